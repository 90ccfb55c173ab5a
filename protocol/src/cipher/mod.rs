//! AES-128 in CFB8 mode, where the shared secret is both key and IV.
//!
//! Each byte of ciphertext feeds the encryption of the next, so one stream leaves the processor's
//! AES units mostly idle. Streams are independent, though, and [`Engine::encrypt`] runs many side
//! by side. Decryption has all its inputs at hand and is parallel within one stream.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code, reason = "vector instructions that are chosen at run time")]
mod x86;

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};

type Block = [u8; 16];

/// The sending half of a connection's cipher.
#[derive(Clone)]
pub struct Encryptor {
    key: Block,
    /// The last 16 bytes of ciphertext.
    register: Block,
}

impl Encryptor {
    pub fn new(secret: [u8; 16]) -> Self {
        Self { key: secret, register: secret }
    }

    /// Encrypts one stream alone.
    pub fn encrypt(&mut self, data: &mut [u8]) {
        Engine::best().encrypt(&mut [Job { cipher: self, data }]);
    }

    fn encrypt_portably(&mut self, data: &mut [u8]) {
        let aes = Aes128Enc::new(&self.key.into());
        let mut register = u128::from_le_bytes(self.register);
        for byte in data {
            let mut block = register.to_le_bytes().into();
            aes.encrypt_block(&mut block);
            *byte ^= block[0];
            register = register >> 8 | u128::from(*byte) << 120;
        }
        self.register = register.to_le_bytes();
    }
}

/// The next bytes of one stream, to be encrypted in place.
pub struct Job<'a> {
    pub cipher: &'a mut Encryptor,
    pub data: &'a mut [u8],
}

/// A way to encrypt that this processor supports.
#[derive(Debug, Clone, Copy)]
pub struct Engine(Kind);

#[derive(Debug, Clone, Copy)]
enum Kind {
    Portable,
    #[cfg(target_arch = "x86_64")]
    X86(x86::Instructions),
}

impl Engine {
    /// Every supported engine, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let accelerated = x86::Instructions::detect().map(Kind::X86);
        #[cfg(not(target_arch = "x86_64"))]
        let accelerated = std::iter::empty();
        accelerated.chain([Kind::Portable]).map(Self)
    }

    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self(Kind::Portable))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Kind::X86(instructions) => instructions.name(),
        }
    }

    /// How many streams the engine can encrypt side by side.
    pub fn lanes(self) -> usize {
        match self.0 {
            Kind::Portable => 1,
            #[cfg(target_arch = "x86_64")]
            Kind::X86(instructions) => instructions.lanes(),
        }
    }

    pub fn encrypt(self, jobs: &mut [Job]) {
        match self.0 {
            Kind::Portable => jobs.iter_mut().for_each(|job| job.cipher.encrypt_portably(job.data)),
            #[cfg(target_arch = "x86_64")]
            Kind::X86(instructions) => instructions.encrypt(jobs),
        }
    }
}

/// The receiving half of a connection's cipher.
pub struct Decryptor {
    aes: Aes128Enc,
    register: Block,
}

impl Decryptor {
    pub fn new(secret: [u8; 16]) -> Self {
        Self { aes: Aes128Enc::new(&secret.into()), register: secret }
    }

    pub fn decrypt(&mut self, data: &mut [u8]) {
        const STRIDE: usize = 128;
        let mut ciphertext = [0; 16 + STRIDE];
        let mut blocks = [aes::Block::default(); STRIDE];
        for chunk in data.chunks_mut(STRIDE) {
            let length = chunk.len();
            ciphertext[..16].copy_from_slice(&self.register);
            ciphertext[16..][..length].copy_from_slice(chunk);
            for (block, preceding) in blocks[..length].iter_mut().zip(ciphertext.windows(16)) {
                block.copy_from_slice(preceding);
            }
            self.aes.encrypt_blocks(&mut blocks[..length]);
            for (byte, block) in chunk.iter_mut().zip(&blocks) {
                *byte ^= block[0];
            }
            self.register.copy_from_slice(&ciphertext[length..][..16]);
        }
    }
}

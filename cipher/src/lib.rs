//! AES-128 in CFB8 mode, where the shared secret is both key and IV.
//!
//! Each byte of ciphertext feeds the encryption of the next, so one stream leaves the processor's
//! AES units mostly idle. Streams are independent, though, and [`Engine::encrypt`] runs many side
//! by side. Decryption has all its inputs at hand and is parallel within one stream.
//!
//! Internal to Tickwarden: this API may change in any release.

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod kernel;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod lanes;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[cfg_attr(target_arch = "x86_64", path = "x86.rs")]
#[cfg_attr(target_arch = "aarch64", path = "arm.rs")]
#[allow(unsafe_code, reason = "vector instructions that are chosen at run time")]
mod vector;

use aes::Aes128Enc;
use aes::cipher::consts::U16;
use aes::cipher::{BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, KeyInit};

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
}

/// The next bytes of one stream, to be encrypted in place.
pub struct Job<'a> {
    pub cipher: &'a mut Encryptor,
    pub data: &'a mut [u8],
}

impl BlockSizeUser for &mut Job<'_> {
    type BlockSize = U16;
}

/// The portable way. As a closure, since the `aes` crate otherwise sets itself up for every byte.
impl BlockCipherEncClosure for &mut Job<'_> {
    #[inline(always)]
    fn call<Aes: BlockCipherEncBackend<BlockSize = U16>>(self, aes: &Aes) {
        let mut register = u128::from_le_bytes(self.cipher.register);
        for byte in &mut *self.data {
            let mut block = register.to_le_bytes().into();
            aes.encrypt_block_inplace(&mut block);
            *byte ^= block[0];
            register = register >> 8 | u128::from(*byte) << 120;
        }
        self.cipher.register = register.to_le_bytes();
    }
}

/// A way to encrypt that this processor supports.
#[derive(Debug, Clone, Copy)]
pub struct Engine(Kind);

#[derive(Debug, Clone, Copy)]
enum Kind {
    Portable,
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    Vector(vector::Instructions),
}

impl Engine {
    /// Every supported engine, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        let accelerated = vector::Instructions::detect().map(Kind::Vector);
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let accelerated = std::iter::empty();
        accelerated.chain([Kind::Portable]).map(Self)
    }

    pub fn best() -> Self {
        Self::available().next().unwrap_or(Self(Kind::Portable))
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Kind::Portable => "portable",
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Kind::Vector(instructions) => instructions.name(),
        }
    }

    /// How many streams the engine can encrypt side by side.
    pub fn lanes(self) -> usize {
        match self.0 {
            Kind::Portable => 1,
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Kind::Vector(instructions) => instructions.lanes(),
        }
    }

    pub fn encrypt(self, jobs: &mut [Job]) {
        match self.0 {
            Kind::Portable => jobs
                .iter_mut()
                .for_each(|job| Aes128Enc::new(&job.cipher.key.into()).encrypt_with_backend(job)),
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            Kind::Vector(instructions) => instructions.encrypt(jobs),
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

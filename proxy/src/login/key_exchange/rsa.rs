//! The key exchange of every release so far: the client picks one secret, and sends it under the server's RSA key.

use std::fmt::Write;

use anyhow::Context;
use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeySize, Pkcs1PrivateDecryptingKey, PrivateDecryptingKey};
use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use rsa::pkcs8::DecodePublicKey;
use rsa::{Pkcs1v15Encrypt, RsaPublicKey};
use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_protocol::login::{self, ChatKey, EncryptionRequest, EncryptionResponse, LoginStart, Proof};
use tickwarden_protocol::wire::{Malformed, Result};

use super::{Agreement, KeyExchange, Offer};

pub(crate) struct ServerKey {
    private: Pkcs1PrivateDecryptingKey,
    public_der: Vec<u8>,
}

impl KeyExchange for ServerKey {
    fn offer(&self, protocol: i32) -> Offer {
        let challenge: [u8; 4] = rand::random();
        Offer {
            request: login::encryption_request(&self.public_der, &challenge, protocol),
            secret_part: challenge.into(),
        }
    }

    fn conclude(
        &self,
        offer: &Offer,
        response: &[u8],
        start: &LoginStart,
        protocol: i32,
    ) -> Result<Agreement> {
        let response = EncryptionResponse::decode(response, protocol)?;
        let secret = self.shared_secret(&response);
        let is_proven = self.proves_challenge(&response.proof, &offer.secret_part, start.chat_key.as_ref());
        let server_id = is_proven.then(|| server_hash("", &secret, &self.public_der));
        Ok(Agreement { clientbound: Encryptor::new(secret), serverbound: Decryptor::new(secret), server_id })
    }
}

impl ServerKey {
    /// The game's own key has 1,024 bits. Clients take any size, and the library makes none that small.
    pub(crate) fn generate() -> anyhow::Result<Self> {
        let generate = || {
            let private = PrivateDecryptingKey::generate(KeySize::Rsa2048).ok()?;
            let public_der = private.public_key().as_der().ok()?.as_ref().to_vec();
            Some(Self { private: Pkcs1PrivateDecryptingKey::new(private).ok()?, public_der })
        };
        generate().context("cannot generate an RSA key")
    }

    /// A bad secret is replaced by a random one, so that its padding tells an attacker nothing.
    fn shared_secret(&self, response: &EncryptionResponse) -> [u8; 16] {
        let fallback = rand::random();
        self.decrypt(&response.encrypted_secret).and_then(|secret| secret.try_into().ok()).unwrap_or(fallback)
    }

    fn proves_challenge(&self, proof: &Proof, challenge: &[u8], chat_key: Option<&ChatKey>) -> bool {
        match proof {
            Proof::Encrypted(encrypted) => self.decrypt(encrypted).is_some_and(|answer| answer == challenge),
            Proof::Signed { salt, signature } => chat_key.is_some_and(|key| {
                let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, &key.public_key);
                key.verify(&[challenge, salt].concat(), signature).is_ok()
            }),
        }
    }

    fn decrypt(&self, encrypted: &[u8]) -> Option<Vec<u8>> {
        let mut plain = vec![0; self.private.min_output_size()];
        // Some clients leave out a leading zero, one time in 256, and the game accepts that.
        let padded = [&plain[..plain.len().checked_sub(encrypted.len())?], encrypted].concat();
        self.private.decrypt(&padded, &mut plain).ok().map(|plain| plain.to_vec())
    }
}

/// The proxy's part of the exchange where it is a server's client.
pub(crate) struct Answer {
    /// The packet for the server.
    pub(crate) response: Vec<u8>,
    /// What the server will ask its session server about.
    pub(crate) server_hash: String,
    pub(crate) serverbound: Encryptor,
    pub(crate) clientbound: Decryptor,
}

/// With another library, since aws-lc takes no key as small as the game's.
pub(crate) fn answer(request: &EncryptionRequest, protocol: i32) -> Result<Answer> {
    let key =
        RsaPublicKey::from_public_key_der(request.public_key).map_err(|_| Malformed::UnexpectedPacket)?;
    let encrypt =
        |plain| key.encrypt(&mut rand::rng(), Pkcs1v15Encrypt, plain).map_err(|_| Malformed::Length);
    let secret: [u8; 16] = rand::random();
    Ok(Answer {
        response: login::encryption_response(&encrypt(&secret)?, &encrypt(request.challenge)?, protocol),
        server_hash: server_hash(request.server_id, &secret, request.public_key),
        serverbound: Encryptor::new(secret),
        clientbound: Decryptor::new(secret),
    })
}

fn server_hash(server_id: &str, secret: &[u8; 16], public_key: &[u8]) -> String {
    signed_hex(
        digest(&SHA1_FOR_LEGACY_USE_ONLY, &[server_id.as_bytes(), secret, public_key].concat()).as_ref(),
    )
}

/// Prints bytes as Java prints a two's-complement number: with a sign, without leading zeros.
fn signed_hex(bytes: &[u8]) -> String {
    let mut magnitude = bytes.to_vec();
    let is_negative = bytes[0] >= 0x80;
    if is_negative {
        let mut carry = true;
        for byte in magnitude.iter_mut().rev() {
            (*byte, carry) = (!*byte).overflowing_add(carry.into());
        }
    }
    let digits = magnitude.iter().fold(String::new(), |mut digits, byte| {
        let _ = write!(digits, "{byte:02x}");
        digits
    });
    format!("{}{}", if is_negative { "-" } else { "" }, digits.trim_start_matches('0'))
}

#[cfg(test)]
mod tests {
    use aws_lc_rs::rand::SystemRandom;
    use aws_lc_rs::rsa::{Pkcs1PublicEncryptingKey, PublicEncryptingKey};
    use aws_lc_rs::signature::{KeyPair, RSA_PKCS1_SHA256, RsaKeyPair};

    use super::*;

    #[test]
    fn server_ids_match_the_well_known_examples() {
        let id = |name: &str| signed_hex(digest(&SHA1_FOR_LEGACY_USE_ONLY, name.as_bytes()).as_ref());
        assert_eq!(id("Notch"), "4ed1f46bbe04bc756bcb17c0c7ce3e4632f06a48");
        assert_eq!(id("jeb_"), "-7c9d5b0044c130109a5d7b5fb5c317c02b4e28c1");
        assert_eq!(id("simon"), "88e16a1019277b15d58faf0541e11910eb756f6");
    }

    #[test]
    fn a_ciphertext_may_lack_its_leading_zero() {
        let server = ServerKey::generate().unwrap();
        let public =
            Pkcs1PublicEncryptingKey::new(PublicEncryptingKey::from_der(&server.public_der).unwrap())
                .unwrap();
        let encrypt = || public.encrypt(b"abcd", &mut [0; 256]).unwrap().to_vec();
        let encrypted = std::iter::repeat_with(encrypt).find(|encrypted| encrypted[0] == 0).unwrap();
        assert!(server.proves_challenge(&Proof::Encrypted(encrypted[1..].to_vec()), b"abcd", None));
    }

    #[test]
    fn a_servers_broken_key_or_oversized_challenge_is_an_error() {
        let key = ServerKey::generate().unwrap().public_der;
        let is_answered = |public_key: &[u8], challenge: &[u8]| {
            answer(&EncryptionRequest { server_id: "", public_key, challenge }, 775).is_ok()
        };
        assert!(is_answered(&key, b"abcd") && !is_answered(&key, &[0; 256]));
        assert!((0..key.len()).all(|length| !is_answered(&key[..length], b"abcd")));
    }

    #[test]
    fn a_signed_challenge_needs_the_key_from_login_start() {
        let pair = RsaKeyPair::generate(KeySize::Rsa2048).unwrap();
        let mut signature = vec![0; pair.public_modulus_len()];
        pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), b"abcd12345678", &mut signature).unwrap();
        let public_key = pair.public_key().as_der().unwrap().as_ref().to_vec();
        let chat_key = ChatKey { expires_at: [0; 8], public_key, signature: Vec::new() };
        let (server, proof) =
            (ServerKey::generate().unwrap(), Proof::Signed { salt: *b"12345678", signature });
        assert!(server.proves_challenge(&proof, b"abcd", Some(&chat_key)));
        assert!(!server.proves_challenge(&proof, b"abce", Some(&chat_key)));
        assert!(!server.proves_challenge(&proof, b"abcd", None));
    }
}

//! How the proxy agrees on keys in online mode: with a client, which is chosen by version, and with a server.

mod rsa;

use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_protocol::login::LoginStart;
use tickwarden_protocol::version::since;
use tickwarden_protocol::wire::Result;

pub(crate) use self::rsa::answer;

pub(crate) trait KeyExchange: Send + Sync {
    fn offer(&self, protocol: i32) -> Offer;

    /// `response` is the client's packet.
    fn conclude(
        &self,
        offer: &Offer,
        response: &[u8],
        start: &LoginStart,
        protocol: i32,
    ) -> Result<Agreement>;
}

pub(crate) struct Offer {
    /// The packet for the client.
    pub(crate) request: Vec<u8>,
    /// What the exchange keeps about this connection until the response.
    secret_part: Vec<u8>,
}

pub(crate) struct Agreement {
    pub(crate) clientbound: Encryptor,
    pub(crate) serverbound: Decryptor,
    /// What client and proxy each tell the session server. `None` if the client's proof is wrong.
    pub(crate) server_id: Option<String>,
}

/// Each with the protocol number from which it applies, oldest first.
pub(crate) struct KeyExchanges(Vec<(i32, Box<dyn KeyExchange>)>);

impl KeyExchanges {
    pub(crate) fn new() -> anyhow::Result<Self> {
        Ok(Self(vec![(since::V1_8, Box::new(rsa::ServerKey::generate()?))]))
    }

    pub(crate) fn for_protocol(&self, protocol: i32) -> &dyn KeyExchange {
        &*self.0.iter().rfind(|exchange| exchange.0 <= protocol).unwrap_or(&self.0[0]).1
    }
}

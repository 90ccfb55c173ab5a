//! Velocity modern forwarding: a player's address and profile, signed for the backend.

use std::net::IpAddr;

use aws_lc_rs::hmac;
use tickwarden_config::Secret;
use tickwarden_protocol::login::ChatKey;
use tickwarden_protocol::version::since;
use tickwarden_protocol::wire::Put;

use super::session_server::Profile;

pub(crate) const CHANNEL: &str = "velocity:player_info";

const BASIC: u8 = 1;
const WITH_KEY: u8 = 2;
const WITH_KEY_AND_SIGNER: u8 = 3;
/// Laid out like `BASIC`. It tells the server that the chat key comes later, in play.
const LAZY_SESSION: u8 = 4;

pub(crate) struct PlayerInfo<'a> {
    pub(crate) protocol: i32,
    pub(crate) address: IpAddr,
    pub(crate) profile: &'a Profile,
    pub(crate) chat_key: Option<&'a ChatKey>,
}

impl PlayerInfo<'_> {
    /// The answer to the backend's `request`, which may hold the highest version that it reads.
    pub(crate) fn sign(&self, request: &[u8], secret: &Secret) -> Vec<u8> {
        let wanted = match (self.protocol, self.chat_key) {
            (since::V1_19_3.., _) => LAZY_SESSION,
            (since::V1_19_1, Some(_)) => WITH_KEY_AND_SIGNER,
            (_, Some(_)) => WITH_KEY,
            (_, None) => BASIC,
        };
        let version = if matches!(request, &[highest] if highest >= wanted) { wanted } else { BASIC };

        let Profile { uuid, name, properties } = self.profile;
        let mut fields = vec![version];
        fields.put_string(&self.address.to_string());
        fields.extend(uuid.as_bytes());
        fields.put_string(name);
        fields.put_varint(properties.len() as i32);
        for property in properties {
            fields.put_string(&property.name);
            fields.put_string(&property.value);
            fields.push(property.signature.is_some().into());
            property.signature.iter().for_each(|signature| fields.put_string(signature));
        }
        if let (WITH_KEY | WITH_KEY_AND_SIGNER, Some(key)) = (version, self.chat_key) {
            key.write(&mut fields);
        }
        if version == WITH_KEY_AND_SIGNER {
            fields.push(true.into());
            fields.extend(uuid.as_bytes());
        }
        let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.expose().as_bytes()), &fields);
        [signature.as_ref(), &fields].concat()
    }
}

//! The login state, for every version from 1.8.

use uuid::Uuid;

use crate::frame::Threshold;
use crate::text::Text;
use crate::version::since;
use crate::wire::{self, MAX_STRING_BYTES, Malformed, Put, Reader, Result};

const MAX_KEY_BYTES: usize = 512;
const MAX_SERVER_ID_BYTES: usize = 3 * 20;
/// Enough for 4,096 bits.
const MAX_SERVER_KEY_BYTES: usize = 600;
const MAX_SIGNATURE_BYTES: usize = 4096;

/// The chat signing key that 1.19 to 1.19.2 present at login.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ChatKey {
    pub expires_at: [u8; 8],
    pub public_key: Vec<u8>,
    pub signature: Vec<u8>,
}

impl ChatKey {
    fn read(reader: &mut Reader) -> Result<Self> {
        Ok(Self {
            expires_at: reader.array()?,
            public_key: reader.bytes(MAX_KEY_BYTES)?.to_vec(),
            signature: reader.bytes(MAX_SIGNATURE_BYTES)?.to_vec(),
        })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.expires_at);
        out.put_bytes(&self.public_key);
        out.put_bytes(&self.signature);
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LoginStart {
    pub name: String,
    pub chat_key: Option<ChatKey>,
    /// Whatever the client claims.
    pub uuid: Option<Uuid>,
}

pub fn is_player_name(name: &str) -> bool {
    (1..=16).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_graphic())
}

fn has_chat_key(protocol: i32) -> bool {
    (since::V1_19..since::V1_19_3).contains(&protocol)
}

impl LoginStart {
    pub fn decode(packet: &[u8], protocol: i32) -> Result<Self> {
        let mut reader = Reader::of_packet(packet, 0)?;
        Ok(Self {
            name: reader.string(3 * 16)?.to_owned(),
            chat_key: if has_chat_key(protocol) { reader.optional(ChatKey::read)? } else { None },
            uuid: match protocol {
                since::V1_20_2.. => Some(reader.uuid()?),
                since::V1_19_1.. => reader.optional(Reader::uuid)?,
                _ => None,
            },
        })
    }

    pub fn encode(&self, protocol: i32) -> Vec<u8> {
        let mut packet = wire::packet(0);
        packet.put_string(&self.name);
        if has_chat_key(protocol) {
            packet.push(self.chat_key.is_some().into());
            self.chat_key.iter().for_each(|key| key.write(&mut packet));
        }
        match protocol {
            since::V1_20_2.. => packet.extend(self.uuid.unwrap_or_default().as_bytes()),
            since::V1_19_1.. => {
                packet.push(self.uuid.is_some().into());
                packet.extend(self.uuid.iter().flat_map(Uuid::as_bytes));
            }
            _ => {}
        }
        packet
    }
}

pub fn encryption_request(public_key: &[u8], challenge: &[u8], protocol: i32) -> Vec<u8> {
    let mut packet = wire::packet(1);
    packet.put_string("");
    packet.put_bytes(public_key);
    packet.put_bytes(challenge);
    if protocol >= since::V1_20_5 {
        let must_authenticate = true;
        packet.push(must_authenticate.into());
    }
    packet
}

/// A server's, as a client reads it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EncryptionRequest<'a> {
    /// The game leaves it empty.
    pub server_id: &'a str,
    pub public_key: &'a [u8],
    pub challenge: &'a [u8],
}

/// That of a client without a [`ChatKey`].
pub fn encryption_response(encrypted_secret: &[u8], encrypted_challenge: &[u8], protocol: i32) -> Vec<u8> {
    let mut packet = wire::packet(1);
    packet.put_bytes(encrypted_secret);
    if has_chat_key(protocol) {
        let has_challenge = true;
        packet.push(has_challenge.into());
    }
    packet.put_bytes(encrypted_challenge);
    packet
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncryptionResponse {
    pub encrypted_secret: Vec<u8>,
    pub proof: Proof,
}

/// How a client shows that it saw this connection's challenge.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Proof {
    Encrypted(Vec<u8>),
    /// The challenge and the salt, signed with the [`ChatKey`].
    Signed {
        salt: [u8; 8],
        signature: Vec<u8>,
    },
}

impl EncryptionResponse {
    pub fn decode(packet: &[u8], protocol: i32) -> Result<Self> {
        let mut reader = Reader::of_packet(packet, 1)?;
        let encrypted_secret = reader.bytes(MAX_KEY_BYTES)?.to_vec();
        let proof = if has_chat_key(protocol) && !reader.bool()? {
            let salt = reader.array()?;
            Proof::Signed { salt, signature: reader.bytes(MAX_SIGNATURE_BYTES)?.to_vec() }
        } else {
            Proof::Encrypted(reader.bytes(MAX_KEY_BYTES)?.to_vec())
        };
        Ok(Self { encrypted_secret, proof })
    }
}

/// A login packet from the server.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Clientbound<'a> {
    Disconnect {
        json: &'a str,
    },
    EncryptionRequest(EncryptionRequest<'a>),
    /// Before 1.16 the UUID is text, and `None` if that is no UUID.
    Success {
        uuid: Option<Uuid>,
    },
    SetCompression(Threshold),
    PluginRequest {
        id: i32,
        channel: &'a str,
        data: &'a [u8],
    },
    CookieRequest {
        key: &'a str,
    },
}

impl<'a> Clientbound<'a> {
    pub fn decode(packet: &'a [u8], protocol: i32) -> Result<Self> {
        let mut reader = Reader::new(packet);
        Ok(match reader.varint()? {
            0 => Self::Disconnect { json: reader.string(8 * MAX_STRING_BYTES)? },
            1 => Self::EncryptionRequest(EncryptionRequest {
                server_id: reader.string(MAX_SERVER_ID_BYTES)?,
                public_key: reader.bytes(MAX_SERVER_KEY_BYTES)?,
                challenge: reader.bytes(MAX_KEY_BYTES)?,
            }),
            2 => Self::Success {
                uuid: if protocol >= since::V1_16 {
                    Some(reader.uuid()?)
                } else {
                    reader.string(36).ok().and_then(|text| text.parse().ok())
                },
            },
            3 => Self::SetCompression(reader.varint()?.try_into().ok()),
            4 => Self::PluginRequest {
                id: reader.varint()?,
                channel: reader.string(MAX_STRING_BYTES)?,
                data: reader.rest(),
            },
            5 => Self::CookieRequest { key: reader.string(MAX_STRING_BYTES)? },
            _ => return Err(Malformed::UnexpectedPacket),
        })
    }
}

/// A client's answer to a server's request during login.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Answer<'a> {
    Plugin { id: i32, data: Option<&'a [u8]> },
    Cookie,
}

impl<'a> Answer<'a> {
    pub fn decode(packet: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::new(packet);
        match reader.varint()? {
            2 => Ok(Self::Plugin { id: reader.varint()?, data: reader.bool()?.then(|| reader.rest()) }),
            4 => Ok(Self::Cookie),
            _ => Err(Malformed::UnexpectedPacket),
        }
    }
}

pub fn plugin_request(id: i32, channel: &str) -> Vec<u8> {
    let mut packet = wire::packet(4);
    packet.put_varint(id);
    packet.put_string(channel);
    packet
}

/// `None` says that the request was not understood.
pub fn plugin_response(id: i32, data: Option<&[u8]>) -> Vec<u8> {
    let mut packet = wire::packet(2);
    packet.put_varint(id);
    packet.push(data.is_some().into());
    packet.extend_from_slice(data.unwrap_or_default());
    packet
}

/// The fields are the same in every state.
pub fn cookie_response(fields: &[u8]) -> Vec<u8> {
    [&[4], fields].concat()
}

/// Takes a server from login to configuration.
pub const ACKNOWLEDGED: &[u8] = &[3];

pub fn no_cookie(key: &str) -> Vec<u8> {
    let mut fields = Vec::new();
    fields.put_string(key);
    fields.push(false.into());
    cookie_response(&fields)
}

pub fn set_compression(threshold: u32) -> Vec<u8> {
    let mut packet = wire::packet(3);
    packet.put_varint(threshold as i32);
    packet
}

/// In this state the reason is JSON on every version.
pub fn disconnect(reason: &Text, protocol: i32) -> Vec<u8> {
    let mut packet = wire::packet(0);
    packet.put_string(&reason.to_json(protocol).to_string());
    packet
}

//! The first packet of a connection, and the status exchange that may follow it.

use crate::wire::{self, MAX_STRING_BYTES, Malformed, Put, Reader, Result};

/// The game allows 255 characters. Forge, DDoS filters and Floodgate append to them.
const MAX_HOST_BYTES: usize = 2048;

pub const STATUS_REQUEST: &[u8] = &[0];
/// What the game's convention has a client send that does not know which version to ask for.
pub const ANY_PROTOCOL: i32 = -1;
pub const PING_ID: i32 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Status = 1,
    Login = 2,
    Transfer = 3,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Handshake {
    pub protocol: i32,
    pub host: String,
    pub port: u16,
    pub intent: Intent,
}

impl Handshake {
    pub fn decode(packet: &[u8]) -> Result<Self> {
        let mut reader = Reader::of_packet(packet, 0)?;
        Ok(Self {
            protocol: reader.varint()?,
            host: reader.string(MAX_HOST_BYTES)?.to_owned(),
            port: reader.u16()?,
            intent: match reader.varint()? {
                1 => Intent::Status,
                2 => Intent::Login,
                3 => Intent::Transfer,
                _ => return Err(Malformed::Value),
            },
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut packet = wire::packet(0);
        packet.put_varint(self.protocol);
        packet.put_string(&self.host);
        packet.extend(self.port.to_be_bytes());
        packet.put_varint(self.intent as i32);
        packet
    }

    /// The name that the player typed, without what Forge, DDoS filters and SRV look-ups add.
    pub fn host_name(&self) -> String {
        let name = self.host.split(['\0', '/', '\\', '?']).next().unwrap_or_default();
        name.trim_end_matches('.').to_ascii_lowercase()
    }

    /// Whether a server that expects BungeeCord forwarding would read a player out of the host.
    pub fn has_forwarding(&self) -> bool {
        self.host.split('\0').skip(2).any(|part| !part.is_empty())
    }

    /// What a Forge client appends to the host, separators included.
    pub fn forge_marker(&self) -> Option<String> {
        self.host.split('\0').skip(1).find_map(|part| {
            match part.trim_end_matches(|letter: char| letter.is_ascii_digit()) {
                "FML" => Some(format!("\0{part}\0")),
                "FORGE" => Some(format!("\0{part}")),
                _ => None,
            }
        })
    }
}

pub fn encode_status(json: &str) -> Vec<u8> {
    let mut packet = wire::packet(0);
    packet.put_string(json);
    packet
}

pub fn decode_status(packet: &[u8]) -> Result<&str> {
    // Mod lists in a status can exceed the game's limit on strings.
    Reader::of_packet(packet, 0)?.string(16 * MAX_STRING_BYTES)
}

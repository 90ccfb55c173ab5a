//! BungeeCord's plugin channel, on which a server's plugins give the proxy orders and ask it things.

use crate::common::PluginMessage;
use crate::nbt;
use crate::version::since;
use crate::wire::{Reader, Result};

const CHANNEL: &str = "bungeecord:main";
/// Before 1.13. Servers that translate between versions take either.
const OLD_CHANNEL: &str = "BungeeCord";

/// Whether a plugin message that begins like this is on the channel.
pub fn carries(fields: &[u8]) -> bool {
    let channel = Reader::new(fields).bytes(CHANNEL.len());
    channel.is_ok_and(|channel| {
        [CHANNEL, OLD_CHANNEL].iter().any(|name| channel.eq_ignore_ascii_case(name.as_bytes()))
    })
}

/// Like [`carries`], for the first few bytes alone.
pub fn may_carry(prefix: &[u8]) -> bool {
    prefix.get(1..7).is_some_and(|start| start.eq_ignore_ascii_case(b"bungee"))
}

/// The fields of a plugin message for a server.
pub fn message(protocol: i32, data: &[u8]) -> Vec<u8> {
    PluginMessage { channel: if protocol < since::V1_13 { OLD_CHANNEL } else { CHANNEL }, data }.fields()
}

/// Bukkit sends nothing on a channel until it gets this.
pub fn registration(protocol: i32) -> Vec<u8> {
    let (channel, name) =
        if protocol < since::V1_13 { ("REGISTER", OLD_CHANNEL) } else { ("minecraft:register", CHANNEL) };
    PluginMessage { channel, data: name.as_bytes() }.fields()
}

/// A player or a server is named by a `String`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request<'a> {
    Connect { server: String },
    ConnectOther { player: String, server: String },
    Ip,
    IpOther { player: String },
    PlayerCount { server: String },
    PlayerList { server: String },
    GetServers,
    GetServer,
    GetPlayerServer { player: String },
    Uuid,
    UuidOther { player: String },
    ServerIp { server: String },
    Message { player: String, text: String, is_json: bool },
    Kick { player: String, text: String, is_json: bool },
    Forward { server: String, data: &'a [u8] },
    ForwardToPlayer { player: String, data: &'a [u8] },
}

impl<'a> Request<'a> {
    /// With the subchannel's name, which a reply begins with. `None` for one that is unknown.
    pub fn decode(data: &'a [u8]) -> Result<Option<(String, Self)>> {
        let reader = &mut Reader::new(data);
        let name = nbt::text(reader)?;
        let is_json = name.ends_with("Raw");
        let request = match name.as_str() {
            "Connect" => Self::Connect { server: nbt::text(reader)? },
            "ConnectOther" => Self::ConnectOther { player: nbt::text(reader)?, server: nbt::text(reader)? },
            "IP" => Self::Ip,
            "IPOther" => Self::IpOther { player: nbt::text(reader)? },
            "PlayerCount" => Self::PlayerCount { server: nbt::text(reader)? },
            "PlayerList" => Self::PlayerList { server: nbt::text(reader)? },
            "GetServers" => Self::GetServers,
            "GetServer" => Self::GetServer,
            "GetPlayerServer" => Self::GetPlayerServer { player: nbt::text(reader)? },
            "UUID" => Self::Uuid,
            "UUIDOther" => Self::UuidOther { player: nbt::text(reader)? },
            "ServerIP" => Self::ServerIp { server: nbt::text(reader)? },
            "Message" | "MessageRaw" => {
                Self::Message { player: nbt::text(reader)?, text: nbt::text(reader)?, is_json }
            }
            "KickPlayer" | "KickPlayerRaw" => {
                Self::Kick { player: nbt::text(reader)?, text: nbt::text(reader)?, is_json }
            }
            "Forward" => Self::Forward { server: nbt::text(reader)?, data: reader.rest() },
            "ForwardToPlayer" => Self::ForwardToPlayer { player: nbt::text(reader)?, data: reader.rest() },
            _ => return Ok(None),
        };
        Ok(Some((name, request)))
    }
}

/// Strings as Java's `writeUTF` has them, and then `numbers`.
pub fn reply(strings: &[&str], numbers: &[u8]) -> Vec<u8> {
    let mut data = Vec::new();
    strings.iter().for_each(|text| nbt::put_string(&mut data, text));
    data.extend_from_slice(numbers);
    data
}

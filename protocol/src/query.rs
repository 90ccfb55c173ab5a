//! The UDP query protocol, with which server lists and panels ask who is online.

use std::net::SocketAddr;

const MAGIC: [u8; 2] = [0xFE, 0xFD];
const HANDSHAKE: u8 = 9;
const STATISTICS: u8 = 0;
/// Names past this are left out of a reply, which has to fit one datagram.
const MAX_REPLY_BYTES: usize = 8 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Request {
    session: [u8; 4],
    pub kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Handshake,
    Statistics { token: i32, is_full: bool },
}

#[derive(Debug, Clone)]
pub struct Statistics {
    pub motd: String,
    pub version: String,
    pub map: String,
    pub online: i64,
    pub max: i64,
    pub address: SocketAddr,
    pub names: Vec<String>,
}

impl Request {
    pub fn decode(datagram: &[u8]) -> Option<Self> {
        let (&kind, rest) = datagram.strip_prefix(&MAGIC)?.split_first()?;
        let (&session, rest) = rest.split_first_chunk()?;
        let kind = match (kind, rest.split_first_chunk()) {
            (HANDSHAKE, _) => Kind::Handshake,
            (STATISTICS, Some((&token, padding @ ([] | [_, _, _, _])))) => {
                Kind::Statistics { token: i32::from_be_bytes(token), is_full: !padding.is_empty() }
            }
            _ => return None,
        };
        Some(Self { session, kind })
    }

    pub fn challenge(self, token: i32) -> Vec<u8> {
        let mut reply = [&[HANDSHAKE][..], &self.session].concat();
        put(&mut reply, &token.to_string());
        reply
    }

    pub fn answer(
        self,
        Statistics { motd, version, map, online, max, address, names }: &Statistics,
    ) -> Vec<u8> {
        let mut reply = [&[STATISTICS][..], &self.session].concat();
        let (online, max, host) = (&online.to_string(), &max.to_string(), &address.ip().to_string());
        if !matches!(self.kind, Kind::Statistics { is_full: true, .. }) {
            [motd, "SMP", map, online, max].into_iter().for_each(|field| put(&mut reply, field));
            reply.extend(address.port().to_le_bytes());
            put(&mut reply, host);
            return reply;
        }
        reply.extend(b"splitnum\0\x80\0");
        let pairs = [
            ["hostname", motd],
            ["gametype", "SMP"],
            ["game_id", "MINECRAFT"],
            ["version", version],
            ["plugins", ""],
            ["map", map],
            ["numplayers", online],
            ["maxplayers", max],
            ["hostport", &address.port().to_string()],
            ["hostip", host],
        ];
        pairs.as_flattened().iter().for_each(|field| put(&mut reply, field));
        reply.extend(b"\0\x01player_\0\0");
        for name in names {
            if reply.len() + name.len() + 2 <= MAX_REPLY_BYTES {
                put(&mut reply, name);
            }
        }
        reply.push(0);
        reply
    }
}

/// In Latin-1, with nothing that could end the field early.
fn put(out: &mut Vec<u8>, text: &str) {
    let letters = text.chars().take(255).map(|letter| if letter.is_control() { ' ' } else { letter });
    out.extend(letters.map(|letter| u8::try_from(letter).unwrap_or(b'?')).chain([0]));
}

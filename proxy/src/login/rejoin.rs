//! The end of a switch's login on 1.20.1, where a server can still refuse until it sends its join.

use tickwarden_protocol::common;
use tickwarden_protocol::play::rejoin;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{Direction, State, Version};
use tickwarden_protocol::wire::{Malformed, Reader};
use tickwarden_protocol::zlib::MAX_PACKET_BYTES;
use tokio::time::timeout;

use super::backend_login::SILENCE_TIMEOUT;
use super::refusal::Refusal;
use crate::connection::{Link, LinkError};

/// Before the join, in all.
const MAX_EARLY_BYTES: usize = 4 << 20;

/// The server's packets up to its join, and the respawn that must follow it.
pub(crate) async fn opening(server: &mut Link, version: &Version) -> Result<Vec<Vec<u8>>, Refusal> {
    let collected = timeout(SILENCE_TIMEOUT, collect(server, version)).await;
    collected.unwrap_or_else(|elapsed| Err(elapsed.into())).map_err(Refusal::BackendBrokeOff)?
}

async fn collect(server: &mut Link, version: &Version) -> Result<Result<Vec<Vec<u8>>, Refusal>, LinkError> {
    let (mut packets, mut bytes) = (Vec::new(), 0);
    while bytes <= MAX_EARLY_BYTES {
        let packet = server.read(MAX_PACKET_BYTES).await?;
        let mut reader = Reader::new(&packet);
        let (name, fields) = (version.packet_name(Direction::Clientbound, reader.varint()?), reader.rest());
        match name {
            Some("login") => {
                let respawn = rejoin::respawn_after(version, fields)?;
                packets.extend([packet, respawn]);
                return Ok(Ok(packets));
            }
            Some("disconnect") => {
                let reason = Text::read(fields, version.protocol());
                return Ok(Err(Refusal::Kicked { packet, reason }));
            }
            Some(name @ "keep_alive") => {
                let answer = common::packet(version, State::Play, Direction::Serverbound, name, fields);
                server.write(&answer.ok_or(Malformed::UnexpectedPacket)?).await?;
            }
            _ => {
                bytes += size_of_val(&packet) + packet.len();
                packets.push(packet);
            }
        }
    }
    Err(Malformed::Length.into())
}

//! The packets that the proxy itself sends after login.

use crate::text::Text;
use crate::version::{Direction, PlayPacket, PlayerPacket, State, Version, since};
use crate::wire::{self, Put};

pub fn bundle_delimiter(version: &Version) -> Option<Vec<u8>> {
    version.play_id(PlayPacket::BundleDelimiter).map(wire::packet)
}

/// `reason` is a text component as this version writes it.
pub fn disconnect(version: &Version, state: State, reason: &[u8]) -> Option<Vec<u8>> {
    let id = match state {
        State::Configuration => version.id_in(state, Direction::Clientbound, "disconnect"),
        State::Play => version.play_id(PlayPacket::Disconnect),
    };
    Some([&wire::packet(id?), reason].concat())
}

/// A line of chat that is from no player, and so leaves the chain of signed messages alone.
pub fn system_chat(version: &Version, message: &Text) -> Option<Vec<u8>> {
    const SYSTEM_MESSAGE: u8 = 1;
    const NOT_ACTION_BAR: u8 = 0;
    let (mut packet, protocol) = (wire::packet(version.play_id(PlayPacket::SystemChat)?), version.protocol());
    message.write(&mut packet, protocol);
    packet.push(if protocol >= since::V1_19_1 { NOT_ACTION_BAR } else { SYSTEM_MESSAGE });
    if (since::V1_16..since::V1_19).contains(&protocol) {
        packet.extend(uuid::Uuid::nil().as_bytes());
    }
    Some(packet)
}

/// Makes a client give up what it predicted for its actions up to `sequence`.
pub fn block_ack(version: &Version, sequence: i32) -> Option<Vec<u8>> {
    let mut packet = wire::packet(version.play_id(PlayPacket::BlockAck)?);
    packet.put_varint(sequence);
    Some(packet)
}

/// For the server: a click on no slot with an outdated state, which makes it send the window again.
pub fn inventory_resync(version: &Version, window: i32) -> Option<Vec<u8>> {
    const NO_SLOT: i16 = -1;
    /// The game's state numbers have 15 bits.
    const IMPOSSIBLE_STATE: i32 = 1 << 15;
    let mut packet = wire::packet(version.player_id(PlayerPacket::Click)?);
    if version.protocol() >= since::V1_21_2 {
        packet.put_varint(window)
    } else {
        packet.push(window as u8)
    }
    packet.put_varint(IMPOSSIBLE_STATE);
    packet.extend(NO_SLOT.to_be_bytes());
    // Left button, plain click, no changed slots, nothing on the cursor.
    packet.extend([0; 4]);
    Some(packet)
}

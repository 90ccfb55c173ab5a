//! The packets that the proxy itself sends to a client after login.

use crate::text::Text;
use crate::version::{PlayPacket, Version, since};
use crate::wire;

pub fn bundle_delimiter(version: &Version) -> Option<Vec<u8>> {
    version.play_id(PlayPacket::BundleDelimiter).map(wire::packet)
}

pub fn configuration_disconnect(version: &Version, reason: &Text) -> Vec<u8> {
    with_text(version, version.configuration_disconnect_id(), reason)
}

pub fn disconnect(version: &Version, reason: &Text) -> Option<Vec<u8>> {
    Some(with_text(version, version.play_id(PlayPacket::Disconnect)?, reason))
}

/// A line of chat that is from no player, and so leaves the chain of signed messages alone.
pub fn system_chat(version: &Version, message: &Text) -> Option<Vec<u8>> {
    const SYSTEM_MESSAGE: u8 = 1;
    const NOT_ACTION_BAR: u8 = 0;
    let mut packet = with_text(version, version.play_id(PlayPacket::SystemChat)?, message);
    let protocol = version.protocol();
    packet.push(if protocol >= since::V1_19_1 { NOT_ACTION_BAR } else { SYSTEM_MESSAGE });
    if (since::V1_16..since::V1_19).contains(&protocol) {
        packet.extend(uuid::Uuid::nil().as_bytes());
    }
    Some(packet)
}

fn with_text(version: &Version, id: i32, text: &Text) -> Vec<u8> {
    let mut packet = wire::packet(id);
    text.write(&mut packet, version.protocol());
    packet
}

//! Items in windows, in equipment and in clicks, and the other things that a player does.
#![no_main]

use tickwarden_protocol::play::Event;
use tickwarden_protocol::play::command::Unsigned;
use tickwarden_protocol::play::inventory::Hands;
use tickwarden_protocol::play::serverbound::{self, PlayerAction};
use tickwarden_protocol::version::PlayPacket::{
    Equipment, InventorySlot, OpenWindow, SelectSlot, WindowItems, WindowSlot,
};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((version, fields)) = tickwarden_fuzz::split_version(input) else { return };
    let mut hands = Hands::default();
    for packet in [OpenWindow, WindowItems, WindowSlot, InventorySlot, SelectSlot] {
        let _ = hands.follow_server(version, packet, fields);
    }
    for packet in (0..128).filter_map(|id| version.player_packet(id)) {
        let _ = (hands.follow_client(version, packet, fields), PlayerAction::decode(version, packet, fields));
        assert!(!serverbound::is_nested_too_deeply(version, packet, fields) || fields.len() > 64);
    }
    assert!(hands.slot_of(false) < Hands::SLOTS);
    let _ = Unsigned::decode(version, fields);
    if let Ok(Some(Event::Equipment { equipment, .. })) = Event::decode(version, Equipment, fields) {
        let _ = equipment.read(|slot, _| assert!(slot.0 < 8));
    }
});

//! Entity metadata. The last byte picks the type of entity.
#![no_main]

use tickwarden_protocol::EntityKind;
use tickwarden_protocol::play::Event;
use tickwarden_protocol::version::PlayPacket;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((version, fields)) = tickwarden_fuzz::split_version(input) else { return };
    let kind =
        fields.last().and_then(|&choice| EntityKind::all().nth(choice.into())).unwrap_or(EntityKind::UNKNOWN);
    if let Ok(Some(Event::Metadata { metadata, .. })) = Event::decode(version, PlayPacket::Metadata, fields) {
        let mut facts = 0;
        let _ = metadata.clone().read(kind, |_| facts += 1);
        assert!(facts <= fields.len());
        assert!(metadata.indices().is_none_or(|indices| (indices.count_ones() as usize) < fields.len()));
    }
});

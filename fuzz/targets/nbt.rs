//! NBT in each of the ways that it is read: skipped, as text, and as dimension types.
#![no_main]

use tickwarden_protocol::EntityKind;
use tickwarden_protocol::dimension::DimensionTypes;
use tickwarden_protocol::play::{Event, Fact, serverbound};
use tickwarden_protocol::version::{PlayPacket, PlayerPacket};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((version, fields)) = tickwarden_fuzz::split_version(input) else { return };
    let is_too_deep =
        serverbound::is_nested_too_deeply(version, PlayerPacket::DialogClick, &[&[0, 0], fields].concat());
    assert!(!is_too_deep || fields.len() > 3 * 512);
    let _ = Event::decode(version, PlayPacket::Join, fields);
    for registry in [&b""[..], b"\x18minecraft:dimension_type"] {
        let _ = DimensionTypes::from_registry_data(&[registry, fields].concat(), version.protocol());
    }
    let custom_name = [&[1, 2, 6, 1], fields].concat();
    if let Ok(Some(Event::Metadata { metadata, .. })) =
        Event::decode(version, PlayPacket::Metadata, &custom_name)
    {
        let _ = metadata.read(EntityKind::known("cow"), |fact| {
            assert!(!matches!(fact, Fact::Name(Some(name)) if name.len() > 5 * custom_name.len()));
        });
    }
});

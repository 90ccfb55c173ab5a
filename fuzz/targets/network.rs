//! What a network reads of its servers: command trees, text components, plugins' requests and a 1.20.1 screen.
#![no_main]

use tickwarden_protocol::bungee_channel::Request;
use tickwarden_protocol::play::{command_tree, rejoin};
use tickwarden_protocol::query;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::PlayPacket;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((version, fields)) = tickwarden_fuzz::split_version(input) else { return };
    let _ = (Request::decode(fields), query::Request::decode(fields), rejoin::respawn_after(version, fields));
    let _ = rejoin::Leftovers::default().follow(PlayPacket::TabEntries, fields);
    if let Ok(tree) = command_tree::extend(version, fields, &[]) {
        assert_eq!(command_tree::extend(version, &tree, &[]), Ok(tree));
    }
    for text in [Text::read(fields, version.protocol()), Text::from_json(&String::from_utf8_lossy(fields))] {
        let mut written = Vec::new();
        text.write(&mut written, version.protocol());
        assert!(Text::is_whole(&written, version.protocol()) && written.len() < 262_144);
    }
});

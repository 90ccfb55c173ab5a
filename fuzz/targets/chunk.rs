//! Chunks and block updates.
#![no_main]

use tickwarden_protocol::play::{blocks, chunk};
use tickwarden_protocol::version::PlayPacket::{BlockEvent, BlockUpdate, ForgetChunk, SectionUpdate};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((version, fields)) = tickwarden_fuzz::split_version(input) else { return };
    if let Ok(census) = chunk::census(version, fields, None, |block| block.index() % 64 == 1) {
        assert!(census.blocks.len() <= 254 * 4096);
    }
    for packet in [BlockUpdate, SectionUpdate, BlockEvent, ForgetChunk] {
        let mut news = 0;
        let _ = blocks::read(version, packet, fields, |_| news += 1);
        assert!(news <= fields.len());
    }
});

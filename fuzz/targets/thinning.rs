//! A run of packets through a thinner. Each has a byte for its length and one for its id.
#![no_main]

use std::num::NonZeroU16;
use std::time::Duration;

use tickwarden_config::Profile;
use tickwarden_protocol::pipe::Packets;
use tickwarden_thinning::Thinner;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((version, fields)) = tickwarden_fuzz::split_version(input) else { return };
    let profile = Profile { max_per_place: NonZeroU16::new(1), max_particles: Some(9), ..Profile::default() };
    let mut thinner = Thinner::new(version, profile.into()).expect("the version is inspected");
    let (mut rest, mut now, out) = (fields, Duration::ZERO, &mut Packets::default());
    while let [length, id, tail @ ..] = rest {
        let fields;
        (fields, rest) = tail.split_at(tail.len().min(usize::from(length & 63)));
        now += Duration::from_millis(200) * u32::from(length >> 7);
        thinner.advance(now, Some([f64::from(length & 64), 0.0, 0.0]));
        if let Some(packet) = version.play_packet((*id).into()) {
            thinner.filter((*id).into(), packet, fields, out);
        }
        thinner.write_due(out);
        assert!(thinner.next_due().is_none_or(|due| due > now), "its session would spin");
    }
    thinner.release(out);
});

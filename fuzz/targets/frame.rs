//! Framing and inflating, at any thresholds and with the input cut anywhere.
#![no_main]

use std::cell::RefCell;

use tickwarden_protocol::frame::{Frame, Payload, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Pipe, Verdict};
use tickwarden_protocol::wire::{Malformed, Result};
use tickwarden_protocol::zlib::Zlib;

thread_local! {
    static ZLIB: RefCell<Zlib> = RefCell::default();
}

struct Inflater(Packets);

impl Observer for Inflater {
    type Error = Malformed;

    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict> {
        if let Ok(Payload::Deflated { size, data }) = frame.payload(from) {
            let prefix = zlib.inflate_prefix(data).map(<[u8]>::to_vec);
            let packet = zlib.inflate_untrusted(data, size)?.to_vec();
            assert_eq!(packet.len(), size);
            assert!(prefix.is_ok_and(|prefix| packet.starts_with(&prefix)));
            // Two libraries are at work, and only the first takes a stream without an end.
            assert!(zlib.inflate(data, size).ok().is_none_or(|other| other == packet));
        }
        Ok(Verdict::Forward)
    }

    fn insertions(&mut self) -> &mut Packets {
        &mut self.0
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [thresholds, piece, stream @ ..] = input else { return };
    let [from, to] = [thresholds & 3, thresholds >> 2 & 3]
        .map(|choice| [Some(0), Some(8), Some(256), None][usize::from(choice)]);
    let pass = |piece: usize| {
        let (mut pipe, mut out, mut observer) =
            (Pipe::new(from, to), Vec::new(), Inflater(Packets::default()));
        let feed =
            |piece| ZLIB.with_borrow_mut(|zlib| pipe.feed(piece, &mut out, zlib, &mut observer).map(drop));
        (stream.chunks(piece).try_for_each(feed), out)
    };
    let (result, out) = pass(usize::MAX);
    assert!(from != to || stream.starts_with(&out));
    assert_eq!((result, out), pass(usize::from(*piece) + 1));
});

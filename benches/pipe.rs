//! What it costs to pass a chunk on, when the thresholds agree and when they do not.

use criterion::{Criterion, criterion_group, criterion_main};
use tickwarden_loadtest::{server, wire};
use tickwarden_protocol::frame::{self, Frame, Payload, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Pipe, Verdict};
use tickwarden_protocol::wire::Malformed;
use tickwarden_protocol::zlib::Zlib;

/// Looks at each packet's id, as a session does that reads no chunks.
#[derive(Default)]
struct Indifferent(Packets);

impl Observer for Indifferent {
    type Error = Malformed;

    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict, Malformed> {
        if let Payload::Deflated { data, .. } = frame.payload(from)? {
            zlib.inflate_prefix(data)?;
        }
        Ok(Verdict::Forward)
    }

    fn insertions(&mut self) -> &mut Packets {
        &mut self.0
    }
}

fn chunks(criterion: &mut Criterion) {
    // 256 chunks are more than the cache of compressed packets holds.
    let cases =
        [("as-it-came", Some(256), 256), ("compressed-anew", None, 256), ("compressed-before", None, 16)];
    for (name, backend_threshold, different_chunks) in cases {
        let zlib = &mut Zlib::default();
        let frame = |seed| {
            let mut bytes = Vec::new();
            frame::write(&mut bytes, &wire::encode(server::terrain(seed)), backend_threshold, zlib).unwrap();
            bytes
        };
        let frames: Vec<_> = (0..different_chunks).map(frame).collect();
        let (mut frames, mut pipe) = (frames.iter().cycle(), Pipe::new(backend_threshold, Some(256)));
        criterion.bench_function(&format!("chunk/{name}"), |bencher| {
            bencher.iter(|| {
                let mut out = Vec::new();
                pipe.feed(frames.next().unwrap(), &mut out, zlib, &mut Indifferent::default()).unwrap();
                out
            });
        });
    }
}

criterion_group!(benches, chunks);
criterion_main!(benches);

//! One direction of a connection: bytes in, whole frames out, and a look at each packet.

use std::mem;

use crate::frame::{self, Frame, MAX_FRAME_BYTES, Payload, Threshold};
use crate::wire::{Reader, Result};
use crate::zlib::Zlib;

pub trait Observer {
    /// A compressed packet that is larger passes without a look, so it costs no inflation.
    const MAX_INFLATED_BYTES: usize = usize::MAX;

    /// Whether packets with this id are worth inflating and reading.
    fn wants(&self, id: i32) -> bool;
    fn observe(&mut self, id: i32, fields: &[u8]);
    /// A frame went through whose packet could not be reached. `id` is known if it was wanted.
    fn missed(&mut self, id: Option<i32>);
}

pub struct Pipe {
    from: Threshold,
    to: Threshold,
    /// The start of a frame whose end has not arrived.
    partial: Vec<u8>,
}

impl Pipe {
    pub fn new(from: Threshold, to: Threshold) -> Self {
        Self { from, to, partial: Vec::new() }
    }

    /// Appends to `out` every frame that `input` completes, and returns their number.
    ///
    /// After an error the stream cannot go on, but `out` holds the frames before the bad one.
    pub fn feed(
        &mut self,
        input: &[u8],
        out: &mut Vec<u8>,
        zlib: &mut Zlib,
        observer: &mut impl Observer,
    ) -> Result<u64> {
        if self.partial.is_empty() {
            let (used, frames) = self.forward(input, out, zlib, observer)?;
            self.partial = input[used..].to_vec();
            return Ok(frames);
        }
        let mut joined = mem::take(&mut self.partial);
        joined.extend_from_slice(input);
        let (used, frames) = self.forward(&joined, out, zlib, observer)?;
        self.partial = if used == 0 { joined } else { joined[used..].to_vec() };
        Ok(frames)
    }

    /// Appends a packet of the proxy's own, framed for the receiving side.
    pub fn inject(&self, packet: &[u8], out: &mut Vec<u8>, zlib: &mut Zlib) -> Result<()> {
        frame::write(out, packet, self.to, zlib)
    }

    fn forward(
        &self,
        input: &[u8],
        out: &mut Vec<u8>,
        zlib: &mut Zlib,
        observer: &mut impl Observer,
    ) -> Result<(usize, u64)> {
        // Frames that pass unchanged are copied in runs.
        let (mut run_start, mut used, mut frames) = (0, 0, 0);
        let outcome = loop {
            let frame = match Frame::first(&input[used..], MAX_FRAME_BYTES) {
                Ok(Some(frame)) => frame,
                other => break other.map(drop),
            };
            let payload = frame.payload(self.from);
            match payload {
                _ if frame.body.is_empty() => {}
                Ok(payload) => show(payload, zlib, observer),
                Err(_) => observer.missed(None),
            }
            if self.from != self.to && !payload.is_ok_and(|payload| self.suits_receiver(payload)) {
                out.extend_from_slice(&input[run_start..used]);
                run_start = used + frame.length;
                if !frame.body.is_empty() {
                    self.reframe(payload?, out, zlib)?;
                }
            }
            used += frame.length;
            frames += 1;
        };
        out.extend_from_slice(&input[run_start..used]);
        outcome.map(|()| (used, frames))
    }

    fn suits_receiver(&self, payload: Payload) -> bool {
        let is_deflated = matches!(payload, Payload::Deflated { .. });
        self.from.is_some() == self.to.is_some()
            && is_deflated == frame::is_compressed_at(self.to, payload.size())
    }

    fn reframe(&self, payload: Payload, out: &mut Vec<u8>, zlib: &mut Zlib) -> Result<()> {
        match payload {
            Payload::Plain(packet) => self.inject(packet, out, zlib),
            Payload::Deflated { size, data } => frame::write_plain(out, zlib.inflate(data, size)?, self.to),
        }
    }
}

#[inline]
fn show<O: Observer>(payload: Payload, zlib: &mut Zlib, observer: &mut O) {
    let packet = match payload {
        Payload::Plain(packet) => packet,
        Payload::Deflated { size, .. } if size > O::MAX_INFLATED_BYTES => return,
        Payload::Deflated { size, data } => match zlib.packet_id(data) {
            Ok(id) if observer.wants(id) => match zlib.inflate(data, size) {
                Ok(packet) => packet,
                Err(_) => return observer.missed(Some(id)),
            },
            Ok(_) => return,
            Err(_) => return observer.missed(None),
        },
    };
    let mut reader = Reader::new(packet);
    match reader.varint() {
        Ok(id) if observer.wants(id) => observer.observe(id, reader.rest()),
        Ok(_) => {}
        Err(_) => observer.missed(None),
    }
}

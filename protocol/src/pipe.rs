//! One direction of a connection: bytes in, whole frames out, and a look at each packet.

use std::mem;

use crate::frame::{self, Frame, MAX_FRAME_BYTES, Payload, Threshold};
use crate::wire::{Malformed, Put, Result};
use crate::zlib::Zlib;

pub trait Observer {
    type Error: From<Malformed>;

    /// Sees each frame, and inflates as much of it as it needs. An error ends the stream before it.
    fn observe(
        &mut self,
        frame: Frame,
        from: Threshold,
        zlib: &mut Zlib,
    ) -> std::result::Result<Verdict, Self::Error>;

    /// Packets to put before the frame that was just observed, or in its place.
    fn insertions(&mut self) -> &mut Packets;

    /// If true, the pipe keeps the rest of its input for the next call, which needs no new input.
    fn needs_pause(&self) -> bool {
        false
    }
}

/// Packets of the proxy's own, not yet framed.
#[derive(Debug, Default)]
pub struct Packets {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Packets {
    pub fn push(&mut self, packet: &[u8]) {
        self.bytes.extend_from_slice(packet);
        self.ends.push(self.bytes.len());
    }

    pub fn push_with(&mut self, id: i32, write_fields: impl FnOnce(&mut Vec<u8>)) {
        self.bytes.put_varint(id);
        write_fields(&mut self.bytes);
        self.ends.push(self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Takes them all, and appends them as frames.
    pub fn drain_into(&mut self, out: &mut Vec<u8>, threshold: Threshold, zlib: &mut Zlib) -> Result<()> {
        mem::take(self).iter().try_for_each(|packet| frame::write(out, packet, threshold, zlib))
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.ends.iter().scan(0, |start, &end| Some(&self.bytes[mem::replace(start, end)..end]))
    }
}

impl<Packet: AsRef<[u8]>> Extend<Packet> for Packets {
    fn extend<I: IntoIterator<Item = Packet>>(&mut self, packets: I) {
        packets.into_iter().for_each(|packet| self.push(packet.as_ref()));
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Forward,
    Swallow,
}

pub struct Pipe {
    from: Threshold,
    to: Threshold,
    /// The start of a frame whose end has not arrived, or what a pause left.
    partial: Vec<u8>,
}

impl Pipe {
    pub fn new(from: Threshold, to: Threshold) -> Self {
        Self { from, to, partial: Vec::new() }
    }

    /// Appends to `out` every frame that `input` completes, and returns their number.
    ///
    /// After an error the stream cannot go on, but `out` holds the frames before the bad one.
    pub fn feed<O: Observer>(
        &mut self,
        input: &[u8],
        out: &mut Vec<u8>,
        zlib: &mut Zlib,
        observer: &mut O,
    ) -> std::result::Result<u64, O::Error> {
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

    /// For when the receiver is replaced by one with another threshold.
    pub fn redirect(&mut self, to: Threshold) {
        self.to = to;
    }

    /// Takes packets of the proxy's own, and appends them framed for the receiving side.
    pub fn inject(&self, packets: &mut Packets, out: &mut Vec<u8>, zlib: &mut Zlib) -> Result<()> {
        packets.drain_into(out, self.to, zlib)
    }

    fn forward<O: Observer>(
        &self,
        input: &[u8],
        out: &mut Vec<u8>,
        zlib: &mut Zlib,
        observer: &mut O,
    ) -> std::result::Result<(usize, u64), O::Error> {
        // Frames that pass unchanged are copied in runs.
        let (mut run_start, mut used, mut frames) = (0, 0, 0);
        let outcome = loop {
            let frame = match Frame::first(&input[used..], MAX_FRAME_BYTES) {
                Ok(Some(frame)) => frame,
                other => break other.map(drop).map_err(O::Error::from),
            };
            let verdict = match observer.observe(frame, self.from, zlib) {
                Ok(verdict) => verdict,
                Err(error) => break Err(error),
            };
            let is_misframed = self.from != self.to
                && !frame.payload(self.from).is_ok_and(|payload| self.suits_receiver(payload));
            let has_insertions = !observer.insertions().is_empty();
            if is_misframed || has_insertions || verdict == Verdict::Swallow {
                out.extend_from_slice(&input[run_start..used]);
                if has_insertions {
                    self.inject(observer.insertions(), out, zlib)?;
                }
                run_start = used + frame.length;
                match verdict {
                    Verdict::Forward if !is_misframed => run_start = used,
                    Verdict::Forward if !frame.body.is_empty() => {
                        self.reframe(frame.payload(self.from)?, out, zlib)?
                    }
                    _ => {}
                }
            }
            used += frame.length;
            frames += 1;
            if observer.needs_pause() {
                break Ok(());
            }
        };
        out.extend_from_slice(&input[run_start..used]);
        outcome.map(|()| (used, frames))
    }

    fn suits_receiver(&self, payload: Payload) -> bool {
        let is_deflated = matches!(payload, Payload::Deflated { .. });
        self.from.is_some() == self.to.is_some()
            && is_deflated == frame::is_compressed_at(self.to, payload.size())
    }

    #[inline]
    fn reframe(&self, payload: Payload, out: &mut Vec<u8>, zlib: &mut Zlib) -> Result<()> {
        match payload {
            Payload::Plain(packet) => frame::write(out, packet, self.to, zlib),
            Payload::Deflated { size, data } => frame::write_plain(out, zlib.inflate(data, size)?, self.to),
        }
    }
}

//! One direction of a connection: bytes in, whole frames out, and a look at each packet.

use std::mem;

use crate::frame::{self, Frame, MAX_FRAME_BYTES, Payload, Threshold};
use crate::wire::{Reader, Result};
use crate::zlib::Zlib;

pub trait Observer {
    /// A wanted packet that inflates to more is missed, which bounds what a peer can make us do.
    const MAX_INFLATED_BYTES: usize = usize::MAX;

    /// Whether packets with this id are worth inflating and reading.
    fn wants(&self, id: i32) -> bool;
    fn observe(&mut self, id: i32, fields: &[u8]) -> Verdict;
    /// A frame went through whose packet could not be reached. `id` is known if it was wanted.
    fn missed(&mut self, id: Option<i32>);
    /// The first look at a compressed packet. If this returns true, the packet passes uninflated.
    fn handles_deflated(&mut self, _size: usize, _data: &[u8]) -> bool {
        false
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
            let verdict = match payload {
                _ if frame.body.is_empty() => Verdict::Forward,
                Ok(payload) => show(payload, zlib, observer).unwrap_or_else(|id| missed(observer, id)),
                Err(_) => missed(observer, None),
            };
            let is_misframed =
                self.from != self.to && !payload.is_ok_and(|payload| self.suits_receiver(payload));
            if is_misframed || verdict == Verdict::Swallow {
                out.extend_from_slice(&input[run_start..used]);
                run_start = used + frame.length;
                if verdict == Verdict::Forward && !frame.body.is_empty() {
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

/// An error holds what [`Observer::missed`] takes.
#[inline]
fn show<O: Observer>(
    payload: Payload,
    zlib: &mut Zlib,
    observer: &mut O,
) -> std::result::Result<Verdict, Option<i32>> {
    let packet = match payload {
        Payload::Plain(packet) => packet,
        Payload::Deflated { size, data } if observer.handles_deflated(size, data) => {
            return Ok(Verdict::Forward);
        }
        Payload::Deflated { size, data } => match zlib.packet_id(data).map_err(|_| None)? {
            id if observer.wants(id) && size > O::MAX_INFLATED_BYTES => return Err(Some(id)),
            id if observer.wants(id) => zlib.inflate(data, size).map_err(|_| Some(id))?,
            _ => return Ok(Verdict::Forward),
        },
    };
    let mut reader = Reader::new(packet);
    let id = reader.varint().map_err(|_| None)?;
    Ok(if observer.wants(id) { observer.observe(id, reader.rest()) } else { Verdict::Forward })
}

#[cold]
fn missed(observer: &mut impl Observer, id: Option<i32>) -> Verdict {
    observer.missed(id);
    Verdict::Forward
}

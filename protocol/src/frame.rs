//! Length-prefixed frames, with and without compression.

use crate::wire::{Malformed, Put, Reader, Result};
use crate::zlib::Zlib;

/// The most that a three-byte length prefix can announce.
pub const MAX_FRAME_BYTES: usize = (1 << 21) - 1;

/// The size from which packets are compressed, or `None` on a link without compression.
pub type Threshold = Option<u32>;

#[derive(Debug, Clone, Copy)]
pub struct Frame<'a> {
    /// The frame's length on the wire, prefix included.
    pub length: usize,
    pub body: &'a [u8],
}

#[derive(Debug, Clone, Copy)]
pub enum Payload<'a> {
    Plain(&'a [u8]),
    Deflated { size: usize, data: &'a [u8] },
}

impl<'a> Frame<'a> {
    /// The first frame in `bytes`, once it is complete. One over `limit` is refused by its prefix.
    #[inline]
    pub fn first(bytes: &'a [u8], limit: usize) -> Result<Option<Self>> {
        let mut size = 0;
        for index in 0..3 {
            let Some(&byte) = bytes.get(index) else {
                return Ok(None);
            };
            size |= usize::from(byte & 0x7F) << (7 * index);
            if byte < 0x80 {
                if size > limit {
                    break;
                }
                let length = index + 1 + size;
                return Ok(bytes.get(index + 1..length).map(|body| Self { length, body }));
            }
        }
        Err(Malformed::Length)
    }

    #[inline]
    pub fn payload(&self, threshold: Threshold) -> Result<Payload<'a>> {
        if threshold.is_none() {
            return Ok(Payload::Plain(self.body));
        }
        let mut reader = Reader::new(self.body);
        Ok(match reader.length()? {
            0 => Payload::Plain(reader.rest()),
            size => Payload::Deflated { size, data: reader.rest() },
        })
    }
}

impl<'a> Payload<'a> {
    /// The packet's length once inflated.
    pub fn size(&self) -> usize {
        match *self {
            Self::Plain(packet) => packet.len(),
            Self::Deflated { size, .. } => size,
        }
    }

    /// The packet's id and fields, with its declared size checked.
    pub fn untrusted_packet(self, zlib: &'a mut Zlib) -> Result<&'a [u8]> {
        match self {
            Self::Plain(packet) => Ok(packet),
            Self::Deflated { size, data } => zlib.inflate_untrusted(data, size),
        }
    }
}

pub(crate) fn is_compressed_at(threshold: Threshold, size: usize) -> bool {
    // A declared size of zero means "not compressed", so an empty packet never is.
    threshold.is_some_and(|threshold| size >= threshold.max(1) as usize)
}

/// Appends `packet` as one frame.
#[inline]
pub fn write(out: &mut Vec<u8>, packet: &[u8], threshold: Threshold, zlib: &mut Zlib) -> Result<()> {
    if is_compressed_at(threshold, packet.len()) {
        write_parts(out, Some(packet.len()), zlib.deflate(packet)?)
    } else {
        write_plain(out, packet, threshold)
    }
}

#[inline]
pub(crate) fn write_plain(out: &mut Vec<u8>, packet: &[u8], threshold: Threshold) -> Result<()> {
    write_parts(out, threshold.map(|_| 0), packet)
}

#[inline]
fn write_parts(out: &mut Vec<u8>, declared_size: Option<usize>, data: &[u8]) -> Result<()> {
    let varint_length = |value: usize| (value | 1).ilog2() as usize / 7 + 1;
    let length = declared_size.map_or(0, varint_length) + data.len();
    if length > MAX_FRAME_BYTES {
        return Err(Malformed::Oversized);
    }
    out.put_varint(length as i32);
    if let Some(size) = declared_size {
        out.put_varint(size as i32);
    }
    out.extend_from_slice(data);
    Ok(())
}

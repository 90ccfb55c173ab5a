//! Compression state and scratch space, shared by all connections of one thread.

use std::mem;

use foldhash::HashMap;
use libdeflater::{CompressionLvl, Compressor, Decompressor};
use zlib_rs::{Inflate, InflateFlush};

use crate::wire::{Malformed, Reader, Result};

/// The game's own limit on a packet after inflation.
pub const MAX_PACKET_BYTES: usize = 8 << 20;

/// Scratch space beyond this is given back after use.
const RETAINED_SCRATCH_BYTES: usize = 256 << 10;

pub struct Zlib {
    prefix_inflater: Inflate,
    inflater: Decompressor,
    /// Made on first use: it is large, and idle while thresholds agree.
    deflater: Option<Compressor>,
    scratch: Vec<u8>,
    recent: RecentPackets,
}

impl Default for Zlib {
    fn default() -> Self {
        Self {
            prefix_inflater: Inflate::new(true, 15),
            inflater: Decompressor::new(),
            deflater: None,
            scratch: Vec::new(),
            recent: RecentPackets::default(),
        }
    }
}

impl Zlib {
    /// The id of a compressed packet, at a fraction of the cost of inflating it.
    pub fn packet_id(&mut self, data: &[u8]) -> Result<i32> {
        let mut prefix = [0; 5];
        self.prefix_inflater.reset(true);
        self.prefix_inflater
            .decompress(data, &mut prefix, InflateFlush::NoFlush)
            .map_err(|_| Malformed::Zlib)?;
        Reader::new(&prefix[..self.prefix_inflater.total_out() as usize]).varint()
    }

    pub fn inflate(&mut self, data: &[u8], size: usize) -> Result<&[u8]> {
        if size > MAX_PACKET_BYTES {
            return Err(Malformed::Length);
        }
        let packet = scratch_of(&mut self.scratch, size);
        match self.inflater.zlib_decompress(data, packet) {
            Ok(length) if length == size => Ok(packet),
            _ => Err(Malformed::Zlib),
        }
    }

    /// Compresses `packet`, or recalls the result if another viewer was just sent the same bytes.
    pub fn deflate(&mut self, packet: &[u8]) -> Result<&[u8]> {
        let (deflater, scratch) = (&mut self.deflater, &mut self.scratch);
        self.recent.get_or_insert(packet, || {
            let deflater = deflater.get_or_insert_with(|| Compressor::new(CompressionLvl::default()));
            let data = scratch_of(scratch, deflater.zlib_compress_bound(packet.len()));
            let length = deflater.zlib_compress(packet, data).map_err(|_| Malformed::Zlib)?;
            Ok(data[..length].into())
        })
    }
}

fn scratch_of(scratch: &mut Vec<u8>, size: usize) -> &mut [u8] {
    if scratch.len() < size || scratch.len() > size.max(RETAINED_SCRATCH_BYTES) {
        *scratch = vec![0; size];
    }
    &mut scratch[..size]
}

/// Packets and their compressed forms in two generations, which bounds memory without a list.
#[derive(Default)]
struct RecentPackets {
    young: HashMap<Box<[u8]>, Box<[u8]>>,
    old: HashMap<Box<[u8]>, Box<[u8]>>,
    young_bytes: usize,
}

impl RecentPackets {
    const GENERATION_BYTES: usize = 4 << 20;
    const ENTRY_OVERHEAD_BYTES: usize = 96;

    fn get_or_insert(&mut self, packet: &[u8], deflate: impl FnOnce() -> Result<Box<[u8]>>) -> Result<&[u8]> {
        if self.young.contains_key(packet) {
            return Ok(&self.young[packet]);
        }
        let (packet, data) = match self.old.remove_entry(packet) {
            Some(entry) => entry,
            None => (packet.into(), deflate()?),
        };
        if self.young_bytes > Self::GENERATION_BYTES {
            self.old = mem::take(&mut self.young);
            self.young_bytes = 0;
        }
        self.young_bytes += packet.len() + data.len() + Self::ENTRY_OVERHEAD_BYTES;
        Ok(self.young.entry(packet).or_insert(data))
    }
}

//! Compression state and scratch space, shared by all connections of one thread.

use std::hash::BuildHasher;
use std::mem;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use libdeflater::{CompressionLvl, Compressor, Decompressor};
use zlib_rs::{Inflate, InflateFlush, Status};

use crate::wire::{Malformed, Result};

/// The game's own limit on a packet after inflation.
pub const MAX_PACKET_BYTES: usize = 8 << 20;

/// Scratch space beyond this is given back after use.
const RETAINED_SCRATCH_BYTES: usize = 256 << 10;

/// Enough for a packet's id and a chunk's position.
const PREFIX_BYTES: usize = 13;
/// Compressors end a block after 5,000 bytes at the earliest.
const MIN_BLOCK_BYTES: usize = 2048;
const SPARE_BLOCKS: usize = 16;

pub struct Zlib {
    stream: Inflate,
    inflater: Decompressor,
    /// Made on first use: it is large, and idle while thresholds agree.
    deflater: Option<Compressor>,
    scratch: Vec<u8>,
    recent: RecentPackets,
}

impl Default for Zlib {
    fn default() -> Self {
        Self {
            stream: Inflate::new(true, 15),
            inflater: Decompressor::new(),
            deflater: None,
            scratch: Vec::new(),
            recent: RecentPackets::default(),
        }
    }
}

impl Zlib {
    /// The start of a compressed packet, at a fraction of the cost of inflating a large one.
    pub fn inflate_prefix(&mut self, data: &[u8]) -> Result<&[u8]> {
        let prefix = scratch_of(&mut self.scratch, PREFIX_BYTES);
        self.stream.reset(true);
        self.stream.decompress(data, prefix, InflateFlush::NoFlush).map_err(|_| Malformed::Zlib)?;
        Ok(&prefix[..self.stream.total_out() as usize])
    }

    /// Inflates with no more time and memory than the real size needs, whatever `size` claims.
    pub fn inflate_untrusted(&mut self, data: &[u8], size: usize) -> Result<&[u8]> {
        const FIRST_BYTES: usize = 16 << 10;
        if size > MAX_PACKET_BYTES {
            return Err(Malformed::Length);
        }
        scratch_of(&mut self.scratch, FIRST_BYTES);
        self.stream.reset(true);
        // Each block costs a table, so a frame of empty ones would take long and yield nothing.
        let mut blocks = 0;
        while blocks < SPARE_BLOCKS + self.stream.total_out() as usize / MIN_BLOCK_BYTES {
            let (read, written) = (self.stream.total_in() as usize, self.stream.total_out() as usize);
            if written == self.scratch.len() {
                self.scratch.resize((2 * written).min(size + 1), 0);
            }
            let room = (size + 1).min(self.scratch.len());
            match self.stream.decompress(&data[read..], &mut self.scratch[written..room], InflateFlush::Block)
            {
                // The game also takes a stream that lacks its end.
                Ok(Status::StreamEnd | Status::BufError) if self.stream.total_out() == size as u64 => {
                    return Ok(&self.scratch[..size]);
                }
                Ok(Status::Ok) if self.stream.total_out() <= size as u64 => blocks += 1,
                _ => break,
            }
        }
        Err(Malformed::Zlib)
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
    hasher: RandomState,
    /// By the packet's hash, so that a look-up passes over its bytes only to hash and to compare them.
    young: HashMap<u64, Recent>,
    old: HashMap<u64, Recent>,
    young_bytes: usize,
}

struct Recent {
    packet: Box<[u8]>,
    data: Box<[u8]>,
}

impl RecentPackets {
    const GENERATION_BYTES: usize = 4 << 20;
    const ENTRY_OVERHEAD_BYTES: usize = 96;

    fn get_or_insert(&mut self, packet: &[u8], deflate: impl FnOnce() -> Result<Box<[u8]>>) -> Result<&[u8]> {
        let (hash, is_same) = (self.hasher.hash_one(packet), |recent: &Recent| *recent.packet == *packet);
        if !self.young.get(&hash).is_some_and(is_same) {
            let recent = match self.old.remove(&hash).filter(is_same) {
                Some(recent) => recent,
                None => Recent { data: deflate()?, packet: packet.into() },
            };
            if self.young_bytes > Self::GENERATION_BYTES {
                self.old = mem::take(&mut self.young);
                self.young_bytes = 0;
            }
            self.young_bytes += packet.len() + recent.data.len() + Self::ENTRY_OVERHEAD_BYTES;
            self.young.insert(hash, recent);
        }
        Ok(&self.young[&hash].data)
    }
}

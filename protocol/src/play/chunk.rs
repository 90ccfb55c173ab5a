//! Finds the blocks of interest in a chunk. A section whose palette has none is skipped whole.

use super::blocks::tables;
use crate::block::{Block, BlockPos, ChunkPos};
use crate::nbt;
use crate::version::{Version, since};
use crate::wire::{Malformed, Reader, Result};

/// The game allows worlds of up to 4,064 blocks in height.
const MAX_SECTIONS: i32 = 254;
const OVERWORLD_SECTIONS: i32 = 24;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Census {
    pub chunk: ChunkPos,
    pub blocks: Vec<(BlockPos, Block)>,
}

/// `floor` is the world's lowest block. If unknown, that of a vanilla world of this height is assumed.
pub fn census(
    version: &Version,
    fields: &[u8],
    floor: Option<i32>,
    is_wanted: impl Fn(Block) -> bool,
) -> Result<Census> {
    let (tables, protocol, reader) = (tables(version)?, version.protocol(), &mut Reader::new(fields));
    let chunk = [reader.i32()?, reader.i32()?];
    if protocol < since::V1_21_5 {
        nbt::skip(reader, protocol < since::V1_20_2)?;
    } else {
        for _ in 0..reader.length()? {
            let (_kind, words) = (reader.varint()?, reader.length()?);
            reader.skip(words.saturating_mul(8))?;
        }
    }
    let reader = &mut Reader::new(reader.bytes(usize::MAX)?);
    let wanted = |id: usize| Some(tables.state(id).block).filter(|&block| is_wanted(block));
    let (mut blocks, mut sections, mut palette) = (Vec::new(), 0, Vec::new());
    // Some versions pad the data with zeros, which would read as sections of air in the first biome.
    while sections < MAX_SECTIONS && reader.rest().iter().any(|&byte| byte != 0) {
        reader.skip(if protocol >= since::V26_1 { 4 } else { 2 })?;
        palette.clear();
        let states = Container::read(reader, protocol, 4096, |id| palette.push(wanted(id)))?;
        Container::read(reader, protocol, 64, drop)?;
        if palette.is_empty() || palette.iter().any(Option::is_some) {
            for (index, value) in (0..4096).zip(states.values()) {
                let block =
                    if palette.is_empty() { wanted(value) } else { palette.get(value).copied().flatten() };
                let offset = [index & 15, sections * 16 + (index >> 8), index >> 4 & 15];
                blocks.extend(block.map(|block| (BlockPos(offset), block)));
            }
        }
        sections += 1;
    }
    let floor = floor.unwrap_or(if sections > 16 && sections <= OVERWORLD_SECTIONS { -64 } else { 0 });
    let corner = [chunk[0].saturating_mul(16), floor, chunk[1].saturating_mul(16)];
    blocks.iter_mut().for_each(|(position, _)| *position = position.step(corner, 1));
    Ok(Census { chunk, blocks })
}

/// A section's blocks or biomes, packed into words.
struct Container<'a> {
    bits: usize,
    words: &'a [[u8; 8]],
}

impl<'a> Container<'a> {
    fn read(
        reader: &mut Reader<'a>,
        protocol: i32,
        entries: usize,
        mut palette_entry: impl FnMut(usize),
    ) -> Result<Self> {
        let (min_bits, max_palette_bits) = if entries == 64 { (1, 3) } else { (4, 8) };
        let (bits, palette_length) = match usize::from(reader.u8()?) {
            0 => (0, 1),
            bits if bits <= max_palette_bits => (bits.max(min_bits), reader.length()?),
            bits @ ..=32 => (bits, 0),
            _ => return Err(Malformed::Value),
        };
        (0..palette_length).try_for_each(|_| reader.length().map(&mut palette_entry))?;
        let words = match bits {
            _ if protocol < since::V1_21_5 => reader.length()?,
            0 => 0,
            _ => entries.div_ceil(64 / bits),
        };
        Ok(Self { bits, words: reader.take(words.saturating_mul(8))?.as_chunks().0 })
    }

    fn values(&self) -> impl Iterator<Item = usize> {
        let (bits, per_word) = (self.bits, 64usize.checked_div(self.bits).unwrap_or(0));
        let unpack = move |&word| {
            (0..per_word)
                .map(move |place| (u64::from_be_bytes(word) >> (place * bits)) as usize & ((1 << bits) - 1))
        };
        self.words.iter().flat_map(unpack).chain(std::iter::repeat_n(0, if bits == 0 { 4096 } else { 0 }))
    }
}

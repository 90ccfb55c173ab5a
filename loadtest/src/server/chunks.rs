//! Chunks with the size and compressibility of generated terrain: about 44 kB, 6 kB compressed.

use std::sync::Arc;

use azalea_block::BlockState;
use azalea_buf::{AzBuf, AzBufVar};
use azalea_core::bitset::BitSet;
use azalea_core::heightmap_kind::HeightmapKind;
use azalea_protocol::packets::game::ClientboundLevelChunkWithLight;
use azalea_protocol::packets::game::c_level_chunk_with_light::ClientboundLevelChunkPacketData;
use azalea_protocol::packets::game::c_light_update::ClientboundLightUpdatePacketData;
use azalea_registry::builtin::BlockKind::{self, *};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::Place;

/// From where anything is built, in chunks.
const FAR_AWAY: i32 = 1000;
const SECTIONS: usize = 24;
const SOLID_SECTIONS: usize = 11;
const LIT_SECTIONS: usize = 10;
const VEINS_PER_SECTION: usize = 42;
const PALETTE: [BlockKind; 12] =
    [Stone, Air, Granite, Diorite, Andesite, Dirt, Gravel, CoalOre, IronOre, CopperOre, Water, Tuff];

pub fn terrain(seed: u64) -> ClientboundLevelChunkWithLight {
    let random = &mut SmallRng::seed_from_u64(seed);
    let mut data = Vec::new();
    for section in 0..SECTIONS {
        let is_solid = section < SOLID_SECTIONS;
        // The counts of blocks and of fluids.
        data.extend([if is_solid { 4096u16 } else { 0 }, 0].map(u16::to_be_bytes).as_flattened());
        if is_solid {
            data.extend([4, PALETTE.len() as u8]);
            for block in PALETTE {
                u32::from(BlockState::from(block).id())
                    .azalea_write_var(&mut data)
                    .expect("a vector takes any write");
            }
            data.extend(veins(random, VEINS_PER_SECTION, PALETTE.len() as u8));
        } else {
            data.extend([0, 0]);
        }
        // One biome throughout.
        data.extend([0, 1]);
    }
    assemble([seed as i32 + FAR_AWAY, 0], data, random)
}

/// A chunk of air but for `blocks`.
pub(super) fn built(chunk: [i32; 2], blocks: &[(Place, BlockState)]) -> ClientboundLevelChunkWithLight {
    let mut data = Vec::new();
    for section in -4..SECTIONS as i32 - 4 {
        let (mut palette, mut cells) = (vec![BlockState::AIR], [0; 4096]);
        for &([x, y, z], state) in blocks.iter().filter(|(place, _)| place[1] >> 4 == section) {
            palette.extend((!palette.contains(&state)).then_some(state));
            // Eight to a word, starting at its low end.
            cells[((y & 15) << 8 | (z & 15) << 4 | x & 15) as usize ^ 7] =
                palette.iter().take_while(|&&known| known != state).count() as u8;
        }
        data.extend([0, 1, 0, 0, 8]);
        palette.azalea_write(&mut data).expect("a vector takes any write");
        data.extend(cells.into_iter().chain([0, 1]));
    }
    assemble(chunk, data, &mut SmallRng::seed_from_u64(0))
}

fn assemble([x, z]: [i32; 2], data: Vec<u8>, random: &mut SmallRng) -> ClientboundLevelChunkWithLight {
    let mut heights = || {
        (0..37).map(|_| (0..7).fold(0, |packed, _| packed << 9 | random.random_range(174..177u64))).collect()
    };
    let heightmaps =
        vec![(HeightmapKind::WorldSurface, heights()), (HeightmapKind::MotionBlocking, heights())];
    let mut lit = BitSet::new(SECTIONS + 2);
    (0..LIT_SECTIONS).for_each(|section| lit.set(section + 3));
    let light_data = ClientboundLightUpdatePacketData {
        sky_y_mask: lit,
        block_y_mask: BitSet::default(),
        empty_sky_y_mask: BitSet::default(),
        empty_block_y_mask: BitSet::default(),
        sky_updates: Arc::new((0..LIT_SECTIONS).map(|_| veins(random, 4, 16).into()).collect()),
        block_updates: Arc::default(),
    };
    let chunk_data = ClientboundLevelChunkPacketData {
        heightmaps,
        data: Arc::new(data.into()),
        block_entities: Vec::new(),
    };
    ClientboundLevelChunkWithLight { x, z, chunk_data, light_data }
}

/// 4,096 values of four bits: zero, but for some ragged blobs.
fn veins(random: &mut SmallRng, count: usize, values: u8) -> Vec<u8> {
    let mut cells = [0; 4096];
    for _ in 0..count {
        let (value, mut index) = (random.random_range(1..values), random.random_range(..4096usize));
        for _ in 0..random.random_range(4..24) {
            cells[index] = value;
            index = (index + [1, 1, 4095, 16, 4080, 256][random.random_range(..6usize)]) % 4096;
        }
    }
    cells.chunks(2).map(|pair| pair[0] | pair[1] << 4).collect()
}

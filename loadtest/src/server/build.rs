//! The blocks that stand in the first area, and the clocks among them.

use std::collections::{BTreeMap, BTreeSet};

use azalea_block::{BlockState, BlockTrait};
use azalea_core::position::{BlockPos, ChunkSectionBlockPos, ChunkSectionPos};
use azalea_protocol::packets::game::c_section_blocks_update::BlockStateWithPosition;
use azalea_protocol::packets::game::{ClientboundBlockUpdate, ClientboundSectionBlocksUpdate};
use azalea_registry::builtin::BlockKind;

use super::chunks;
use crate::wire::Frames;

pub type Place = [i32; 3];

/// Reads a state such as `minecraft:repeater[delay=2]`.
pub fn block(text: &str) -> Option<BlockState> {
    let (name, properties) = text.trim_end_matches(']').split_once('[').unwrap_or((text, ""));
    let mut block = Box::<dyn BlockTrait>::from(name.parse::<BlockKind>().ok()?);
    for (key, value) in properties.split(',').filter_map(|property| property.split_once('=')) {
        block.set_property(key, value).ok()?;
    }
    Some(block.as_block_state())
}

pub fn kind_of(state: BlockState) -> BlockKind {
    Box::<dyn BlockTrait>::from(state).as_block_kind()
}

/// Runs for as long as every block of its loop is in place.
struct Clock {
    /// Each block with its state when off and when on. The first `loop_length` form the loop.
    parts: Vec<(Place, [BlockState; 2])>,
    loop_length: usize,
    ticks_per_change: u64,
}

#[derive(Default)]
pub struct Build {
    /// Changes made here directly are not sent to players.
    pub blocks: BTreeMap<Place, BlockState>,
    /// Commands find no chunk loaded.
    pub is_unloaded: bool,
    /// The ids of the items that lie around.
    pub drops: Vec<String>,
    /// How often any clock has switched.
    pub pulses: u64,
    clocks: Vec<Clock>,
    changed: BTreeSet<Place>,
}

impl Build {
    pub fn at(&self, place: Place) -> BlockState {
        self.blocks.get(&place).copied().unwrap_or(BlockState::AIR)
    }

    pub fn count(&self, kind: BlockKind) -> usize {
        self.blocks.values().filter(|&&state| kind_of(state) == kind).count()
    }

    pub fn set(&mut self, place: Place, state: BlockState) {
        self.blocks.insert(place, state);
        self.changed.insert(place);
    }

    pub fn put(&mut self, place: Place, state: &str) {
        self.set(place, block(state).expect("a valid block state"));
    }

    /// Builds a clock. In the states, `ON` stands for a signal that is on or off, `LEVEL` for its strength.
    pub fn add_clock(&mut self, ticks_per_change: u64, the_loop: &[(Place, &str)], driven: &[(Place, &str)]) {
        let mut known = BTreeMap::new();
        let states = |text: &str| {
            [("false", "0"), ("true", "15")].map(|(on, level)| {
                block(&text.replace("ON", on).replace("LEVEL", level)).expect("a valid block state")
            })
        };
        let parts: Vec<_> = the_loop
            .iter()
            .chain(driven)
            .map(|&(place, text)| (place, *known.entry(text).or_insert_with(|| states(text))))
            .collect();
        parts.iter().for_each(|&(place, [off, _])| self.set(place, off));
        self.clocks.push(Clock { parts, loop_length: the_loop.len(), ticks_per_change });
    }

    /// Two repeaters in a ring of dust, feeding rows of dust to the east with a repeater every 16 blocks.
    pub fn add_lag_machine(&mut self, [x, y, z]: Place, dust: i32) {
        const DUST: &str = "redstone_wire[power=LEVEL,north=side,south=side,east=side,west=side]";
        const EASTWARD: &str = "repeater[facing=west,delay=2,powered=ON]";
        let mut ring =
            vec![([x + 1, y, z], EASTWARD), ([x + 1, y, z + 1], "repeater[facing=east,delay=2,powered=ON]")];
        ring.extend([[0, 0], [0, 1], [2, 0], [2, 1]].map(|[dx, dz]| ([x + dx, y, z + dz], DUST)));
        let part = |index: i32| {
            ([x + 3 + index / 20, y, z + index % 20], if index / 20 % 16 == 15 { EASTWARD } else { DUST })
        };
        self.add_clock(2, &ring, &(0..dust).map(part).collect::<Vec<_>>());
    }

    pub(super) fn tick(&mut self, age: u64, news: &mut Frames) {
        for clock in self.clocks.iter().filter(|clock| age.is_multiple_of(clock.ticks_per_change)) {
            let is_there = |blocks: &BTreeMap<_, _>, (place, states): &(Place, [BlockState; 2])| {
                blocks.get(place).is_some_and(|state| states.contains(state))
            };
            if !clock.parts[..clock.loop_length].iter().all(|part| is_there(&self.blocks, part)) {
                continue;
            }
            self.pulses += 1;
            for part @ (place, states) in &clock.parts {
                if is_there(&self.blocks, part) {
                    self.blocks.insert(*place, states[(age / clock.ticks_per_change % 2) as usize]);
                    self.changed.insert(*place);
                }
            }
        }
        let mut sections = BTreeMap::<_, Vec<Place>>::new();
        for place in std::mem::take(&mut self.changed) {
            sections.entry(place.map(|value| value >> 4)).or_default().push(place);
        }
        for ([x, y, z], places) in sections {
            let entry = |&place: &Place| {
                let [x, y, z] = place.map(|value| (value & 15) as u8);
                BlockStateWithPosition { pos: ChunkSectionBlockPos { x, y, z }, state: self.at(place) }
            };
            match places[..] {
                [only] => news.push(self.update(only)),
                _ => news.push(ClientboundSectionBlocksUpdate {
                    section_pos: ChunkSectionPos { x, y, z },
                    states: places.iter().map(entry).collect(),
                }),
            }
        }
    }

    pub(super) fn update(&self, place @ [x, y, z]: Place) -> ClientboundBlockUpdate {
        ClientboundBlockUpdate { pos: BlockPos::new(x, y, z), block_state: self.at(place) }
    }

    pub(super) fn write_chunks(&self, frames: &mut Frames) {
        let mut chunks = BTreeMap::<_, Vec<_>>::new();
        for (&place, &state) in &self.blocks {
            chunks.entry([place[0] >> 4, place[2] >> 4]).or_default().push((place, state));
        }
        chunks.into_iter().for_each(|(chunk, blocks)| frames.push(chunks::built(chunk, &blocks)));
    }
}

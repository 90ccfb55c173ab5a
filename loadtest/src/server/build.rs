//! The blocks that stand in the first area, and the clocks among them.
//!
//! A clock from `add_clock` follows a script, which is cheap at any size. What `lay_out` builds has real signals.

use std::collections::{BTreeMap, BTreeSet};

use azalea_block::{BlockState, BlockTrait};
use azalea_core::position::{BlockPos, ChunkSectionBlockPos, ChunkSectionPos};
use azalea_protocol::packets::game::c_section_blocks_update::BlockStateWithPosition;
use azalea_protocol::packets::game::{
    ClientboundBlockEvent, ClientboundBlockUpdate, ClientboundSectionBlocksUpdate,
};
use azalea_registry::builtin::BlockKind;

use super::chunks;
use super::circuit::{Circuit, PistonMove};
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
    /// How often the signals have changed each place.
    pub changes: BTreeMap<Place, u32>,
    /// The ticks that the signals have run for.
    pub steps: u64,
    /// The server's ticks leave the signals as they are.
    pub is_paused: bool,
    clocks: Vec<Clock>,
    /// From the first `lay_out` on.
    circuit: Option<Circuit>,
    changed: BTreeSet<Place>,
}

impl Build {
    pub fn at(&self, place: Place) -> BlockState {
        self.blocks.get(&place).copied().unwrap_or(BlockState::AIR)
    }

    pub fn count(&self, kind: BlockKind) -> usize {
        let moving = self.circuit.as_ref().map_or(0, |circuit| circuit.count_moving(kind));
        moving + self.blocks.values().filter(|&&state| kind_of(state) == kind).count()
    }

    pub fn set(&mut self, place: Place, state: BlockState) {
        self.set_with_output(place, state, 0);
    }

    /// `output` is a comparator's strength.
    pub(super) fn set_with_output(&mut self, place: Place, state: BlockState, output: u8) {
        self.blocks.insert(place, state);
        self.changed.insert(place);
        self.signal(|circuit| circuit.setblock(place, state, output));
    }

    /// Builds a machine with real signals. Each line is the end of a `setblock` or a `fill` command.
    pub fn lay_out<'a>(&mut self, [x, y, z]: Place, lines: impl IntoIterator<Item = &'a str>) {
        self.circuit.get_or_insert_default();
        for line in lines {
            let (corners, text) = line.rsplit_once(' ').expect("a place and a block");
            let (state, data) = text.split_once('{').unwrap_or((text, ""));
            let corners: Vec<i32> = corners.split(' ').map(|word| word.parse().expect("a number")).collect();
            let range = |axis: usize| corners[axis]..=corners[corners.len() - 3 + axis];
            for dz in range(2) {
                for (dx, dy) in range(1).flat_map(|dy| range(0).map(move |dx| (dx, dy))) {
                    let place = [x + dx, y + dy, z + dz];
                    self.put(place, state);
                    for count in data.split(',').filter_map(|field| field.strip_prefix("count:")) {
                        self.add_items(place, count.parse().expect("a number"));
                    }
                }
            }
        }
    }

    pub fn items(&self, place: Place) -> u32 {
        self.circuit.as_ref().map_or(0, |circuit| circuit.items(place))
    }

    pub fn add_items(&mut self, place: Place, amount: u32) {
        self.signal(|circuit| circuit.set_items(place, circuit.items(place) + amount));
    }

    /// Runs the signals for one tick, apart from the server's own ticks.
    pub fn step(&mut self) {
        self.steps += 1;
        self.signal(Circuit::tick);
    }

    fn signal(&mut self, work: impl FnOnce(&mut Circuit)) {
        let Some(circuit) = &mut self.circuit else { return };
        work(circuit);
        for (place, state, is_sent) in circuit.changes.drain(..) {
            self.blocks.insert(place, state);
            self.changed.extend(is_sent.then_some(place));
            *self.changes.entry(place).or_default() += u32::from(is_sent);
        }
        self.drops.extend(circuit.broken.drain(..).map(|kind| kind.to_string()));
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
        if !self.is_paused {
            self.step();
        }
        for PistonMove { place: [x, y, z], kind, is_push, face } in
            self.circuit.iter_mut().flat_map(|circuit| circuit.moves.drain(..))
        {
            let (pos, action_id) = (BlockPos::new(x, y, z), u8::from(!is_push));
            news.push(ClientboundBlockEvent { pos, action_id, action_parameter: face, block: kind });
        }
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

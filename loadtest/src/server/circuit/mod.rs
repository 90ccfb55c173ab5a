//! Redstone by the game's rules: who is updated by a change, and who acts in which tick.
//!
//! It has dust, torches, repeaters, comparators, observers, pistons, slime, hoppers and droppers. Blocks need
//! no support, and all items are alike.

mod components;
mod containers;
mod grid;
mod part;
mod pistons;
mod power;

use std::collections::{BTreeMap, HashMap, VecDeque};

use azalea_block::BlockState;
use azalea_registry::builtin::BlockKind;
use grid::Grid;
use part::{FACES, Part, faces, opposite, plus};
pub(super) use pistons::PistonMove;

use super::Place;

/// Who hears of a change, apart from observers and the shape of dust, which always do.
#[derive(Clone, Copy, PartialEq)]
enum Tell {
    Nobody,
    Players,
    Neighbours,
}

#[derive(Default)]
pub(super) struct Circuit {
    grid: Grid,
    time: u64,
    /// By time, priority and order. A tick is lost if another block has taken the place by then.
    scheduled: BTreeMap<(u64, i8, u64), (Place, BlockKind)>,
    last_order: u64,
    /// A comparator's strength, which is no part of its state.
    outputs: HashMap<Place, u8>,
    /// When each torch went out lately.
    toggles: Vec<(Place, u64)>,
    containers: BTreeMap<Place, containers::Container>,
    piston_events: VecDeque<(Place, bool)>,
    moving: Vec<pistons::Moving>,
    /// Since they were last taken, with whether players are sent each.
    pub(super) changes: Vec<(Place, BlockState, bool)>,
    pub(super) moves: Vec<PistonMove>,
    /// What pistons have broken.
    pub(super) broken: Vec<BlockKind>,
}

impl Circuit {
    fn at(&self, place: Place) -> Part {
        self.grid.get(place)
    }

    /// As the command does it: the neighbours are updated, and the block itself is not.
    pub(super) fn setblock(&mut self, place: Place, state: BlockState, output: u8) {
        let part = self.fit(place, Part::of(state));
        self.set(place, part, Tell::Players);
        self.outputs.insert(place, output);
        self.update_around(place);
        self.run_updates();
    }

    pub(super) fn tick(&mut self) {
        self.time += 1;
        while let Some(entry) = self.scheduled.first_entry().filter(|entry| entry.key().0 <= self.time) {
            let (place, kind) = entry.remove();
            if self.at(place).kind == kind {
                self.act(place);
                self.run_updates();
            }
        }
        self.run_pistons();
        self.run_hoppers();
    }

    /// Shows a block that is about to be placed its neighbours, which sets an observer off.
    fn fit(&mut self, place: Place, part: Part) -> Part {
        match part.kind {
            BlockKind::RedstoneWire => return self.shaped(place, part),
            BlockKind::Observer if !part.is_on => self.schedule(place, part.kind, 2, 0),
            _ => {}
        }
        part
    }

    fn set(&mut self, place: Place, new: Part, tell: Tell) {
        let old = self.grid.replace(place, new);
        if old == new {
            return;
        }
        self.changes.push((place, new.state, tell != Tell::Nobody));
        if old.kind != new.kind {
            self.outputs.remove(&place);
            self.containers.remove(&place);
            self.containers.extend(new.slots().map(|_| (place, Default::default())));
            self.update_output(place, old);
        }
        if old.kind != new.kind || new.kind != BlockKind::RedstoneWire {
            self.update_output(place, new);
        }
        if old.kind != new.kind && (new.is_piston() || new.kind == BlockKind::Hopper) {
            self.grid.update(place);
        }
        if old.kind != new.kind
            && new.kind == BlockKind::Observer
            && new.is_on
            && !self.is_scheduled(place, new.kind)
        {
            let off = new.with("powered", false);
            self.grid.replace(place, off);
            return self.changes.push((place, off.state, true));
        }
        if tell == Tell::Neighbours {
            self.update_around(place);
        }
        for face in faces() {
            let (near, part) = (plus(place, face), self.at(plus(place, face)));
            if part.kind == BlockKind::Observer && part.facing == opposite(face) && !part.is_on {
                self.schedule(near, part.kind, 2, 0);
            }
        }
        if old.kind != new.kind {
            self.reshape_dust_near(place);
        }
    }

    /// A torch and dust reach two blocks far, and so update themselves too. A diode spares itself.
    fn update_output(&mut self, place: Place, part: Part) {
        match part.kind {
            BlockKind::RedstoneTorch | BlockKind::RedstoneWire => {
                self.update_around(place);
                faces().for_each(|face| self.update_around(plus(place, face)));
            }
            BlockKind::Repeater | BlockKind::Comparator | BlockKind::Observer => {
                let front = plus(place, opposite(part.facing));
                self.grid.update(front);
                faces()
                    .filter(|&face| face != part.facing)
                    .for_each(|face| self.grid.update(plus(front, face)));
            }
            _ => {}
        }
    }

    fn update_around(&mut self, place: Place) {
        for &(face, _) in &FACES {
            self.grid.update(plus(place, face));
        }
    }

    fn run_updates(&mut self) {
        while let Some(place) = self.grid.next_update() {
            self.react(place);
        }
    }

    fn is_scheduled(&self, place: Place, kind: BlockKind) -> bool {
        self.scheduled.values().any(|&entry| entry == (place, kind))
    }

    /// A block has one tick waiting at most. For an observer, one that is due in this tick does not count.
    fn schedule(&mut self, place: Place, kind: BlockKind, delay: u64, priority: i8) {
        let counts = |time: u64| kind != BlockKind::Observer || time > self.time;
        if !self.scheduled.iter().any(|(key, &entry)| entry == (place, kind) && counts(key.0)) {
            self.last_order += 1;
            self.scheduled.insert((self.time + delay, priority, self.last_order), (place, kind));
        }
    }
}

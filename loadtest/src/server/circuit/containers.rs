//! Hoppers, and the items in them and in other containers.

use azalea_registry::builtin::BlockKind;

use super::part::{UP, plus, sides};
use super::{Circuit, Place};

const STACK: u32 = 64;
const COOLDOWN: u64 = 8;

#[derive(Default)]
pub(super) struct Container {
    items: u32,
    busy_until: u64,
}

impl Circuit {
    pub(in crate::server) fn items(&self, place: Place) -> u32 {
        self.containers.get(&place).map_or(0, |container| container.items)
    }

    pub(in crate::server) fn set_items(&mut self, place: Place, items: u32) {
        self.containers.get_mut(&place).expect("a container").items = items;
        for near in sides().map(|side| plus(place, side)) {
            if self.at(near).kind == BlockKind::Comparator {
                self.grid.update(near);
            }
        }
        self.run_updates();
    }

    /// What a comparator reads.
    pub(super) fn fullness(&self, place: Place) -> Option<u8> {
        let (items, room) = (self.items(place), self.at(place).slots()? * STACK);
        Some((items * 14 / room) as u8 + u8::from(items > 0))
    }

    pub(super) fn move_item(&mut self, from: Place, to: Place) -> bool {
        let (left, there) = (self.items(from), self.items(to));
        let can_move = left > 0 && self.at(to).slots().is_some_and(|slots| there < slots * STACK);
        if can_move {
            self.set_items(from, left - 1);
            self.set_items(to, there + 1);
        }
        can_move
    }

    pub(super) fn run_hoppers(&mut self) {
        for place in self.containers.keys().copied().collect::<Vec<_>>() {
            let hopper = self.at(place);
            if hopper.kind != BlockKind::Hopper
                || !hopper.is_on
                || self.time < self.containers[&place].busy_until
            {
                continue;
            }
            let target = plus(place, hopper.facing);
            let has_pushed = self.move_item(place, target);
            // An empty hopper that gets an item waits too, one tick less.
            if has_pushed && self.items(target) == 1 {
                self.containers.entry(target).or_default().busy_until = self.time + COOLDOWN - 1;
            }
            if self.move_item(plus(place, UP), place) || has_pushed {
                self.containers.entry(place).or_default().busy_until = self.time + COOLDOWN;
            }
        }
    }
}

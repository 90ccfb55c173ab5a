//! Pistons, and what they move.

use azalea_registry::builtin::BlockKind::{self, *};

use super::part::{Part, UP, faces, opposite, plus};
use super::{Circuit, Place, Tell};
use crate::server::block;

const MAX_PUSH: usize = 12;

/// What players are sent of a piston's move.
pub(in crate::server) struct PistonMove {
    pub(in crate::server) place: Place,
    pub(in crate::server) kind: BlockKind,
    pub(in crate::server) is_push: bool,
    /// In the game's order.
    pub(in crate::server) face: u8,
}

pub(super) struct Moving {
    place: Place,
    part: Part,
    direction: Place,
    arrives: u64,
}

fn is_movable(part: Part) -> bool {
    matches!(part.kind, Stone | SlimeBlock | RedstoneBlock | Observer) || part.is_piston() && !part.is_on
}

fn breaks(part: Part) -> bool {
    part.is_diode() || matches!(part.kind, RedstoneWire | RedstoneTorch | StructureVoid)
}

impl Circuit {
    /// A piston also takes power as if it stood one block higher.
    fn is_piston_powered(&self, place: Place) -> bool {
        let front = self.at(place).facing;
        faces().any(|face| face != front && self.received(place, face, true) > 0)
            || self.is_powered(plus(place, UP))
    }

    pub(super) fn check_piston(&mut self, place: Place) {
        let piston = self.at(place);
        let event = (place, !piston.is_on);
        if piston.is_piston()
            && piston.is_on != self.is_piston_powered(place)
            && !self.piston_events.contains(&event)
        {
            self.piston_events.push_back(event);
        }
    }

    pub(super) fn run_pistons(&mut self) {
        while let Some((place, is_push)) = self.piston_events.pop_front() {
            let piston = self.at(place);
            if piston.is_piston()
                && piston.is_on != is_push
                && self.is_piston_powered(place) == is_push
                && if is_push { self.extend(place, piston) } else { self.retract(place, piston) }
            {
                let face = faces().take_while(|&face| face != piston.facing).count() as u8;
                self.moves.push(PistonMove { place, kind: piston.kind, is_push, face });
            }
            self.run_updates();
        }
        while let Some(index) = self.moving.iter().position(|moving| moving.arrives <= self.time) {
            self.arrive(index);
            self.run_updates();
        }
    }

    fn extend(&mut self, place: Place, piston: Part) -> bool {
        let front = plus(place, piston.facing);
        if !self.shift(place, front, piston.facing) {
            return false;
        }
        let head =
            block(&format!("piston_head[facing={}]", piston.facing_name())).expect("a valid block state");
        self.start_moving(front, Part::of(head), piston.facing);
        // It is not extended yet when it hears of these moves, so a loss of power shows only once its head arrives.
        self.run_updates();
        self.set(place, piston.with("extended", true), Tell::Neighbours);
        true
    }

    fn retract(&mut self, place: Place, piston: Part) -> bool {
        let (front, back) = (plus(place, piston.facing), opposite(piston.facing));
        let held = plus(front, piston.facing);
        self.moving.retain(|moving| moving.place != front);
        self.start_moving(place, piston.with("extended", false), back);
        let is_sticky = piston.kind == StickyPiston;
        // After a short pulse the block is still on its way. It arrives at once, and is left there.
        let underway =
            self.moving.iter().position(|moving| moving.place == held && moving.direction == piston.facing);
        let pulls = is_sticky && is_movable(self.at(held));
        self.set(front, Part::AIR, if pulls { Tell::Nobody } else { Tell::Neighbours });
        match underway {
            Some(index) if is_sticky => self.arrive(index),
            _ if pulls => _ = self.shift(place, held, back),
            _ => {}
        }
        true
    }

    /// The blocks that move with the one at `start`, unless something holds them up.
    fn structure(&self, piston: Place, start: Place, direction: Place) -> Option<Vec<Place>> {
        let (mut found, mut pushed) = (Vec::new(), vec![start]);
        while let Some(place) = pushed.pop() {
            let part = self.at(place);
            if part.kind == Air || breaks(part) || found.contains(&place) {
                continue;
            }
            if place == piston || !is_movable(part) || found.len() == MAX_PUSH {
                return None;
            }
            found.push(place);
            pushed.push(plus(place, direction));
            let around = faces().map(|face| plus(place, face)).filter(|_| part.kind == SlimeBlock);
            pushed.extend(around.filter(|&near| near != piston && is_movable(self.at(near))));
        }
        Some(found)
    }

    fn shift(&mut self, piston: Place, start: Place, direction: Place) -> bool {
        let Some(places) = self.structure(piston, start, direction) else { return false };
        let parts: Vec<_> = places.iter().map(|&place| (plus(place, direction), self.at(place))).collect();
        for &(to, part) in parts.iter().rev() {
            self.start_moving(to, part, direction);
        }
        let head = plus(piston, direction);
        for &place in &places {
            if place != head && parts.iter().all(|part| part.0 != place) {
                self.set(place, Part::AIR, Tell::Players);
            }
            self.update_around(place);
        }
        true
    }

    /// Players are not sent a moving block, since their game moves it by itself.
    fn start_moving(&mut self, place: Place, part: Part, direction: Place) {
        let old = self.at(place);
        self.broken.extend(Some(old.kind).filter(|&kind| breaks(old) && kind != StructureVoid));
        self.set(place, Part::of(MovingPiston.into()), Tell::Nobody);
        self.moving.push(Moving { place, part, direction, arrives: self.time + 2 });
    }

    fn arrive(&mut self, index: usize) {
        let Moving { place, part, .. } = self.moving.remove(index);
        let part = self.fit(place, part);
        self.set(place, part, Tell::Neighbours);
        self.grid.update(place);
    }

    pub(in crate::server) fn count_moving(&self, kind: BlockKind) -> usize {
        self.moving.iter().filter(|moving| moving.part.kind == kind).count()
    }
}

//! How power gets from one block to the next, and along dust.

use std::collections::BTreeMap;

use azalea_registry::builtin::BlockKind::*;

use super::part::{DOWN, FACES, Part, UP, faces, opposite, plus, sides};
use super::{Circuit, Place, Tell};

impl Circuit {
    /// What the block itself gives in a direction.
    fn emitted(&self, place: Place, to: Place, with_dust: bool) -> u8 {
        let part = self.at(place);
        let is_ahead = part.is_on && to == opposite(part.facing);
        match part.kind {
            RedstoneBlock => 15,
            RedstoneTorch if part.is_on && to != opposite(part.facing) => 15,
            Repeater | Observer if is_ahead => 15,
            Comparator if is_ahead => self.outputs.get(&place).copied().unwrap_or(0),
            RedstoneWire if with_dust && (to == DOWN || to != UP && self.points_at(place, to)) => part.level,
            _ => 0,
        }
    }

    /// What `place` gets from its neighbour on that face.
    pub(super) fn received(&self, place: Place, face: Place, with_dust: bool) -> u8 {
        let source = plus(place, face);
        if !self.at(source).conducts() {
            return self.emitted(source, opposite(face), with_dust);
        }
        let strong = |face| match self.at(plus(source, face)).kind {
            RedstoneBlock => 0,
            RedstoneTorch if face != DOWN => 0,
            _ => self.emitted(plus(source, face), opposite(face), with_dust),
        };
        faces().map(strong).max().unwrap_or(0)
    }

    pub(super) fn is_powered(&self, place: Place) -> bool {
        faces().any(|face| self.received(place, face, true) > 0)
    }

    /// A diode also reads dust that does not point at it.
    pub(super) fn diode_input(&self, place: Place, face: Place) -> u8 {
        let source = self.at(plus(place, face));
        if source.kind == RedstoneWire { source.level } else { self.received(place, face, true) }
    }

    /// The dust that dust at `place` is linked with on that side.
    fn linked_dust(&self, place: Place, side: Place) -> Option<Place> {
        let next = plus(place, side);
        let step = match self.at(next).conducts() {
            true => Some(plus(next, UP)).filter(|_| !self.at(plus(place, UP)).conducts()),
            false => Some(plus(next, DOWN)),
        };
        [next].into_iter().chain(step).find(|&other| self.at(other).kind == RedstoneWire)
    }

    fn connects(&self, place: Place, side: Place) -> bool {
        let next = self.at(plus(place, side));
        match next.kind {
            Repeater => next.facing == side || next.facing == opposite(side),
            Observer => next.facing == side,
            Comparator | RedstoneTorch | RedstoneBlock => true,
            _ => self.linked_dust(place, side).is_some(),
        }
    }

    /// Dust with nothing across its way runs straight through.
    fn points_at(&self, place: Place, side: Place) -> bool {
        self.connects(place, side)
            || sides().all(|other| other == side || other == opposite(side) || !self.connects(place, other))
    }

    pub(super) fn shaped(&self, place: Place, dust: Part) -> Part {
        FACES[2..].iter().fold(dust, |dust, &(side, name)| {
            dust.with(name, if self.points_at(place, side) { "side" } else { "none" })
        })
    }

    pub(super) fn reshape_dust_near(&mut self, place: Place) {
        for near in sides().flat_map(|side| [DOWN, [0; 3], UP].map(|step| plus(plus(place, side), step))) {
            if self.at(near).kind == RedstoneWire {
                self.set(near, self.shaped(near, self.at(near)), Tell::Players);
            }
        }
    }

    fn dust_target(&self, place: Place, level: impl Fn(Place) -> u8) -> u8 {
        let along = sides()
            .filter_map(|side| self.linked_dust(place, side))
            .map(|other| level(other).saturating_sub(1));
        faces().map(|face| self.received(place, face, false)).chain(along).max().unwrap_or(0)
    }

    /// Settles all the dust that hangs together at once. The game gets there by many steps within the tick.
    pub(super) fn settle_dust(&mut self, start: Place) {
        if self.dust_target(start, |other| self.at(other).level) == self.at(start).level {
            return;
        }
        let (mut levels, mut open) = (BTreeMap::new(), vec![start]);
        while let Some(place) = open.pop() {
            if levels.insert(place, 0).is_none() {
                open.extend(sides().filter_map(|side| self.linked_dust(place, side)));
            }
        }
        open.extend(levels.keys());
        while let Some(place) = open.pop() {
            let target = self.dust_target(place, |other| levels[&other]);
            if levels.insert(place, target) != Some(target) {
                open.extend(sides().filter_map(|side| self.linked_dust(place, side)));
            }
        }
        for (place, level) in levels {
            let dust = self.at(place);
            if dust.level != level {
                self.set(place, dust.with("power", level), Tell::Players);
                self.update_output(place, dust);
            }
        }
    }
}

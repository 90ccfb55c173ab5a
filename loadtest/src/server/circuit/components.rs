//! What each component does when it is updated, and when its scheduled tick comes.

use azalea_registry::builtin::BlockKind::*;

use super::part::{Part, opposite, plus, sides};
use super::{Circuit, Place, Tell};

/// A torch that goes out this often within so many ticks burns out for a while.
const BURNOUT: (usize, u64) = (8, 60);
const BURNOUT_TICKS: u64 = 160;

impl Circuit {
    pub(super) fn react(&mut self, place: Place) {
        let part = self.at(place);
        match part.kind {
            RedstoneWire => self.settle_dust(place),
            RedstoneTorch if part.is_on == self.is_torch_powered(place) => {
                self.schedule(place, part.kind, 2, 0)
            }
            Repeater
                if !self.is_locked(place) && part.is_on != (self.diode_input(place, part.facing) > 0) =>
            {
                let priority = if self.feeds_diode(place) { -3 } else { -1 - i8::from(part.is_on) };
                self.schedule(place, part.kind, 2 * u64::from(part.level), priority);
            }
            Comparator
                if self.compare(place) != (self.outputs.get(&place).copied().unwrap_or(0), part.is_on) =>
            {
                self.schedule(place, part.kind, 2, -i8::from(self.feeds_diode(place)));
            }
            Hopper => self.set(place, part.with("enabled", !self.is_powered(place)), Tell::Players),
            Dropper if part.is_on != self.is_powered(place) => {
                if !part.is_on {
                    self.schedule(place, part.kind, 4, 0);
                }
                self.set(place, part.with("triggered", !part.is_on), Tell::Players);
            }
            Piston | StickyPiston => self.check_piston(place),
            PistonHead => self.check_piston(plus(place, opposite(part.facing))),
            _ => {}
        }
    }

    pub(super) fn act(&mut self, place: Place) {
        let part = self.at(place);
        match part.kind {
            RedstoneTorch => self.switch_torch(place, part),
            Repeater if !self.is_locked(place) => {
                let has_input = self.diode_input(place, part.facing) > 0;
                // A pulse that has ended already still comes out, as long as the delay.
                self.set(place, part.with("powered", has_input || !part.is_on), Tell::Players);
                if !has_input && !part.is_on {
                    self.schedule(place, part.kind, 2 * u64::from(part.level), -2);
                }
            }
            Comparator => {
                let (output, is_on) = self.compare(place);
                self.outputs.insert(place, output);
                self.set(place, part.with("powered", is_on), Tell::Players);
                self.update_output(place, part);
            }
            Observer => {
                self.set(place, part.with("powered", !part.is_on), Tell::Players);
                if !part.is_on {
                    self.schedule(place, part.kind, 2, 0);
                }
            }
            Dropper => _ = self.move_item(place, plus(place, part.facing)),
            _ => {}
        }
    }

    fn is_torch_powered(&self, place: Place) -> bool {
        self.received(place, opposite(self.at(place).facing), true) > 0
    }

    fn switch_torch(&mut self, place: Place, torch: Part) {
        let (now, is_powered) = (self.time, self.is_torch_powered(place));
        self.toggles.retain(|toggle| now - toggle.1 <= BURNOUT.1);
        self.toggles.extend((torch.is_on && is_powered).then_some((place, now)));
        let is_burnt_out = self.toggles.iter().filter(|toggle| toggle.0 == place).count() >= BURNOUT.0;
        if torch.is_on && is_powered && is_burnt_out {
            self.schedule(place, torch.kind, BURNOUT_TICKS, 0);
        }
        self.set(place, torch.with("lit", !is_powered && (torch.is_on || !is_burnt_out)), Tell::Neighbours);
    }

    fn feeds_diode(&self, place: Place) -> bool {
        let ahead = opposite(self.at(place).facing);
        let front = self.at(plus(place, ahead));
        front.is_diode() && front.facing != ahead
    }

    fn side_input(&self, place: Place, counts: impl Fn(Part) -> bool) -> u8 {
        let facing = self.at(place).facing;
        let across = sides().filter(|&side| side != facing && side != opposite(facing));
        across
            .filter(|&side| counts(self.at(plus(place, side))))
            .map(|side| self.diode_input(place, side))
            .max()
            .unwrap_or(0)
    }

    fn is_locked(&self, place: Place) -> bool {
        self.side_input(place, Part::is_diode) > 0
    }

    /// The strength that a comparator should give, and whether it should be powered.
    fn compare(&self, place: Place) -> (u8, bool) {
        let part = self.at(place);
        let input =
            self.fullness(plus(place, part.facing)).unwrap_or_else(|| self.diode_input(place, part.facing));
        let side = self.side_input(place, |side| !side.conducts() && side.kind != RedstoneTorch);
        let output = match part.has("mode", "subtract") {
            true => input.saturating_sub(side),
            false if side > input => 0,
            false => input,
        };
        (output, output > 0)
    }
}

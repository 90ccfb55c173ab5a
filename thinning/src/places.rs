//! How many entities stand in each cube of a fixed grid.

use foldhash::HashMap;
use tickwarden_protocol::EntityKind;

use crate::mob::Mob;

const EDGE_BLOCKS: f64 = 8.0;

type Place = [i32; 3];

#[derive(Default)]
pub(crate) struct Places {
    mobs: HashMap<Place, usize>,
    shown: HashMap<(Place, EntityKind), usize>,
}

fn place_of(mob: &Mob) -> Place {
    mob.position.map(|coordinate| (coordinate / EDGE_BLOCKS).floor() as i32)
}

impl Places {
    pub(crate) fn count(&mut self, mob: &Mob) {
        *self.mobs.entry(place_of(mob)).or_default() += usize::from(mob.kind.is_mob());
    }

    pub(crate) fn mobs_beside(&self, mob: &Mob) -> usize {
        self.mobs.get(&place_of(mob)).copied().unwrap_or(0)
    }

    /// Counts it as shown, unless its place shows `limit` of its type already.
    pub(crate) fn try_to_show(&mut self, mob: &Mob, limit: usize) -> bool {
        let shown = self.shown.entry((place_of(mob), mob.kind)).or_default();
        let has_room = *shown < limit;
        *shown += usize::from(has_room);
        has_room
    }
}

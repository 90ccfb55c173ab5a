//! The entities that count toward spawn limits, as of one moment.

use foldhash::HashMap;
use tickwarden_config::{BlockPos, ChunkPos, EntityKind, Limit, Per, Selector};
use uuid::Uuid;

use super::Case;
use crate::farms::Verdicts;
use crate::world::{Entity, Traits, World};

#[derive(Default)]
pub struct Herds {
    worlds: Vec<Herd>,
    /// These were found not to exist, or were dealt with.
    pub verdicts: Verdicts,
}

/// By radius, how many entities are around one spawn, once that is known.
pub(super) type Headcounts = [Option<usize>; Limit::MAX_RADIUS as usize + 1];

struct Herd {
    world: String,
    /// Sorted by kind.
    entities: Vec<Entity>,
    by_chunk: HashMap<ChunkPos, Vec<u32>>,
}

impl Herds {
    pub fn gather<'a>(
        worlds: impl IntoIterator<Item = &'a World>,
        is_wanted: impl Fn(EntityKind) -> bool,
        verdicts: Verdicts,
    ) -> Self {
        let herd = |world: &World| {
            let (mut entities, mut by_chunk) = (world.snapshot(&is_wanted), HashMap::<_, Vec<_>>::default());
            entities.retain(|entity| !entity.traits.intersects(Traits::DEAD | Traits::INVISIBLE));
            entities.sort_unstable_by_key(|entity| entity.kind);
            for (index, entity) in (0..).zip(&entities) {
                by_chunk.entry(BlockPos::containing(entity.position).chunk()).or_default().push(index);
            }
            Herd { world: world.key().to_owned(), entities, by_chunk }
        };
        Self { worlds: worlds.into_iter().map(herd).collect(), verdicts }
    }

    /// As many older ones as the limit allows, if there are so many.
    pub(super) fn crowd(
        &self,
        selector: &Selector,
        limit: Limit,
        case: &Case,
        headcounts: &mut Headcounts,
    ) -> Option<Vec<(EntityKind, Uuid)>> {
        let counts = |other: &&Entity| {
            other.serial < case.entity.serial
                && selector.covers(other.kind)
                && (!selector.is_choosy() || other.fits(selector))
                && !self.verdicts.is_absent(other.uuid)
        };
        let is_in_scope = |herd: &&Herd| {
            herd.world == case.world || limit.per == Per::Backend && selector.is_in_world(&herd.world)
        };
        let (herds, max) = (self.worlds.iter().filter(is_in_scope), limit.max as usize);
        if limit.per != Per::Chunk {
            return first(max, herds.flat_map(|herd| herd.of_kinds(selector)).filter(counts));
        }
        let ([x, z], radius) = (BlockPos::containing(case.entity.position).chunk(), i32::from(limit.radius));
        let chunks = (x - radius..=x + radius).flat_map(|x| (z - radius..=z + radius).map(move |z| [x, z]));
        let herd = herds.clone().next();
        let groups = || chunks.clone().filter_map(move |chunk| herd?.by_chunk.get(&chunk));
        // Most places have fewer entities of all kinds than a limit allows of one.
        if *headcounts[usize::from(limit.radius)].get_or_insert_with(|| groups().map(Vec::len).sum()) < max {
            return None;
        }
        first(max, groups().flatten().filter_map(|&index| herd?.entities.get(index as usize)).filter(counts))
    }
}

impl Herd {
    fn of_kinds<'a>(&'a self, selector: &'a Selector) -> impl Iterator<Item = &'a Entity> + Clone {
        let mut rest = &self.entities[..];
        let runs = std::iter::from_fn(move || {
            let kind = rest.first()?.kind;
            rest.split_off(..rest.partition_point(|entity| entity.kind == kind))
        });
        runs.filter(|run| selector.covers(run[0].kind)).flatten()
    }
}

/// Most spawns are under their limits, so nothing is collected until the count is reached.
fn first<'a>(
    count: usize,
    others: impl Iterator<Item = &'a Entity> + Clone,
) -> Option<Vec<(EntityKind, Uuid)>> {
    (others.clone().take(count).count() == count)
        .then(|| others.take(count).map(|other| (other.kind, other.uuid)).collect())
}

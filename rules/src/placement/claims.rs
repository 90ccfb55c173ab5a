//! Who placed what. A player's count is a sum of claims, so it cannot fall below zero.

use std::time::Duration;

use foldhash::{HashMap, HashSet};
use tickwarden_config::{Block, BlockPos, ChunkPos, EntityKind, Item};
use uuid::Uuid;

use crate::world::World;

/// A viewer who lags may still be shown a chunk without the newest blocks.
const GRACE: Duration = Duration::from_secs(5);
/// Every server shows a player the entities within this distance.
const SURE_SIGHT: f64 = 24.0;
/// A player who has just arrived has not yet been sent everything.
const MISSES_UNTIL_GONE: u8 = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Thing {
    Block,
    /// Spawners that a plugin has stacked into the block. Chunk data does not show them.
    Stacked,
    Entity(Uuid),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Claim {
    pub owner: Uuid,
    pub item: Item,
    pub amount: u32,
    /// For an entity, where it was last seen.
    pub position: BlockPos,
    pub thing: Thing,
}

struct Entry {
    claim: Claim,
    safe_until: Duration,
    misses: u8,
}

#[derive(Default)]
struct WorldClaims {
    by_chunk: HashMap<ChunkPos, Vec<Entry>>,
    totals: HashMap<Uuid, HashMap<Item, u32>>,
    unsaved: HashSet<ChunkPos>,
}

impl WorldClaims {
    fn add(&mut self, claim: Claim, safe_until: Duration) {
        *self.totals.entry(claim.owner).or_default().entry(claim.item).or_default() += claim.amount;
        self.unsaved.insert(claim.position.chunk());
        self.by_chunk.entry(claim.position.chunk()).or_default().push(Entry { claim, safe_until, misses: 0 });
    }

    fn remove(&mut self, chunk: ChunkPos, is_gone: impl FnMut(&mut Entry) -> bool) -> Vec<Claim> {
        let Some(entries) = self.by_chunk.get_mut(&chunk) else { return Vec::new() };
        let removed: Vec<_> = entries.extract_if(.., is_gone).map(|entry| entry.claim).collect();
        if entries.is_empty() {
            self.by_chunk.remove(&chunk);
        }
        for claim in &removed {
            self.totals
                .entry(claim.owner)
                .or_default()
                .entry(claim.item)
                .and_modify(|total| *total -= claim.amount);
            self.unsaved.insert(chunk);
        }
        removed
    }
}

/// The claims on one backend, by world.
#[derive(Default)]
pub struct Claims(HashMap<String, WorldClaims>);

impl Claims {
    pub fn restore(saved: impl IntoIterator<Item = (String, Claim)>) -> Self {
        let mut claims = Self::default();
        for (world, claim) in saved {
            claims.0.entry(world).or_default().add(claim, Duration::ZERO);
        }
        claims.0.values_mut().for_each(|world| world.unsaved.clear());
        claims
    }

    pub(super) fn add(&mut self, world: &str, claim: Claim, now: Duration) {
        if claim.thing == Thing::Block {
            self.block_gone(world, claim.position);
        }
        self.0.entry(world.to_owned()).or_default().add(claim, now + GRACE);
    }

    pub fn total(&self, owner: Uuid, is_counted: impl Fn(&str, Item) -> bool) -> u32 {
        let totals = self.0.iter().filter_map(|(key, world)| Some((key, world.totals.get(&owner)?)));
        totals
            .flat_map(|(key, items)| items.iter().map(move |(&item, &total)| (key, item, total)))
            .filter(|entry| is_counted(entry.0, entry.1))
            .map(|entry| entry.2)
            .sum()
    }

    pub fn owners(&self) -> HashSet<Uuid> {
        self.0.values().flat_map(|world| world.totals.keys().copied()).collect()
    }

    pub fn stacked(&self, world: &str, chunk: ChunkPos, is_counted: impl Fn(Item) -> bool) -> u32 {
        let claims = self
            .0
            .get(world)
            .and_then(|world| world.by_chunk.get(&chunk))
            .into_iter()
            .flatten()
            .map(|entry| &entry.claim);
        claims
            .filter(|claim| claim.thing == Thing::Stacked && is_counted(claim.item))
            .map(|claim| claim.amount)
            .sum()
    }

    pub fn block_gone(&mut self, world: &str, position: BlockPos) -> Vec<Claim> {
        let is_there = |entry: &mut Entry| {
            entry.claim.position == position && !matches!(entry.claim.thing, Thing::Entity(_))
        };
        self.0.get_mut(world).map(|world| world.remove(position.chunk(), is_there)).unwrap_or_default()
    }

    /// Drops the claims on blocks that went while nobody watched. `blocks` holds those of the `is_listed` items.
    pub fn chunk_seen(
        &mut self,
        world: &str,
        chunk: ChunkPos,
        blocks: &[(BlockPos, Block)],
        is_listed: impl Fn(Item) -> bool,
        now: Duration,
    ) {
        let Some(world) = self.0.get_mut(world).filter(|world| world.by_chunk.contains_key(&chunk)) else {
            return;
        };
        let present: HashSet<_> =
            blocks.iter().filter_map(|(position, block)| Some((*position, block.item()?))).collect();
        world.remove(chunk, |Entry { claim, safe_until, .. }| {
            !matches!(claim.thing, Thing::Entity(_))
                && now >= *safe_until
                && is_listed(claim.item)
                && !present.contains(&(claim.position, claim.item))
        });
    }

    /// Follows the claimed entities near players. Packets do not tell death from leaving sight, so
    /// one is gone once a player has stood near its last place for some sweeps without seeing it.
    pub fn sweep(&mut self, world: &World, players: &[[f64; 3]]) {
        let Some(claims) = self.0.get_mut(world.key()) else { return };
        let mut chunks = HashSet::default();
        for [x, z] in players.iter().map(|&player| BlockPos::containing(player).chunk()) {
            chunks.extend((x - 2..=x + 2).flat_map(|x| (z - 2..=z + 2).map(move |z| [x, z])));
        }
        for chunk in chunks {
            let mut moved = Vec::new();
            claims.remove(chunk, |entry| {
                let Thing::Entity(uuid) = entry.claim.thing else { return false };
                let seen = world.position_of(uuid).map(BlockPos::containing);
                let is_watched =
                    players.iter().any(|&player| entry.claim.position.distance_to(player) <= SURE_SIGHT);
                entry.misses = if seen.is_none() && is_watched { entry.misses + 1 } else { 0 };
                entry.claim.position = seen.unwrap_or(entry.claim.position);
                let has_left = entry.claim.position.chunk() != chunk;
                moved.extend(has_left.then(|| entry.claim.clone()));
                has_left || entry.misses >= MISSES_UNTIL_GONE
            });
            moved.into_iter().for_each(|claim| claims.add(claim, Duration::ZERO));
        }
    }

    /// The chunks that changed since the last call, each with all its claims.
    pub fn take_unsaved(&mut self) -> Vec<(String, ChunkPos, Vec<Claim>)> {
        let mut changes = Vec::new();
        for (key, world) in &mut self.0 {
            for chunk in world.unsaved.drain() {
                let claims =
                    world.by_chunk.get(&chunk).into_iter().flatten().map(|entry| entry.claim.clone());
                changes.push((key.clone(), chunk, claims.collect()));
            }
        }
        changes
    }

    /// For a chunk whose saving failed.
    pub fn mark_unsaved(&mut self, world: &str, chunk: ChunkPos) {
        self.0.get_mut(world).map(|world| world.unsaved.insert(chunk));
    }
}

/// Whether using `item` can have made an entity of `kind`. Boats were one type before 1.21.2.
pub(super) fn makes(item: Item, kind: EntityKind) -> bool {
    item.entity() == Some(kind) || item.is_boat() && matches!(kind.name(), "boat" | "chest_boat")
}

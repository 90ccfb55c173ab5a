//! Decides on placements. One that is let through holds its place until the server has answered,
//! so that neither quick clicks nor two players can both take the last one.

use std::time::Duration;

use tickwarden_config::{BlockPos, ChunkPos, Item, PlacementRule, Rights};
use uuid::Uuid;

use super::claims::{Claim, Claims, Thing, makes};
use crate::Setting;
use crate::world::{Entity, View};

/// As long as a lagging server can take before it drops the player.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
/// For an action that the server will not acknowledge by a number that can be trusted.
const BLIND_TIMEOUT: Duration = Duration::from_secs(3);
/// Until the result has reached other viewers, and the inventory its owner.
const AFTERGLOW: Duration = Duration::from_secs(1);
/// A player's reach, with a margin.
const REACH: i32 = 6;
/// Far more than a player clicks while a server lags. Further attempts are refused.
const MAX_PENDING_PER_PLAYER: usize = 256;

#[derive(Debug, Clone)]
pub struct Attempt {
    pub player: Uuid,
    /// `None` if the proxy cannot tell. It then counts toward every limit.
    pub item: Option<Item>,
    pub amount: u32,
    /// Where the thing will be: either of these, or with `is_aimed` anywhere within reach of them.
    pub spots: [BlockPos; 2],
    pub is_aimed: bool,
    /// The number that the server will acknowledge it by.
    pub sequence: Option<i32>,
    /// The slot that the item comes from, until its use has shown there.
    pub slot: Option<usize>,
    /// The spawner that a spawner is used on.
    pub stack: Option<BlockPos>,
}

impl Attempt {
    fn chunks(&self) -> impl Iterator<Item = ChunkPos> {
        let reach = if self.is_aimed { REACH } else { 0 };
        let corners = [[1, 0, 1], [1, 0, -1], [-1, 0, 1], [-1, 0, -1]];
        let places =
            self.spots.into_iter().flat_map(move |spot| corners.map(|corner| spot.step(corner, reach)));
        let mut chunks: Vec<_> = places.chain(self.stack).map(BlockPos::chunk).collect();
        chunks.sort_unstable();
        chunks.dedup();
        chunks.into_iter()
    }

    fn concerns(&self, rule: &PlacementRule) -> bool {
        self.item.map_or_else(|| !self.is_aimed || rule.has_entities(), |item| rule.covers_item(item))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Chunk,
    Player,
}

#[derive(Debug, Clone, Copy)]
pub struct Breach<'a> {
    pub rule: &'a PlacementRule,
    pub scope: Scope,
    pub limit: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Sent,
    /// The server has handled it and made nothing, unless it stacked a spawner.
    Answered,
    Made(BlockPos, Thing),
}

struct Reservation {
    world: String,
    attempt: Attempt,
    stage: Stage,
    expires: Duration,
}

/// The placements on one backend.
pub struct Ledger {
    pub claims: Claims,
    reservations: Vec<Reservation>,
    /// Claims whose blocks have just gone, perhaps only as far as a piston moves them.
    lifted: Vec<(String, Claim, Duration)>,
}

impl Ledger {
    pub fn new(claims: Claims) -> Self {
        Self { claims, reservations: Vec::new(), lifted: Vec::new() }
    }

    pub fn breach<'a>(
        &mut self,
        rules: &'a [PlacementRule],
        setting: Setting,
        rights: &Rights,
        attempt: &Attempt,
        view: &View,
        now: Duration,
    ) -> Option<Breach<'a>> {
        self.reservations.retain(|reservation| now < reservation.expires);
        let world = view.world().key();
        let is_flooding =
            self.reservations.iter().filter(|other| other.attempt.player == attempt.player).count()
                >= MAX_PENDING_PER_PLAYER;
        let is_there = |rule: &PlacementRule| attempt.spots.iter().any(|&spot| rule.selector.is_at(spot));
        rules
            .iter()
            .filter(|rule| setting.suits(&rule.selector, world) && is_there(rule) && attempt.concerns(rule))
            .find_map(|rule| {
                let in_chunk = |&limit: &u32| {
                    is_flooding
                        || attempt
                            .chunks()
                            .any(|chunk| self.in_chunk(rule, chunk, view) + attempt.amount > limit)
                };
                let by_player = |&limit: &u32| {
                    is_flooding || self.by_player(rule, attempt.player) + attempt.amount > limit
                };
                let chunk = rights.per_chunk(rule).filter(in_chunk).map(|limit| (Scope::Chunk, limit));
                let (scope, limit) = chunk.or_else(|| {
                    rights.per_player(rule).filter(by_player).map(|limit| (Scope::Player, limit))
                })?;
                Some(Breach { rule, scope, limit })
            })
    }

    /// Notes an attempt that goes to the server. Returns the time until which it may be under way.
    pub fn reserve(&mut self, world: &str, attempt: Attempt, now: Duration) -> Duration {
        let expires = now + if attempt.sequence.is_some() { ANSWER_TIMEOUT } else { BLIND_TIMEOUT };
        if self.of(attempt.player).count() < MAX_PENDING_PER_PLAYER {
            self.reservations.push(Reservation {
                world: world.to_owned(),
                attempt,
                stage: Stage::Sent,
                expires,
            });
        }
        expires
    }

    fn in_chunk(&self, rule: &PlacementRule, chunk: ChunkPos, view: &View) -> u32 {
        let world = view.world().key();
        let entities = || {
            view.entities().filter(|entity| {
                rule.covers_entity(entity.kind) && BlockPos::containing(entity.position).chunk() == chunk
            })
        };
        let is_unseen = |other: &&Reservation| match other.stage {
            Stage::Sent => other.attempt.chunks().any(|own| own == chunk),
            Stage::Answered => other.attempt.stack.is_some_and(|stack| stack.chunk() == chunk),
            // These go at once into records that all viewers share, but an entity into one view.
            Stage::Made(_, Thing::Block | Thing::Stacked) => false,
            Stage::Made(position, Thing::Entity(uuid)) => {
                position.chunk() == chunk && entities().all(|entity| entity.uuid != uuid)
            }
        };
        let pending = self
            .reservations
            .iter()
            .filter(|other| other.world == world && other.attempt.concerns(rule))
            .filter(is_unseen);
        let seen = view.world().count_blocks(chunk, |block| rule.covers_block(block)) + entities().count();
        seen as u32
            + pending.map(|other| other.attempt.amount).sum::<u32>()
            + self.claims.stacked(world, chunk, |item| rule.covers_item(item))
    }

    fn by_player(&self, rule: &PlacementRule, player: Uuid) -> u32 {
        let is_pending = |other: &&Reservation| {
            other.attempt.player == player
                && (other.stage == Stage::Sent
                    || other.stage == Stage::Answered && other.attempt.stack.is_some())
                && other.attempt.concerns(rule)
                && rule.selector.is_in_world(&other.world)
        };
        self.claims.total(player, |world, item| rule.selector.is_in_world(world) && rule.covers_item(item))
            + self.reservations.iter().filter(is_pending).map(|other| other.attempt.amount).sum::<u32>()
    }

    fn of(&mut self, player: Uuid) -> impl Iterator<Item = &mut Reservation> {
        self.reservations.iter_mut().filter(move |reservation| reservation.attempt.player == player)
    }

    pub fn acknowledged(&mut self, player: Uuid, sequence: i32, now: Duration) {
        for reservation in self
            .of(player)
            .filter(|own| own.stage == Stage::Sent && own.attempt.sequence.is_some_and(|own| own <= sequence))
        {
            (reservation.stage, reservation.expires) = (Stage::Answered, now + AFTERGLOW);
        }
    }

    pub fn block_gone(&mut self, world: &str, position: BlockPos, now: Duration) {
        self.lifted.retain(|lifted| now < lifted.2);
        let claims =
            self.claims.block_gone(world, position).into_iter().filter(|claim| claim.thing == Thing::Block);
        self.lifted.extend(claims.map(|claim| (world.to_owned(), claim, now + AFTERGLOW)));
    }

    /// A block of a limited `item` is new at `position`. Whichever viewer sees it first reports it.
    pub fn block_appeared(&mut self, world: &str, position: BlockPos, item: Item, now: Duration) {
        let is_cause = |attempt: &Attempt| {
            attempt.item.is_none_or(|own| own == item)
                && (attempt.spots.contains(&position) || attempt.is_aimed && is_in_reach(attempt, position))
        };
        if self.fulfil(world, is_cause, |_| Some(item), (position, Thing::Block, 1), now).is_some() {
            return;
        }
        // In a row of like blocks, a push shows as the first going and one more at the far end.
        let is_pushed = |(key, claim, until): &(String, Claim, Duration)| {
            let is_in_line = BlockPos::FACES
                .iter()
                .any(|&face| (1..=12).any(|steps| claim.position.step(face, steps) == position));
            key == world && claim.item == item && now < *until && is_in_line
        };
        if let Some(index) = self.lifted.iter().position(is_pushed) {
            self.claims.add(world, Claim { position, ..self.lifted.swap_remove(index).1 }, now);
        }
    }

    pub fn entity_appeared(&mut self, world: &str, player: Uuid, entity: &Entity, now: Duration) {
        let position = BlockPos::containing(entity.position);
        let is_cause = |attempt: &Attempt| {
            attempt.player == player
                && attempt.item.is_none_or(|item| makes(item, entity.kind))
                && is_in_reach(attempt, position)
        };
        let item =
            |attempt: &Attempt| attempt.item.or_else(|| Item::all().find(|&item| makes(item, entity.kind)));
        self.fulfil(world, is_cause, item, (position, Thing::Entity(entity.uuid), 1), now);
    }

    /// The server set the number of spawners in a slot. Those that left it and made no block went
    /// into a stack.
    pub fn hand_changed(&mut self, world: &str, player: Uuid, slot: usize, spent: u32, now: Duration) {
        let mut unexplained = spent;
        for own in self
            .of(player)
            .filter(|own| own.attempt.slot == Some(slot) && matches!(own.stage, Stage::Made(..)))
        {
            own.attempt.slot = None;
            unexplained = unexplained.saturating_sub(1);
        }
        let is_cause = |attempt: &Attempt| {
            attempt.player == player && attempt.slot == Some(slot) && attempt.stack.is_some()
        };
        let clicks: Vec<_> = self
            .of(player)
            .filter(|own| is_cause(&own.attempt))
            .filter_map(|own| own.attempt.stack)
            .collect();
        for (index, &stack) in clicks.iter().enumerate().take(unexplained as usize) {
            // One for each click. The last takes the rest, since some plugins stack a whole hand.
            let amount = if index + 1 == clicks.len() { unexplained - index as u32 } else { 1 };
            self.fulfil(world, is_cause, |attempt| attempt.item, (stack, Thing::Stacked, amount), now);
        }
    }

    fn fulfil(
        &mut self,
        world: &str,
        is_cause: impl Fn(&Attempt) -> bool,
        item: impl Fn(&Attempt) -> Option<Item>,
        result: (BlockPos, Thing, u32),
        now: Duration,
    ) -> Option<()> {
        let (position, thing, amount) = result;
        let is_open = |own: &&mut Reservation| {
            now < own.expires && own.world == world && !matches!(own.stage, Stage::Made(..))
        };
        let cause = self.reservations.iter_mut().filter(is_open).find(|own| is_cause(&own.attempt))?;
        let item = item(&cause.attempt)?;
        (cause.stage, cause.expires) = (Stage::Made(position, thing), now + AFTERGLOW);
        cause.attempt.slot.take_if(|_| thing == Thing::Stacked);
        self.claims.add(world, Claim { owner: cause.attempt.player, item, amount, position, thing }, now);
        Some(())
    }
}

fn is_in_reach(attempt: &Attempt, position: BlockPos) -> bool {
    attempt.spots[0].distance_to(position.0.map(f64::from)) <= f64::from(REACH + 2)
}

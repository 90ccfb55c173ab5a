//! Tells an entity that has just spawned from one that comes into view or loads with its chunk.
//!
//! All of these must hold. Its id is above any that this player saw a second ago. The player has
//! had its chunk for a while. And for that while they were so near that an old one would have shown.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashMap;
use tickwarden_config::{BlockPos, ChunkPos, EntityKind};

use super::{Entity, Position, Traits, View};

/// Less than the shortest tracking range that a server has by default.
const SURE_REACH: f64 = 24.0;
/// A server looks at an entity again only when that changes its section, which is this far across.
const SLACK: f64 = 24.0;
/// A player who moves more between two looks teaches nothing about ranges.
const STEADY: f64 = 8.0;
/// Plugins number their fake entities from far above the real ones.
const LONGEST_JUMP: i32 = 1 << 24;
const MAX_PENDING: usize = 4096;
const MAX_CHUNKS: usize = 1 << 14;
const MOOSHROOM: EntityKind = EntityKind::known("mooshroom");

pub struct Births {
    settle: Duration,
    /// Advances with the game's time packets. They are in line with all others, so neither a slow
    /// link nor a frozen server can make two moments look further apart than they were.
    clock: Duration,
    last_tick: Option<(i64, Duration)>,
    /// With the time of their arrival.
    chunks: HashMap<ChunkPos, Duration>,
    /// This began in the middle of a visit, so the player has chunks that it did not see come.
    has_earlier_chunks: bool,
    trail: VecDeque<(Duration, Position)>,
    /// The farthest that each kind was sent from, which the server's tracking range is at least.
    reach: HashMap<EntityKind, f64>,
    /// The highest ids as of two ticks of the clock ago, one ago, and now.
    marks: [i32; 3],
    pending: Vec<Appearance>,
    /// Where mobs vanished alive, as they do when they turn into others.
    vanished: Vec<Position>,
}

struct Appearance {
    id: i32,
    position: Position,
    may_be_new: bool,
}

impl Births {
    pub fn new(settle: Duration, has_earlier_chunks: bool, view: &View) -> Self {
        let (clock, last_tick, chunks, trail, reach, pending, vanished) = Default::default();
        let player = view
            .entities()
            .filter(|entity| entity.kind == EntityKind::PLAYER)
            .map(|entity| entity.serial)
            .min();
        let mut births = Self {
            settle,
            clock,
            last_tick,
            chunks,
            has_earlier_chunks,
            trail,
            reach,
            marks: [player.unwrap_or(0); 3],
            pending,
            vanished,
        };
        view.entities().for_each(|entity| births.raise_mark(entity.serial));
        births
    }

    pub fn set_settle(&mut self, settle: Duration) {
        self.settle = settle;
    }

    /// `player` is `None` while it is not known where they look from.
    pub fn tick(&mut self, game_time: i64, now: Duration, player: Option<Position>) {
        if let Some((time_before, before)) = self.last_tick.replace((game_time, now)) {
            let ticks = game_time.saturating_sub(time_before).clamp(0, 20) as u32;
            self.clock += (now - before).min(Duration::from_millis(50) * ticks);
            if ticks == 0 {
                return;
            }
        }
        self.marks = [self.marks[1], self.marks[2], self.marks[2]];
        match player {
            Some(position) => self.trail.push_back((self.clock, position)),
            None => self.trail.clear(),
        }
        while self.trail.get(1).is_some_and(|second| second.0 + self.settle <= self.clock)
            || self.trail.len() > 256
        {
            self.trail.pop_front();
        }
    }

    pub fn teleported(&mut self) {
        self.trail.clear();
    }

    pub fn chunk_came(&mut self, chunk: ChunkPos) {
        if self.chunks.len() >= MAX_CHUNKS {
            (self.chunks, self.has_earlier_chunks) = (HashMap::default(), false);
        }
        // It came at some time before the next tick of the clock.
        self.chunks.insert(chunk, self.clock + Duration::from_secs(1));
    }

    pub fn chunk_went(&mut self, chunk: ChunkPos) {
        self.chunks.remove(&chunk);
    }

    fn raise_mark(&mut self, id: i32) {
        if id.saturating_sub(self.marks[2]) < LONGEST_JUMP {
            self.marks[2] = self.marks[2].max(id);
        }
    }

    /// Call before the entity is published.
    pub fn appeared(&mut self, entity: &Entity, view: &View) {
        let arrival = self.chunks.get(&BlockPos::containing(entity.position).chunk()).copied();
        let is_settled = |since: Duration| since + self.settle <= self.clock;
        let may_be_new = entity.serial > self.marks[0]
            && arrival.or(self.has_earlier_chunks.then_some(Duration::ZERO)).is_some_and(is_settled)
            && self.trail.front().is_some_and(|oldest| is_settled(oldest.0))
            && !view.world().contains(entity.uuid);
        self.raise_mark(entity.serial);
        if self.pending.len() < MAX_PENDING {
            self.pending.push(Appearance { id: entity.serial, position: entity.position, may_be_new });
        }
    }

    /// Call before it is taken out of the view.
    pub fn vanishes(&mut self, id: i32, view: &View) {
        let Some(mob) = view.get(id).filter(|mob| mob.kind.is_mob() && !mob.traits.contains(Traits::DEAD))
        else {
            return;
        };
        // The new mob comes first, but for a mooshroom that is shorn.
        if (mob.kind == MOOSHROOM || self.pending.iter().any(|other| other.may_be_new))
            && self.vanished.len() < 256
        {
            self.vanished.extend(view.position(id));
        }
    }

    /// The newborn, each at the place of its spawn. Call right after the view is published.
    pub fn take(&mut self, view: &View, player: Option<Position>) -> Vec<Entity> {
        let (pending, vanished) = (std::mem::take(&mut self.pending), std::mem::take(&mut self.vanished));
        let Some(player) = player.filter(|_| !self.trail.is_empty()) else { return Vec::new() };
        let across = |one: Position, other: Position| (one[0] - other[0]).hypot(one[2] - other[2]);
        let farthest =
            |place| self.trail.iter().map(|step| across(step.1, place)).fold(across(player, place), f64::max);
        let (wander, mut newborn) = (farthest(player), Vec::new());
        for Appearance { id, position, may_be_new } in pending {
            let Some(entity) = view.get(id) else { continue };
            let reach = self.reach.entry(entity.kind).or_default();
            let is_successor =
                vanished.iter().any(|&old| across(old, position) < 1.0 && (old[1] - position[1]).abs() < 2.0);
            if may_be_new && !is_successor && farthest(position) <= SURE_REACH.max(*reach - SLACK) {
                newborn.push(Entity { position, ..entity.clone() });
            }
            // A rider is sent from as far as its mount.
            if wander < STEADY && !entity.traits.intersects(Traits::RIDING | Traits::RIDDEN) {
                *reach = reach.max(across(player, position) - wander - STEADY);
            }
        }
        newborn
    }
}

//! Counts the redstone changes that one player is sent.
//!
//! Every viewer gets the same changes, so a limit is broken exactly if one viewer's count breaks it.
//! Counts are never added up, and nothing shared is touched until one does.

use std::time::Duration;

use foldhash::HashMap;
use tickwarden_config::{BlockPos, BlockState, Component, RedstoneLimits};

use super::movement::{Departure, MAX_DEPARTURES};
use super::{Heat, HotBlock};

const MAX_POSITIONS: usize = 8192;
/// More chunks and regions than a view distance holds.
const MAX_AREAS: usize = 1 << 15;
const MAX_WATCHED_PUSHES: usize = 64;
/// Pushed blocks settle within three ticks. This leaves room for a slow server.
const SETTLE_TIME: Duration = Duration::from_millis(300);
const LONGEST_PUSH: i32 = 12;
/// A shorter look may show only a part of a ring, which would then be put back without its pulse.
const SHORTEST_LOOK: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Level {
    Chunk,
    Region,
    Push,
    Block,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Offence {
    pub level: Level,
    /// Changes within the period, or blocks in the push.
    pub amount: u32,
    /// Identifies the block, chunk or region.
    pub(super) area: [i32; 3],
}

#[derive(Debug, Clone, Copy)]
pub struct Activity {
    pub state: BlockState,
    /// The state before the last change.
    pub(super) previous: BlockState,
    pub changes: u32,
    pub offence: Option<Offence>,
    /// It breaks a limit other than the one for a single block.
    pub(super) is_urgent: bool,
}

/// A period in which a limit was broken.
#[derive(Debug, Clone)]
pub struct Report {
    pub started: Duration,
    pub blocks: HashMap<BlockPos, Activity>,
    /// Oldest first.
    pub(super) departures: Vec<Departure>,
}

/// Pistons and note blocks report one action both ways, so the larger count stands.
struct Tally {
    state: BlockState,
    previous: BlockState,
    last_change: Duration,
    /// A piston has moved the block away.
    has_left: bool,
    updates: u32,
    events: u32,
    longest_push: u8,
}

impl Tally {
    fn changes(&self) -> u32 {
        self.updates.max(self.events)
    }
}

struct Push {
    piston: BlockPos,
    direction: [i32; 3],
    at: Duration,
    /// Bit N is set once the block N steps past the head has changed.
    settled: u16,
}

pub struct Meter {
    limits: RedstoneLimits,
    now: Duration,
    period_start: Duration,
    /// A viewer joins in the middle of a period.
    first_seen: Option<Duration>,
    /// Periods that start before this are not judged.
    unreliable_until: Duration,
    tallies: HashMap<BlockPos, Tally>,
    turned_away: usize,
    /// In this period: all changes, and the most of any one block.
    changes: u32,
    busiest: u32,
    /// Changes per chunk and region, of blocks that are no longer in `tallies`.
    areas: HashMap<(Level, [i32; 3]), u32>,
    pushes: Vec<Push>,
    /// In this period. Without them nothing moves.
    has_pistons: bool,
    departures: Vec<Departure>,
}

impl Meter {
    pub fn new(limits: RedstoneLimits) -> Self {
        let (now, period_start, unreliable_until, tallies, turned_away, areas, pushes) = Default::default();
        let (changes, busiest) = (0, 0);
        Self {
            limits,
            now,
            period_start,
            first_seen: None,
            unreliable_until,
            tallies,
            turned_away,
            changes,
            busiest,
            areas,
            pushes,
            has_pistons: false,
            departures: Vec::new(),
        }
    }

    pub fn limits(&self) -> &RedstoneLimits {
        &self.limits
    }

    pub fn tracked_positions(&self) -> usize {
        self.tallies.len() + self.areas.len()
    }

    /// The viewer fell behind, and what piled up will arrive faster than it happened.
    pub fn distrust(&mut self, now: Duration) {
        self.unreliable_until = now + self.limits.period;
    }

    /// Call before [`advance`](Self::advance). Hands over the period that has just ended, if one has.
    pub fn share(&self, heat: &Heat, now: Duration) {
        let period = self.limits.period;
        if now >= self.period_start + period && self.period_start >= self.unreliable_until {
            let hot = |(&position, tally): (&BlockPos, &Tally)| HotBlock {
                position,
                state: tally.state,
                last_change: tally.last_change,
                rate: tally.changes() as f32 / period.as_secs_f32(),
            };
            heat.add(self.tallies.iter().map(hot), self.period_start + period, period, now);
        }
    }

    /// Call before each batch of changes. Gives the period that has just ended, if it broke a limit.
    pub fn advance(&mut self, now: Duration) -> Option<Report> {
        self.now = now;
        for push in self.pushes.extract_if(.., |push| now > push.at + SETTLE_TIME) {
            if let Some(tally) = self.tallies.get_mut(&push.piston) {
                tally.longest_push = tally.longest_push.max(push.settled.trailing_ones() as u8);
            }
        }
        let (period, first_seen) = (self.limits.period, *self.first_seen.get_or_insert(now));
        if now < self.period_start + period {
            return None;
        }
        let has_seen_enough = self.period_start + period >= first_seen + SHORTEST_LOOK.min(period);
        let report =
            (has_seen_enough && self.period_start >= self.unreliable_until && self.may_have_offended())
                .then(|| self.judge())
                .flatten();
        // All viewers share the same periods, so their reports describe the same time.
        self.period_start = now - Duration::from_nanos((now.as_nanos() % period.as_nanos()) as u64);
        let needed = self.tallies.len();
        self.tallies.clear();
        self.tallies.shrink_to(needed);
        (self.areas, self.changes, self.busiest, self.has_pistons, self.departures) = Default::default();
        report
    }

    #[inline]
    pub fn block_changed(&mut self, position: BlockPos, state: BlockState) {
        for push in &mut self.pushes {
            let step = (0..LONGEST_PUSH).find(|step| push.piston.step(push.direction, step + 2) == position);
            push.settled |= step.map_or(0, |step| 1 << step);
        }
        if self.has_pistons {
            self.note_departure(position, state);
        }
        let Some(component) = state.block.component() else { return };
        let now = self.now;
        let is_ignored = component == Component::Piston
            && !self.limits.counts_retraction
            && state.property("extended") == Some("false");
        if let Some(tally) = self.tally(position, state) {
            (tally.previous, tally.state, tally.last_change, tally.has_left) =
                (tally.state, state, now, false);
            tally.updates += u32::from(!is_ignored);
            self.busiest = tally.updates.max(self.busiest);
        }
    }

    fn note_departure(&mut self, position: BlockPos, new: BlockState) {
        let Some(tally) = self.tallies.get_mut(&position) else { return };
        if tally.has_left || tally.state.block == new.block || self.departures.len() >= MAX_DEPARTURES {
            return;
        }
        tally.has_left = match tally.state.block.component() {
            Some(Component::Observer) => true,
            // A piston turns into this where it stands, to retract.
            Some(Component::Piston) => new.block.name() != "moving_piston",
            _ => false,
        };
        if tally.has_left {
            self.departures.push(Departure { position, state: tally.state, at: self.now });
        }
    }

    /// `push` is the direction in which a piston extends.
    pub fn block_acted(&mut self, position: BlockPos, state: BlockState, push: Option<[i32; 3]>) {
        match (state.block.component(), push) {
            (Some(Component::Piston), None) if !self.limits.counts_retraction => return,
            (Some(Component::Piston), Some(direction))
                if self.limits.max_push.is_some() && self.pushes.len() < MAX_WATCHED_PUSHES =>
            {
                self.pushes.push(Push { piston: position, direction, at: self.now, settled: 0 });
            }
            (Some(Component::Piston | Component::NoteBlock), _) => {}
            _ => return,
        }
        if let Some(tally) = self.tally(position, state) {
            tally.events += 1;
            self.busiest = tally.events.max(self.busiest);
        }
    }

    /// `None` if the change needs no more counting.
    fn tally(&mut self, position: BlockPos, state: BlockState) -> Option<&mut Tally> {
        if self.limits.exempts(position) {
            return None;
        }
        self.changes = self.changes.saturating_add(1);
        self.has_pistons |= state.block.component() == Some(Component::Piston);
        if self.tallies.len() >= MAX_POSITIONS && !self.tallies.contains_key(&position) {
            self.make_room();
            if self.tallies.len() >= MAX_POSITIONS {
                add_to_areas(&mut self.areas, &self.limits, position, 1);
                return None;
            }
        }
        Some(self.tallies.entry(position).or_insert(Tally {
            state,
            previous: state,
            last_change: self.now,
            has_left: false,
            updates: 0,
            events: 0,
            longest_push: 0,
        }))
    }

    /// Drops the blocks that changed once, and dust if that is not enough: neither drives a loop.
    fn make_room(&mut self) {
        self.turned_away += 1;
        if self.turned_away < MAX_POSITIONS / 8 {
            return;
        }
        self.turned_away = 0;
        let has_few_singles =
            self.tallies.values().filter(|tally| tally.changes() <= 1).count() < MAX_POSITIONS / 8;
        let is_dust = |tally: &Tally| tally.state.block.component() == Some(Component::Dust);
        for (position, tally) in
            self.tallies.extract_if(|_, tally| tally.changes() <= 1 || has_few_singles && is_dust(tally))
        {
            add_to_areas(&mut self.areas, &self.limits, position, tally.changes());
        }
    }

    /// All viewers' periods end in the same tick, so judging every one of them would delay that tick.
    fn may_have_offended(&self) -> bool {
        let limits = &self.limits;
        let mut block_limits = Component::NAMES.iter().filter_map(|entry| limits.block(entry.1));
        limits.max_push.is_some()
            || [limits.chunk, limits.region].into_iter().flatten().any(|limit| self.changes > limit)
            || block_limits.any(|limit| self.busiest > limit)
    }

    fn judge(&mut self) -> Option<Report> {
        let Self { limits, tallies, areas, .. } = self;
        tallies.iter().for_each(|(&position, tally)| add_to_areas(areas, limits, position, tally.changes()));
        let activity = |(&position, tally): (&BlockPos, &Tally)| {
            let own = [
                (
                    Level::Block,
                    position.0,
                    tally.changes(),
                    tally.state.block.component().and_then(|component| limits.block(component)),
                ),
                (Level::Push, position.0, tally.longest_push.into(), limits.max_push),
            ];
            let shared = areas_of(limits, position)
                .map(|(key, limit)| (key.0, key.1, areas.get(&key).copied().unwrap_or(0), Some(limit)));
            let mut offences = own
                .into_iter()
                .chain(shared)
                .filter(|entry| entry.3.is_some_and(|limit| entry.2 > limit))
                .map(|(level, area, amount, _)| Offence { level, amount, area });
            let offence = offences.next();
            let is_urgent = offence.into_iter().chain(offences).any(|offence| offence.level != Level::Block);
            let Tally { state, previous, .. } = *tally;
            (position, Activity { state, previous, changes: tally.changes(), offence, is_urgent })
        };
        tallies.iter().find_map(|entry| activity(entry).1.offence)?;
        Some(Report {
            started: self.period_start,
            blocks: tallies.iter().map(activity).collect(),
            departures: std::mem::take(&mut self.departures),
        })
    }
}

/// The region and the chunk of a block, if they have limits.
fn areas_of(limits: &RedstoneLimits, position: BlockPos) -> impl Iterator<Item = ((Level, [i32; 3]), u32)> {
    let [x, z] = position.chunk();
    let region = limits
        .region
        .map(|limit| ((Level::Region, position.0.map(|value| value.div_euclid(limits.region_size))), limit));
    region.into_iter().chain(limits.chunk.map(|limit| ((Level::Chunk, [x, 0, z]), limit)))
}

fn add_to_areas(
    areas: &mut HashMap<(Level, [i32; 3]), u32>,
    limits: &RedstoneLimits,
    position: BlockPos,
    changes: u32,
) {
    for (key, _) in areas_of(limits, position) {
        if areas.len() >= MAX_AREAS {
            // The quieter half goes, so that the busiest stay whatever else is sent.
            let mut counts: Vec<_> = areas.values().copied().collect();
            let median = *counts.select_nth_unstable(MAX_AREAS / 2).1;
            areas.retain(|_, count| *count > median);
        }
        *areas.entry(key).or_default() += changes;
    }
}

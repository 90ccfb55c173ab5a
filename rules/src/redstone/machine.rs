//! Tells the machines in a report apart.

use foldhash::{HashMap, HashSet};
use petgraph::unionfind::UnionFind;
use tickwarden_config::{BlockPos, BlockState, Bounds, ChunkPos};

use super::drivers::{self, Choice};
use super::movement::Departure;
use super::wiring::{self, Blocks};
use super::{Activity, Driver, Flight, Level, Offence, Report};
use crate::farms::cluster;

/// A signal crosses one solid block, straight or around a corner.
pub(super) const LINK_DISTANCE: f64 = 2.5;
/// Each takes a few commands to read. Others wait for the next period.
const MAX_QUIET_COMPARATORS: usize = 32;

#[derive(Debug, Clone)]
pub struct Machine {
    pub offence: Offence,
    /// The block to name in an alert: a driver, or else the busiest offender.
    pub sample: (BlockPos, BlockState),
    pub bounds: Bounds,
    /// The components to take out in order to stop it.
    pub drivers: Vec<Driver>,
    /// The flying machines to halt in order to stop it.
    pub flights: Vec<Flight>,
    /// It breaks a limit for an area or a push.
    pub(super) is_urgent: bool,
    has_loop: bool,
    blocks: Blocks,
    departures: Vec<Departure>,
}

/// Bounds a report to which many viewers contribute.
const MAX_MERGED_BLOCKS: usize = 1 << 16;

impl Report {
    /// Takes in another viewer's report. By maximum, so a second copy changes nothing.
    pub fn merge(&mut self, other: Self) {
        self.started = self.started.min(other.started);
        // Two viewers' lists together would show each move twice.
        if other.departures.len() > self.departures.len() {
            self.departures = other.departures;
        }
        for (position, seen) in other.blocks {
            if self.blocks.len() < MAX_MERGED_BLOCKS {
                let known = self.blocks.entry(position).or_insert(seen);
                (known.changes, known.offence) =
                    (known.changes.max(seen.changes), known.offence.max(seen.offence));
                known.is_urgent |= seen.is_urgent;
            }
        }
    }

    /// Active blocks belong together if they are linked, or broke one chunk's or region's limit together.
    pub fn machines(&self) -> Vec<Machine> {
        let mut blocks: Vec<_> =
            self.blocks.iter().map(|(&position, &activity)| (position, activity)).collect();
        blocks.sort_unstable_by_key(|entry| entry.0);
        // A slow sorter in a chunk with a lag machine is not part of it.
        let mut busiest = HashMap::<_, u32>::default();
        for (position, activity) in &blocks {
            let most = busiest.entry(position.chunk()).or_default();
            *most = activity.changes.max(*most);
        }
        for (position, Activity { offence, changes, .. }) in &mut blocks {
            offence.take_if(|offence| {
                offence.level <= Level::Region && *changes < busiest[&position.chunk()] / 4
            });
        }

        let points: Vec<_> = blocks.iter().map(|(position, _)| position.0.map(f64::from)).collect();
        let groups = cluster::oversized_groups(&points, LINK_DISTANCE, 0);
        let (mut sets, mut first_group) = (UnionFind::new(groups.len()), HashMap::default());
        for (number, group) in groups.iter().enumerate() {
            for offence in group.iter().filter_map(|&member| blocks[member].1.offence) {
                sets.union(number, *first_group.entry((offence.level, offence.area)).or_insert(number));
            }
        }
        let mut machines = vec![Vec::new(); groups.len()];
        for (number, group) in groups.iter().enumerate() {
            machines[sets.find_mut(number)].extend(group.iter().map(|&member| blocks[member]));
        }
        machines.iter().filter_map(|blocks| Machine::of(blocks, &self.departures)).collect()
    }
}

impl Machine {
    fn of(blocks: &[(BlockPos, Activity)], departures: &[Departure]) -> Option<Self> {
        let (position, worst) =
            blocks.iter().max_by_key(|(_, activity)| (activity.offence, activity.changes))?;
        let offence = worst.offence?;
        let bounds = blocks.iter().map(|(position, _)| Bounds::of(*position)).reduce(Bounds::union)?;
        let blocks: Blocks = blocks.iter().copied().collect();
        let mut machine = Self {
            offence,
            sample: (*position, worst.state),
            bounds,
            drivers: Vec::new(),
            flights: Vec::new(),
            is_urgent: blocks.values().any(|block| block.is_urgent && block.offence.is_some()),
            has_loop: false,
            departures: departures
                .iter()
                .filter(|left| blocks.contains_key(&left.position))
                .copied()
                .collect(),
            blocks,
        };
        machine.choose_drivers();
        Some(machine)
    }

    fn choose_drivers(&mut self) {
        let Choice { drivers, flights, has_loop } = drivers::find(&self.blocks, &self.departures);
        self.sample = drivers.first().map_or(self.sample, |driver| (driver.position, driver.state));
        (self.drivers, self.flights, self.has_loop) = (drivers, flights, has_loop);
    }

    /// The chunks in which to look for [`quiet_comparators`](Self::quiet_comparators). None if a loop shows.
    pub fn chunks_to_search(&self) -> HashSet<ChunkPos> {
        let corners = |&position: &BlockPos| {
            [[2, 0, 2], [2, 0, -2], [-2, 0, 2], [-2, 0, -2]].map(|step| position.step(step, 1).chunk())
        };
        self.blocks.keys().filter(|_| !self.has_loop).flat_map(corners).collect()
    }

    /// A comparator whose strength alone changes sends nothing. Of the `comparators` that stand in the
    /// world, this gives those that may feed the machine, each with the states in which it would.
    pub fn quiet_comparators(&self, comparators: Vec<BlockPos>) -> Vec<(BlockPos, Vec<BlockState>)> {
        let mut found: Vec<_> = comparators
            .into_iter()
            .filter(|position| !self.blocks.contains_key(position))
            .map(|position| (position, wiring::feeding_facings(position, &self.blocks)))
            .filter(|entry| !entry.1.is_empty())
            .collect();
        found.sort_unstable_by_key(|(position, facings)| (facings[0].0, *position));
        let states = |(_, facing)| {
            ["subtract", "compare"]
                .map(|mode| BlockState::parse(&format!("comparator[facing={facing},mode={mode}]")))
        };
        found
            .into_iter()
            .take(MAX_QUIET_COMPARATORS)
            .map(|(position, facings)| (position, facings.into_iter().flat_map(states).flatten().collect()))
            .collect()
    }

    /// Chooses the drivers anew, with blocks that are part of the machine though they sent no change.
    pub fn add_quiet_blocks(&mut self, blocks: Vec<(BlockPos, BlockState)>) {
        for (position, state) in blocks {
            let quiet = Activity { state, previous: state, changes: 0, offence: None, is_urgent: false };
            self.blocks.insert(position, quiet);
            self.bounds = self.bounds.union(Bounds::of(position));
        }
        self.choose_drivers();
    }
}

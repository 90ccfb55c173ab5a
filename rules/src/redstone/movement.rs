//! Observers and pistons that other pistons move: to and fro, or onward in a flying machine.

use std::time::Duration;

use foldhash::{HashMap, HashSet};
use tickwarden_config::{BlockPos, BlockState, Bounds, Component};

use super::wiring::around;
use super::{Driver, HotBlock};
use crate::farms::cluster;

/// In one period.
pub(super) const MAX_DEPARTURES: usize = 2048;
/// The parts of one flying machine touch sideways, and are up to about twelve blocks apart lengthways.
const SIDEWAYS: f64 = 1.9;
const LENGTH_PER_WIDTH: f64 = 6.0;
/// A flying machine moves at most one block in six ticks.
const STEP_TIME: Duration = Duration::from_millis(300);
/// From a part of the machine to a place that is clear of its front.
const LEAD: i32 = 8;
/// Places that are tried for a barrier.
const TRIES: i32 = 8;
/// No barrier is put further ahead.
const REACH: i32 = 64;

/// A block was moved away from here.
#[derive(Debug, Clone, Copy)]
pub(super) struct Departure {
    pub(super) position: BlockPos,
    pub(super) state: BlockState,
    pub(super) at: Duration,
}

/// A flying machine. It would fly on without an observer that was taken out, so a barrier is put in its way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Flight {
    /// Where one of its parts was at the time `seen`.
    pub position: BlockPos,
    seen: Duration,
    direction: [i32; 3],
    /// What its moving parts pass through, from where they were lately to the furthest barrier.
    path: Bounds,
}

impl Flight {
    /// The places for a barrier, nearest first.
    pub fn places_ahead(&self, now: Duration) -> impl Iterator<Item = BlockPos> {
        let flown = now.saturating_sub(self.seen).div_duration_f32(STEP_TIME) as i32;
        let first = LEAD + flown.min(REACH);
        (first..REACH.min(first + TRIES)).map(|steps| self.position.step(self.direction, steps))
    }

    pub(super) fn has_passed(&self, position: BlockPos) -> bool {
        self.path.is_within(0, Bounds::of(position))
    }

    /// Whether a barrier there halts it.
    pub fn is_heading_for(&self, barrier: BlockPos) -> bool {
        self.has_passed(barrier) && self.steps_to(barrier) > 0
    }

    fn steps_to(&self, place: BlockPos) -> i32 {
        (0..3).map(|axis| (place.0[axis] - self.position.0[axis]) * self.direction[axis]).sum()
    }

    /// Once it has halted, this is the observer whose piston could not move. Any other would turn it around.
    pub fn last_to_fire(
        &self,
        barrier: BlockPos,
        active: impl Iterator<Item = HotBlock>,
    ) -> Option<HotBlock> {
        active
            .filter(|hot| hot.state.block.component() == Some(Component::Observer))
            .filter(|hot| self.has_passed(hot.position))
            .filter(|hot| (self.steps_to(hot.position) - self.steps_to(barrier)).abs() <= 2 * LEAD)
            .max_by_key(|hot| hot.last_change)
    }
}

/// Whatever does not change about a block while it moves.
fn identity(state: BlockState) -> (usize, Option<[i32; 3]>) {
    (state.block.index(), state.facing())
}

pub(super) fn flights(departures: &[Departure]) -> Vec<Flight> {
    let latest: HashMap<_, _> =
        departures.iter().map(|left| ((left.position, identity(left.state)), left)).collect();
    let mut flights = Vec::new();
    for direction in BlockPos::FACES {
        let time = |left: &Departure, steps| {
            latest.get(&(left.position.step(direction, steps), identity(left.state))).map(|other| other.at)
        };
        // The last of three places in a row that it left in turn. Two would also fit a block that goes to and fro.
        let is_head = |left: &&Departure| {
            let times = [time(left, -2), time(left, -1), Some(left.at)];
            times[0].is_some()
                && times.is_sorted_by(|earlier, later| earlier < later)
                && around(left.position).filter_map(|near| latest.get(&(near, identity(left.state)))).all(
                    |other| {
                        other.at <= left.at
                            || lane(other.position, direction) != lane(left.position, direction)
                    },
                )
        };
        let mut heads: Vec<&Departure> = latest.values().copied().filter(is_head).collect();
        heads.sort_unstable_by_key(|head| head.position);
        let shrink = |axis: usize| if direction[axis] == 0 { 1.0 } else { LENGTH_PER_WIDTH };
        let points: Vec<_> = heads
            .iter()
            .map(|head| [0, 1, 2].map(|axis| f64::from(head.position.0[axis]) / shrink(axis)))
            .collect();
        for group in cluster::oversized_groups(&points, SIDEWAYS, 0) {
            flights.extend(flight(&group.iter().map(|&member| heads[member]).collect::<Vec<_>>(), direction));
        }
    }
    flights
}

/// The same for all places on one line in this direction.
fn lane(position: BlockPos, direction: [i32; 3]) -> [i32; 3] {
    [0, 1, 2].map(|axis| if direction[axis] == 0 { position.0[axis] } else { 0 })
}

fn flight(heads: &[&Departure], direction: [i32; 3]) -> Option<Flight> {
    let observers = || heads.iter().filter(|head| head.state.block.component() == Some(Component::Observer));
    observers().next()?;
    // An observer that faced the barrier would fire when it goes, and send the machine back.
    let is_watched = |position| {
        observers().any(|head| {
            head.state.facing() == Some(direction)
                && lane(head.position, direction) == lane(position, direction)
        })
    };
    let head = heads.iter().filter(|head| !is_watched(head.position)).min_by_key(|head| head.position)?;
    let ends = heads.iter().flat_map(|head| [-LEAD, REACH].map(|steps| head.position.step(direction, steps)));
    let path = ends.map(Bounds::of).reduce(Bounds::union)?;
    Some(Flight { position: head.position.step(direction, 1), seen: head.at, direction, path })
}

/// Observers that come back to the same place again and again, each once.
pub(super) fn shuttling_observers(departures: &[Departure]) -> Vec<Driver> {
    let (mut seen, mut drivers) = (HashSet::default(), Vec::<Driver>::new());
    let observers =
        || departures.iter().filter(|left| left.state.block.component() == Some(Component::Observer));
    let places: HashSet<_> = observers().map(|left| (left.position, identity(left.state))).collect();
    for &Departure { position, state, .. } in observers() {
        let is_known = |driver: &Driver| {
            identity(driver.state) == identity(state)
                && around(position).chain([position]).any(|near| near == driver.position)
        };
        // One that goes further is in a flying machine, which turned around.
        let goes_further = BlockPos::FACES.iter().any(|&face| {
            let visits = |steps| places.contains(&(position.step(face, steps), identity(state)));
            visits(1) && (visits(2) || visits(-1))
        });
        if !seen.insert((position, identity(state))) && !goes_further && !drivers.iter().any(is_known) {
            drivers.push(Driver { position, state: state.unpowered(), is_moving: true });
        }
    }
    drivers
}

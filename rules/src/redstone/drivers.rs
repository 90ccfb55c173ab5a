//! Finds the few components that keep a machine running, and the state in which each starts it again.

use foldhash::HashSet;
use petgraph::Direction::Incoming;
use petgraph::algo::kosaraju_scc;
use petgraph::visit::{Dfs, Walker};
use tickwarden_config::{BlockPos, BlockState, Component};

use super::machine::LINK_DISTANCE;
use super::movement::{self, Departure, Flight};
use super::wiring::{self, Blocks, Graph, Node, UP, around, stairs};
use crate::farms::cluster;

/// The most that are taken out of one machine in one period.
const MAX_DRIVERS: usize = 64;
/// Two pulses. With fewer, an observer or a piston may be a flying machine's that has just set off.
const REPEATED: u32 = 4;

/// A component to take out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Driver {
    pub position: BlockPos,
    /// As it is to come back.
    pub state: BlockState,
    /// It is there in that state for only a part of each cycle.
    pub is_moving: bool,
}

#[derive(Default)]
pub(super) struct Choice {
    pub(super) drivers: Vec<Driver>,
    pub(super) flights: Vec<Flight>,
    pub(super) has_loop: bool,
}

struct Search<'a> {
    blocks: &'a Blocks,
    graph: Graph,
    /// Where observers and pistons have been moved from, and may have been moved to.
    moved: HashSet<(BlockPos, Component)>,
    /// The offending blocks, and all that feeds them.
    upstream: HashSet<Node>,
}

/// Takes the first kind of driver that the machine has. The later kinds disturb it more.
pub(super) fn find(blocks: &Blocks, departures: &[Departure]) -> Choice {
    let search = Search::new(blocks, departures);
    let (loops, sources) = search.loops_and_sources();
    if !loops.is_empty() {
        return Choice { drivers: search.drivers(loops, true), has_loop: true, ..Choice::default() };
    }
    if !sources.is_empty() {
        return Choice { drivers: search.drivers(sources, false), ..Choice::default() };
    }
    let offending: Vec<_> =
        departures.iter().filter(|left| search.upstream.contains(&(left.position, false))).copied().collect();
    let mut flights = movement::flights(departures);
    flights.retain(|flight| offending.iter().any(|left| flight.has_passed(left.position)));
    flights.truncate(MAX_DRIVERS);
    let mut drivers = movement::shuttling_observers(&offending);
    drivers.truncate(MAX_DRIVERS);
    // In a part of a period, an observer's moves may not show their pattern yet.
    let is_too_early = offending.iter().any(|left| left.state.block.component() == Some(Component::Observer))
        && blocks.values().all(|block| block.changes < 3 * REPEATED);
    for kind in [Search::dust_at_pistons, Search::strongest_dust, Search::pistons] {
        if drivers.is_empty() && flights.is_empty() && !is_too_early {
            drivers = search.drivers(kind(&search), false);
        }
    }
    Choice { drivers, flights, has_loop: false }
}

impl<'a> Search<'a> {
    fn new(blocks: &'a Blocks, departures: &[Departure]) -> Self {
        let graph = wiring::graph(blocks);
        let offenders = blocks.iter().filter(|(_, activity)| activity.offence.is_some());
        let mut upstream: HashSet<Node> = offenders.map(|(&position, _)| (position, false)).collect();
        let mut frontier: Vec<_> = upstream.iter().copied().collect();
        while let Some(node) = frontier.pop() {
            frontier
                .extend(graph.neighbors_directed(node, Incoming).filter(|&source| upstream.insert(source)));
        }
        let mut moved = HashSet::default();
        for &Departure { position, state, .. } in departures {
            let places = around(position).chain([position]);
            moved.extend(places.filter_map(|place| Some((place, state.block.component()?))));
        }
        Self { blocks, graph, moved, upstream }
    }

    fn is(&self, position: BlockPos, component: Component) -> bool {
        self.blocks.get(&position).is_some_and(|block| block.state.block.component() == Some(component))
    }

    fn upstream_of_kind(&self, component: Component) -> impl Iterator<Item = BlockPos> {
        self.upstream.iter().map(|node| node.0).filter(move |&position| self.is(position, component))
    }

    /// Lower is better, and `None` is for what cannot be taken out of a signal's way.
    fn rank(&self, position: BlockPos) -> Option<u8> {
        let block = self.blocks.get(&position)?;
        let feeds_dust = wiring::output(position, block.state).is_some_and(|at| self.is(at, Component::Dust));
        let is_near_piston =
            || around(position).flat_map(around).any(|near| self.is(near, Component::Piston));
        match block.state.block.component()? {
            // Dust in front updates it in the tick of its return, so that its pulse has the right length.
            Component::Repeater => Some(u8::from(!feeds_dust)),
            Component::Comparator => Some(2),
            Component::Torch => Some(3),
            Component::Observer if self.moved.contains(&(position, Component::Observer)) => None,
            Component::Observer if block.changes < REPEATED && is_near_piston() => None,
            // Its placeholder would pass on the power of dust that lies on it.
            Component::Observer => Some(4 + u8::from(self.is(position.step(UP, 1), Component::Dust))),
            Component::Sculk if block.state.block.name().ends_with("sensor") => Some(6),
            _ => None,
        }
    }

    fn best(&self, part: &[Node]) -> Option<BlockPos> {
        part.iter()
            .filter_map(|&(position, _)| Some((self.rank(position)?, position)))
            .min()
            .map(|best| best.1)
    }

    /// One component of each loop, and those that nothing of their kind feeds, such as a comparator on a hopper.
    fn loops_and_sources(&self) -> (Vec<BlockPos>, Vec<BlockPos>) {
        let (mut loops, mut sources, mut fed) = (Vec::new(), Vec::new(), HashSet::<Node>::default());
        // In the order in which signals flow, so that whatever feeds a part has been seen before it.
        for part in
            kosaraju_scc(&self.graph).into_iter().rev().filter(|part| self.upstream.contains(&part[0]))
        {
            let best = self.best(&part);
            let is_fed = part
                .iter()
                .flat_map(|&node| self.graph.neighbors_directed(node, Incoming))
                .any(|source| fed.contains(&source));
            fed.extend(part.iter().filter(|_| is_fed || best.is_some()));
            match best {
                Some(_) if part.len() > 1 => self.cut_loops(part, &mut loops),
                Some(driver) if !is_fed => sources.push(driver),
                _ => {}
            }
        }
        (loops, sources)
    }

    /// Clocks that share their dust are one part, which stays a loop until each has lost a component.
    fn cut_loops(&self, part: Vec<Node>, chosen: &mut Vec<BlockPos>) {
        let mut parts = vec![part];
        while let Some(part) = parts.pop().filter(|_| chosen.len() < MAX_DRIVERS) {
            let Some(best) = self.best(&part) else { continue };
            chosen.push(best);
            let rest: HashSet<_> = part.into_iter().filter(|node| node.0 != best).collect();
            let edges =
                rest.iter().flat_map(|&node| self.graph.neighbors(node).map(move |next| (node, next)));
            let graph = Graph::from_edges(edges.filter(|edge| rest.contains(&edge.1)));
            parts.extend(kosaraju_scc(&graph).into_iter().filter(|part| part.len() > 1));
        }
    }

    /// For pistons that move a redstone block.
    fn dust_at_pistons(&self) -> Vec<BlockPos> {
        let feeds_piston =
            |&position: &BlockPos| around(position).any(|side| self.is(side, Component::Piston));
        self.upstream_of_kind(Component::Dust).filter(feeds_piston).collect()
    }

    /// Where the signal enters, from a detector rail or a block that is not known.
    fn strongest_dust(&self) -> Vec<BlockPos> {
        let peak = |position: BlockPos| {
            let block = self.blocks.get(&position).filter(|_| self.is(position, Component::Dust))?;
            [block.state, block.previous]
                .iter()
                .filter_map(|state| state.property("power")?.parse::<u8>().ok())
                .max()
        };
        let is_entry = |&position: &BlockPos| {
            let own = peak(position);
            own > Some(0) && around(position).chain(stairs(position)).all(|near| peak(near) <= own)
        };
        self.upstream_of_kind(Component::Dust).filter(is_entry).collect()
    }

    /// One of each group of pistons that power themselves.
    fn pistons(&self) -> Vec<BlockPos> {
        let is_clock = |position: &BlockPos| {
            self.blocks[position].changes >= REPEATED && !self.moved.contains(&(*position, Component::Piston))
        };
        let pistons: Vec<_> = self.upstream_of_kind(Component::Piston).filter(is_clock).collect();
        let points: Vec<_> = pistons.iter().map(|position| position.0.map(f64::from)).collect();
        let groups = cluster::oversized_groups(&points, LINK_DISTANCE, 0);
        groups.iter().filter_map(|group| group.iter().map(|&member| pistons[member]).min()).collect()
    }

    /// The block that it moves may close a loop. A pulse that the freeze cut short makes it leave that
    /// block behind, and the next one fetches it.
    fn feeds_sticky_piston(&self, position: BlockPos) -> bool {
        let is_sticky = |(place, _): Node| {
            self.blocks.get(&place).is_some_and(|block| block.state.block.name() == "sticky_piston")
        };
        self.is(position, Component::Repeater)
            && Dfs::new(&self.graph, (position, false)).iter(&self.graph).any(is_sticky)
    }

    fn drivers(&self, mut positions: Vec<BlockPos>, is_in_loop: bool) -> Vec<Driver> {
        positions.sort_by_cached_key(|&position| (self.rank(position), position));
        let driver = |position| Driver {
            position,
            state: returning_state(
                self.blocks[&position].state,
                is_in_loop || self.feeds_sticky_piston(position),
            ),
            is_moving: self.is(position, Component::Piston),
        };
        positions.into_iter().take(MAX_DRIVERS).map(driver).collect()
    }
}

fn returning_state(state: BlockState, is_in_loop: bool) -> BlockState {
    let value = |(key, value)| match key {
        // A ring of repeaters has lost its pulse, and this is a new one. In a loop with a torch it is the
        // state that the repeater would take next.
        "powered" if is_in_loop && state.block.component() == Some(Component::Repeater) => (key, "true"),
        "powered" | "locked" | "extended" => (key, "false"),
        "power" => (key, "0"),
        "sculk_sensor_phase" => (key, "inactive"),
        _ => (key, value),
    };
    let properties: Vec<_> =
        state.properties().map(value).map(|(key, value)| format!("{key}={value}")).collect();
    BlockState::parse(&format!("{}[{}]", state.block.name(), properties.join(","))).unwrap_or(state)
}

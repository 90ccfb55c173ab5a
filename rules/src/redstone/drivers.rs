//! Finds the few components that keep a machine running, from the way that its signals flow.
//!
//! Only active blocks are known. Any other place may be a solid block that passes power on, so the
//! graph has more links than the machine. A wrong guess costs one more period and one more component.

use foldhash::{HashMap, HashSet};
use petgraph::Direction::Incoming;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use tickwarden_config::{BlockPos, BlockState, Component};

use super::Activity;

/// The most that are taken out of one machine in one period.
const MAX_DRIVERS: usize = 64;
const DOWN: [i32; 3] = [0, -1, 0];

type Blocks = HashMap<BlockPos, Activity>;
/// A place, and for an unknown block whether its power is strong, which alone feeds dust.
type Node = (BlockPos, bool);

pub(super) fn find(machine: &[(BlockPos, Activity)]) -> Vec<(BlockPos, BlockState)> {
    let blocks: Blocks = machine.iter().copied().collect();
    let graph = wiring(machine, &blocks);
    let is = |position: &BlockPos, component| {
        blocks.get(position).is_some_and(|block| block.state.block.component() == Some(component))
    };
    // Lower is better: an observer is the only one that other blocks can hang on.
    let rank = |position: &BlockPos| match blocks.get(position)?.state.block.component()? {
        Component::Repeater => Some(0),
        Component::Comparator => Some(1),
        Component::Torch => Some(2),
        // Its placeholder would pass on the power of dust that lies on it.
        Component::Observer => Some(3 + u8::from(is(&position.step(DOWN, -1), Component::Dust))),
        _ => None,
    };
    let offenders = machine
        .iter()
        .filter(|(_, activity)| activity.offence.is_some())
        .map(|&(position, _)| (position, false));
    let mut upstream: HashSet<Node> = offenders.collect();
    let mut frontier: Vec<_> = upstream.iter().copied().collect();
    while let Some(node) = frontier.pop() {
        frontier.extend(graph.neighbors_directed(node, Incoming).filter(|&source| upstream.insert(source)));
    }

    // In the order in which signals flow, so that whatever feeds a part has been seen before it.
    let (mut loops, mut sources, mut fed) = (Vec::new(), Vec::new(), HashSet::<Node>::default());
    for part in kosaraju_scc(&graph).iter().rev().filter(|part| upstream.contains(&part[0])) {
        let best = part.iter().filter_map(|(position, _)| Some((rank(position)?, *position))).min();
        let is_fed = part
            .iter()
            .flat_map(|&node| graph.neighbors_directed(node, Incoming))
            .any(|source| fed.contains(&source));
        match best {
            Some(driver) if part.len() > 1 => loops.push(driver),
            Some(driver) if !is_fed => sources.push(driver),
            _ => {}
        }
        fed.extend(part.iter().filter(|_| is_fed || best.is_some()));
    }
    // Without a visible loop, the signal starts at a comparator on a hopper or the like. Without
    // even that, pistons move a redstone block and only the dust that feeds them can go.
    let feeds_piston = |position: &BlockPos| {
        BlockPos::FACES.iter().any(|&face| is(&position.step(face, 1), Component::Piston))
    };
    let dust =
        upstream.iter().filter(|(position, _)| is(position, Component::Dust) && feeds_piston(position));
    let choices = [loops, sources, dust.map(|&(position, _)| (5, position)).collect()];
    let mut chosen = choices.into_iter().find(|choice| !choice.is_empty()).unwrap_or_default();
    chosen.sort_unstable();
    chosen
        .into_iter()
        .take(MAX_DRIVERS)
        .map(|(_, position)| (position, blocks[&position].state.unpowered()))
        .collect()
}

fn wiring(machine: &[(BlockPos, Activity)], blocks: &Blocks) -> DiGraphMap<Node, ()> {
    let mut graph = DiGraphMap::new();
    let state_at = |position: &BlockPos| blocks.get(position).map(|activity| activity.state);
    for &(position, Activity { state, .. }) in machine {
        graph.add_node((position, false));
        for (target, is_strong) in outputs(position, state) {
            match state_at(&target) {
                Some(other) if listens_to(target, other).contains(&position) => {
                    graph.add_edge((position, false), (target, false), ())
                }
                Some(_) => None,
                None => graph.add_edge((position, false), (target, is_strong), ()),
            };
        }
    }
    for &(position, Activity { state, .. }) in machine {
        let component = state.block.component();
        for source in listens_to(position, state) {
            let strengths: &[bool] = match (state_at(&source), component) {
                // An observer sees any change, whether or not the block gives power.
                (Some(_), Some(Component::Observer)) => &[false],
                (Some(_), _) | (None, Some(Component::Observer)) => &[],
                (None, Some(Component::Dust)) => &[true],
                (None, _) => &[false, true],
            };
            for &is_strong in strengths {
                graph.add_edge((source, is_strong), (position, false), ());
            }
        }
    }
    graph
}

fn around(position: BlockPos) -> impl Iterator<Item = BlockPos> {
    BlockPos::FACES.into_iter().map(move |face| position.step(face, 1))
}

/// Where dust connects to dust on a step up or down.
fn stairs(position: BlockPos) -> impl Iterator<Item = BlockPos> {
    around(position).skip(2).flat_map(|side| [side.step(DOWN, 1), side.step(DOWN, -1)])
}

fn support(position: BlockPos, torch: BlockState) -> BlockPos {
    torch.facing().map_or(position.step(DOWN, 1), |facing| position.step(facing, -1))
}

/// The places that a component powers, and whether it would power a solid block there strongly.
fn outputs(position: BlockPos, state: BlockState) -> Vec<(BlockPos, bool)> {
    let above = position.step(DOWN, -1);
    match state.block.component() {
        // These face their input.
        Some(Component::Repeater | Component::Comparator | Component::Observer) => {
            state.facing().map(|facing| (position.step(facing, -1), true)).into_iter().collect()
        }
        Some(Component::Torch) => around(position)
            .filter(|&side| side != support(position, state))
            .map(|side| (side, side == above))
            .collect(),
        Some(Component::Dust) => {
            let sides = ["north", "south", "west", "east"].into_iter().zip(around(position).skip(2));
            let pointed_at =
                sides.filter(|(side, _)| state.property(side) != Some("none")).map(|(_, side)| side);
            pointed_at
                .chain([position.step(DOWN, 1)])
                .chain(stairs(position))
                .map(|side| (side, false))
                .collect()
        }
        _ => Vec::new(),
    }
}

/// The places from which a component takes its input.
fn listens_to(position: BlockPos, state: BlockState) -> Vec<BlockPos> {
    match (state.block.component(), state.facing()) {
        (Some(Component::Repeater | Component::Observer), Some(facing)) => vec![position.step(facing, 1)],
        (Some(Component::Comparator), Some(facing)) => {
            around(position).skip(2).filter(|&side| side != position.step(facing, -1)).collect()
        }
        (Some(Component::Torch), _) => vec![support(position, state)],
        (Some(Component::Dust), _) => around(position).chain(stairs(position)).collect(),
        _ => around(position).collect(),
    }
}

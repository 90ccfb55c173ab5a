//! The way that signals flow through a machine.
//!
//! Only active blocks are known. Any other place may be a solid block that passes power on, so the
//! graph has more links than the machine. A wrong guess costs one more period and one more component.

use foldhash::HashMap;
use petgraph::graphmap::DiGraphMap;
use tickwarden_config::{BlockPos, BlockState, Component};

use super::Activity;

const DOWN: [i32; 3] = [0, -1, 0];
pub(super) const UP: [i32; 3] = [0, 1, 0];
/// In the order of [`sides`].
const SIDE_NAMES: [&str; 4] = ["north", "south", "west", "east"];

pub(super) type Blocks = HashMap<BlockPos, Activity>;
/// A place, and for an unknown block whether its power is strong, which alone feeds dust.
pub(super) type Node = (BlockPos, bool);
pub(super) type Graph = DiGraphMap<Node, ()>;

/// What a component does to a place where no active block is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Power {
    None,
    Weak,
    Strong,
}

pub(super) fn graph(blocks: &Blocks) -> Graph {
    let mut graph = Graph::new();
    let state_at = |position: &BlockPos| blocks.get(position).map(|activity| activity.state);
    for (&position, &Activity { state, .. }) in blocks {
        graph.add_node((position, false));
        for (target, power) in outputs(position, state) {
            match state_at(&target) {
                Some(other) if is_plain_rail(state) && !is_plain_rail(other) => None,
                Some(other) if listens_to(target, other).contains(&position) => {
                    graph.add_edge((position, false), (target, false), ())
                }
                None if power != Power::None => {
                    graph.add_edge((position, false), (target, power == Power::Strong), ())
                }
                _ => None,
            };
        }
    }
    for (&position, &Activity { state, .. }) in blocks {
        let component = state.block.component();
        for source in listens_to(position, state) {
            let strengths: &[bool] = match (state_at(&source), component) {
                // An observer sees any change, whether or not the block gives power.
                (Some(_), Some(Component::Observer)) => &[false],
                (Some(_), _) | (None, Some(Component::Observer)) => &[],
                // No power reaches its sides through a block.
                (None, Some(Component::Comparator)) if Some(source) != input(position, state) => &[],
                // A step up or down links only dust with dust, and rail with rail.
                (None, _) if around(position).all(|near| near != source) => &[],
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

/// The facings with which a comparator would feed an active block, each with whether a block lies between.
/// The direct ones come first.
pub(super) fn feeding_facings(position: BlockPos, blocks: &Blocks) -> Vec<(bool, &'static str)> {
    let takes_from = |source: BlockPos, target: BlockPos| {
        blocks.get(&target).is_some_and(|block| listens_to(target, block.state).contains(&source))
    };
    let feeding = |(facing, front): (_, BlockPos)| match blocks.contains_key(&front) {
        true => takes_from(position, front).then_some((false, facing)),
        false => around(front).any(|beyond| takes_from(front, beyond)).then_some((true, facing)),
    };
    let fronts = BlockPos::FACES[2..].iter().map(|&facing| position.step(facing, -1));
    let mut facings: Vec<_> = SIDE_NAMES.into_iter().zip(fronts).filter_map(feeding).collect();
    facings.sort_unstable();
    facings
}

pub(super) fn around(position: BlockPos) -> impl Iterator<Item = BlockPos> {
    BlockPos::FACES.into_iter().map(move |face| position.step(face, 1))
}

fn sides(position: BlockPos) -> impl Iterator<Item = BlockPos> {
    around(position).skip(2)
}

/// Where dust connects to dust, and a rail to a rail, on a step up or down.
pub(super) fn stairs(position: BlockPos) -> impl Iterator<Item = BlockPos> {
    sides(position).flat_map(|side| [side.step(DOWN, 1), side.step(UP, 1)])
}

/// Repeaters, comparators and observers face their input.
fn input(position: BlockPos, state: BlockState) -> Option<BlockPos> {
    state.facing().map(|facing| position.step(facing, 1))
}

/// Of a repeater, a comparator or an observer.
pub(super) fn output(position: BlockPos, state: BlockState) -> Option<BlockPos> {
    state.facing().map(|facing| position.step(facing, -1))
}

fn support(position: BlockPos, torch: BlockState) -> BlockPos {
    torch.facing().map_or(position.step(DOWN, 1), |facing| position.step(facing, -1))
}

/// It passes power on to other rails alone.
fn is_plain_rail(state: BlockState) -> bool {
    state.block.component() == Some(Component::Rail) && !is_sensor(state)
}

/// What sets these off is not redstone.
fn is_sensor(state: BlockState) -> bool {
    matches!(state.block.name(), "detector_rail" | "sculk_sensor" | "calibrated_sculk_sensor")
}

/// The places that a component powers.
fn outputs(position: BlockPos, state: BlockState) -> Vec<(BlockPos, Power)> {
    let strong_at = |strong| move |side| (side, if side == strong { Power::Strong } else { Power::None });
    let steps = stairs(position).map(|step| (step, Power::None));
    match state.block.component() {
        _ if is_sensor(state) => around(position).map(strong_at(position.step(DOWN, 1))).collect(),
        Some(Component::Repeater | Component::Comparator | Component::Observer) => {
            Vec::from_iter(output(position, state).map(|front| (front, Power::Strong)))
        }
        Some(Component::Torch) => around(position)
            .filter(|&side| side != support(position, state))
            .map(strong_at(position.step(UP, 1)))
            .collect(),
        Some(Component::Dust) => {
            let connections = SIDE_NAMES.into_iter().zip(sides(position));
            let pointed_at =
                connections.filter(|(side, _)| state.property(side) != Some("none")).map(|(_, side)| side);
            pointed_at.chain([position.step(DOWN, 1)]).map(|side| (side, Power::Weak)).chain(steps).collect()
        }
        Some(Component::Rail) => sides(position).map(|side| (side, Power::None)).chain(steps).collect(),
        _ => Vec::new(),
    }
}

/// The places from which a component takes its input.
fn listens_to(position: BlockPos, state: BlockState) -> Vec<BlockPos> {
    match state.block.component() {
        _ if is_sensor(state) => Vec::new(),
        Some(Component::Repeater | Component::Observer) => Vec::from_iter(input(position, state)),
        Some(Component::Comparator) => {
            sides(position).filter(|&side| Some(side) != output(position, state)).collect()
        }
        Some(Component::Torch) => vec![support(position, state)],
        Some(Component::Dust | Component::Rail) => around(position).chain(stairs(position)).collect(),
        _ => around(position).collect(),
    }
}

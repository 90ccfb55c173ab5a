//! What the signal rules need to know of a block state.

use azalea_block::{BlockState, BlockTrait};
use azalea_registry::builtin::BlockKind;

use crate::server::Place;

pub(super) const DOWN: Place = [0, -1, 0];
pub(super) const UP: Place = [0, 1, 0];
/// In the game's order.
pub(super) const FACES: [(Place, &str); 6] = [
    (DOWN, "down"),
    (UP, "up"),
    ([0, 0, -1], "north"),
    ([0, 0, 1], "south"),
    ([-1, 0, 0], "west"),
    ([1, 0, 0], "east"),
];

pub(super) fn plus(place: Place, step: Place) -> Place {
    [place[0] + step[0], place[1] + step[1], place[2] + step[2]]
}

pub(super) fn opposite(step: Place) -> Place {
    [-step[0], -step[1], -step[2]]
}

pub(super) fn faces() -> impl Iterator<Item = Place> {
    FACES.iter().map(|face| face.0)
}

pub(super) fn sides() -> impl Iterator<Item = Place> {
    FACES[2..].iter().map(|face| face.0)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Part {
    pub(super) state: BlockState,
    /// Wall torches count as torches.
    pub(super) kind: BlockKind,
    /// Up for what has none.
    pub(super) facing: Place,
    /// Powered, lit, extended, triggered, or for a hopper enabled.
    pub(super) is_on: bool,
    /// The power of dust, or a repeater's delay.
    pub(super) level: u8,
}

impl Part {
    pub(super) const AIR: Self =
        Self { state: BlockState::AIR, kind: BlockKind::Air, facing: UP, is_on: false, level: 0 };

    pub(super) fn of(state: BlockState) -> Self {
        let block = Box::<dyn BlockTrait>::from(state);
        let first = |keys: &[&str]| keys.iter().find_map(|key| block.get_property(key));
        Self {
            state,
            kind: match block.as_block_kind() {
                BlockKind::RedstoneWallTorch => BlockKind::RedstoneTorch,
                BlockKind::CaveAir => BlockKind::Air,
                kind => kind,
            },
            facing: FACES.iter().find(|face| first(&["facing"]) == Some(face.1)).map_or(UP, |face| face.0),
            is_on: first(&["powered", "lit", "extended", "triggered", "enabled"]) == Some("true"),
            level: first(&["power", "delay"]).and_then(|level| level.parse().ok()).unwrap_or(0),
        }
    }

    pub(super) fn with(self, key: &str, value: impl ToString) -> Self {
        let mut block = Box::<dyn BlockTrait>::from(self.state);
        block.set_property(key, &value.to_string()).expect("a property of this block");
        Self::of(block.as_block_state())
    }

    pub(super) fn has(self, key: &str, value: &str) -> bool {
        Box::<dyn BlockTrait>::from(self.state).get_property(key) == Some(value)
    }

    pub(super) fn facing_name(self) -> &'static str {
        FACES.iter().find(|face| face.0 == self.facing).map_or("up", |face| face.1)
    }

    /// Of the blocks that the layouts use.
    pub(super) fn conducts(self) -> bool {
        use BlockKind::*;
        matches!(self.kind, Stone | SlimeBlock | Barrier | Barrel | Dropper)
    }

    pub(super) fn is_diode(self) -> bool {
        matches!(self.kind, BlockKind::Repeater | BlockKind::Comparator)
    }

    pub(super) fn is_piston(self) -> bool {
        matches!(self.kind, BlockKind::Piston | BlockKind::StickyPiston)
    }

    pub(super) fn slots(self) -> Option<u32> {
        match self.kind {
            BlockKind::Hopper => Some(5),
            BlockKind::Dropper => Some(9),
            BlockKind::Barrel => Some(27),
            _ => None,
        }
    }
}

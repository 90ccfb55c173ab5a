//! One version's numbering of blocks, items, and what has a payload without a length.

use std::sync::OnceLock;

use super::generated_blocks::{BLOCKS, ENTRIES, ITEMS, SHAPES};
use crate::block::{Block, BlockState};
use crate::item::Item;

/// The serverbound play packets that the proxy knows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PlayerPacket {
    Move,
    UseItemOn,
    UseItem,
    Interact,
    Action,
    Command,
    Input,
    SelectSlot,
    Click,
    CreativeSlot,
    Pick,
    TeleportAck,
    EditBook,
    ChatCommand,
    DialogClick,
    ConfigurationAck,
}

/// The layout of a payload or a part of one, as far as it tells where that ends. Numbers index `SHAPES`.
#[derive(Debug)]
pub(crate) enum Shape {
    Fixed(u8),
    VarInt,
    Bytes,
    Nbt,
    Item,
    Component,
    /// The components that an item adds and removes.
    Patch,
    Optional(u16),
    List(u16),
    Sequence(&'static [u16]),
    /// A number that picks a case, or else the default.
    Switch(&'static [(i32, u16)], u16),
    /// A registry id, or zero and a value.
    Holder(u16),
    HolderSet,
    Opaque,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Registry {
    Components,
    Particles,
    Parsers,
}

/// In the place of a row, for a mod's entry.
pub(super) const NO_ROW: u16 = u16::MAX;

/// Runs of rows in a generated catalogue, as first and last.
type Runs = &'static [(u16, u16)];

#[derive(Debug)]
pub(crate) struct BlockTables {
    pub(super) player_packets: &'static [(u8, PlayerPacket)],
    blocks: Runs,
    items: Runs,
    registries: [Runs; 3],
    /// Built when a player of this version first needs it.
    states: OnceLock<Box<[BlockState]>>,
}

fn rows(runs: Runs) -> impl Iterator<Item = u16> {
    runs.iter().flat_map(|&(first, last)| first..=last)
}

fn nth_row(runs: Runs, mut index: usize) -> Option<u16> {
    runs.iter().find_map(|&(first, last)| {
        let row = (first..=last).nth(index);
        index = index.saturating_sub(usize::from(last - first) + 1);
        row
    })
}

impl BlockTables {
    pub(super) const fn new(
        player_packets: &'static [(u8, PlayerPacket)],
        blocks: Runs,
        items: Runs,
        registries: [Runs; 3],
    ) -> Self {
        Self { player_packets, blocks, items, registries, states: OnceLock::new() }
    }

    pub(super) fn with_states(self, states: Vec<BlockState>) -> Self {
        Self { states: states.into_boxed_slice().into(), ..self }
    }

    pub(super) fn block_rows(&self) -> impl Iterator<Item = u16> {
        rows(self.blocks)
    }

    pub(super) fn rows_of(&self, registry: Registry) -> impl Iterator<Item = u16> {
        rows(self.registries[registry as usize])
    }

    pub(crate) fn payload(&self, registry: Registry, id: usize) -> &'static Shape {
        let entry =
            nth_row(self.registries[registry as usize], id).and_then(|row| ENTRIES.get(usize::from(row)));
        entry.map_or(&Shape::Opaque, |entry| &SHAPES[usize::from(entry.1)])
    }

    pub(crate) fn id_of(&self, registry: Registry, name: &str) -> Option<i32> {
        let is_it = |row: u16| ENTRIES.get(usize::from(row)).is_some_and(|entry| entry.0 == name);
        self.rows_of(registry).position(is_it).map(|id| id as i32)
    }

    #[inline]
    pub(crate) fn state(&self, id: usize) -> BlockState {
        let states_of = |row: u16| {
            (0..BLOCKS[usize::from(row)].1).map(move |variant| BlockState { block: Block(row), variant })
        };
        let states = self.states.get_or_init(|| rows(self.blocks).flat_map(states_of).collect());
        states.get(id).copied().unwrap_or(BlockState::UNKNOWN)
    }

    pub(crate) fn block(&self, id: usize) -> Block {
        nth_row(self.blocks, id).map_or(BlockState::UNKNOWN.block, Block)
    }

    pub(super) fn has_item(&self, name: &str) -> bool {
        rows(self.items).any(|row| ITEMS.get(usize::from(row)) == Some(&name))
    }

    pub(crate) fn item(&self, id: usize) -> Item {
        nth_row(self.items, id)
            .and_then(|row| ITEMS.get(usize::from(row)))
            .map_or(Item::UNKNOWN, |&name| Item(name))
    }
}

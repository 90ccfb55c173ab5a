//! One version's numbering of blocks and items.

use std::sync::OnceLock;

use super::generated_blocks::{BLOCKS, ITEMS};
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

/// The layout of a part of an item, as far as it tells where the part ends. Numbers index `SHAPES`.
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

/// Runs of rows in a generated catalogue, as first and last.
type Runs = &'static [(u16, u16)];

#[derive(Debug)]
pub(crate) struct BlockTables {
    pub(crate) component_shape: u16,
    pub(super) player_packets: &'static [(u8, PlayerPacket)],
    blocks: Runs,
    items: Runs,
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
        component_shape: u16,
        player_packets: &'static [(u8, PlayerPacket)],
        blocks: Runs,
        items: Runs,
    ) -> Self {
        Self { component_shape, player_packets, blocks, items, states: OnceLock::new() }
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

    pub(crate) fn item(&self, id: usize) -> Item {
        nth_row(self.items, id).map_or(Item::UNKNOWN, |row| Item(ITEMS[usize::from(row)]))
    }
}

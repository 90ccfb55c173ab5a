//! What a player holds, followed from the packets of both sides.

use foldhash::HashSet;

use super::item::ItemFormat;
pub use super::item::Stack;
use crate::item::Item;
use crate::version::{PlayPacket, PlayerPacket, Version, since};
use crate::wire::{Malformed, Reader, Result};

const HOTBAR: usize = 9;
const OFF_HAND: usize = HOTBAR;
/// In the player's own window, the off hand follows the hotbar.
const OWN_HOTBAR_START: usize = 36;
/// The off hand's number where slots are the inventory's and not a window's.
const RAW_OFF_HAND: usize = 40;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Held {
    #[default]
    Nothing,
    Some(Stack),
    /// It came after an item that could not be read.
    Unknown,
}

impl From<Option<Stack>> for Held {
    fn from(stack: Option<Stack>) -> Self {
        stack.map_or(Self::Nothing, Self::Some)
    }
}

#[derive(Debug, Default)]
pub struct Hands {
    /// The hotbar, then the off hand.
    slots: [Held; Self::SLOTS],
    selected: usize,
    /// The number of slots in the open window, whose last nine are the hotbar.
    window_size: usize,
    /// A crafter alone has one more slot after the hotbar.
    is_crafter_open: bool,
    /// Everything that the server has shown in a window since it last sent the whole inventory.
    seen: HashSet<Item>,
}

impl Hands {
    pub const SLOTS: usize = HOTBAR + 1;

    /// An index that stays with the stack when the player selects another.
    pub fn slot_of(&self, is_off_hand: bool) -> usize {
        if is_off_hand { OFF_HAND } else { self.selected }
    }

    pub fn in_slot(&self, slot: usize) -> Held {
        self.slots[slot]
    }

    /// What a click could have put into a hand.
    pub fn within_reach(&self) -> &HashSet<Item> {
        &self.seen
    }

    pub fn forget(&mut self) {
        self.slots.fill(Held::Unknown);
    }

    pub fn swap(&mut self) {
        self.slots.swap(self.selected, OFF_HAND);
    }

    pub fn follow_server(&mut self, version: &Version, packet: PlayPacket, fields: &[u8]) -> Result<()> {
        let (format, reader) = (ItemFormat::of(version)?, &mut Reader::new(fields));
        match packet {
            PlayPacket::SelectSlot => self.select(reader.length()?),
            PlayPacket::OpenWindow => {
                const CRAFTER: i32 = 7;
                let [_window, kind] = [reader.varint()?, reader.varint()?];
                self.is_crafter_open = kind == CRAFTER && format.protocol >= since::V1_20_3;
            }
            PlayPacket::InventorySlot => self.set_raw(reader.length()?, format.head(reader)?.into()),
            PlayPacket::WindowSlot => {
                let (window, _state, slot) =
                    (window_id(reader, format)?, reader.varint()?, reader.i16()? as usize);
                match (window, format.head(reader)?.into()) {
                    (-1, _) => {}
                    (-2, held) => self.set_raw(slot, held),
                    (_, held) => self.set(window, slot, held),
                }
            }
            PlayPacket::WindowItems => {
                let (window, _state, size) =
                    (window_id(reader, format)?, reader.varint()?, reader.length()?.min(fields.len()));
                match window {
                    0 => self.seen.clear(),
                    _ => self.window_size = size.saturating_sub(self.is_crafter_open.into()),
                }
                (0..size).for_each(|slot| self.set(window, slot, Held::Unknown));
                for slot in 0..size {
                    let stack = format.head(reader)?;
                    self.set(window, slot, stack.into());
                    stack.map_or(Ok(()), |_| format.skip_data(reader))?;
                }
                if !ends_with_cursor(reader, format) {
                    (0..size).for_each(|slot| self.set(window, slot, Held::Unknown));
                    return Err(Malformed::Length);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// A client says what its click changed. The server speaks up only if that is wrong.
    pub fn follow_client(&mut self, version: &Version, packet: PlayerPacket, fields: &[u8]) -> Result<()> {
        let (format, reader) = (ItemFormat::of(version)?, &mut Reader::new(fields));
        match packet {
            PlayerPacket::SelectSlot => self.select(reader.i16()? as usize),
            PlayerPacket::CreativeSlot => self.set(0, reader.i16()? as usize, format.head(reader)?.into()),
            PlayerPacket::Click => {
                const SWAP: i32 = 2;
                let (window, _state, _slot) = (window_id(reader, format)?, reader.varint()?, reader.i16()?);
                let (button, mode) = (usize::from(reader.u8()?), reader.varint()?);
                // Another window does not list the off hand among its changes.
                if window != 0 && (mode, button) == (SWAP, RAW_OFF_HAND) {
                    self.slots[OFF_HAND] = Held::Unknown;
                }
                for _ in 0..changed_slots(reader)? {
                    let slot = reader.i16()? as usize;
                    self.set(window, slot, claimed_stack(reader, format)?.into());
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn select(&mut self, slot: usize) {
        if slot < HOTBAR {
            self.selected = slot;
        }
    }

    fn note(&mut self, held: Held) {
        if let Held::Some(Stack { item, .. }) = held {
            self.seen.insert(item);
        }
    }

    fn set(&mut self, window: i32, slot: usize, held: Held) {
        self.note(held);
        let (start, count) = match window {
            0 => (OWN_HOTBAR_START, Self::SLOTS),
            // A lectern's window has no inventory.
            _ if self.window_size < 4 * HOTBAR => return,
            _ => (self.window_size - HOTBAR, HOTBAR),
        };
        if let Some(index) = slot.checked_sub(start).filter(|&index| index < count) {
            self.slots[index] = held;
        }
    }

    fn set_raw(&mut self, slot: usize, held: Held) {
        self.note(held);
        match slot {
            ..HOTBAR => self.slots[slot] = held,
            RAW_OFF_HAND => self.slots[OFF_HAND] = held,
            _ => {}
        }
    }
}

/// The window that a click is in.
pub fn clicked_window(version: &Version, fields: &[u8]) -> Result<i32> {
    window_id(&mut Reader::new(fields), ItemFormat::of(version)?)
}

/// Walks every item in a client's packet, which finds NBT that is nested too deeply.
pub(super) fn skip_items(version: &Version, packet: PlayerPacket, reader: &mut Reader) -> Result<()> {
    let format = ItemFormat::of(version)?;
    if packet == PlayerPacket::CreativeSlot {
        return reader.i16().and_then(|_slot| format.skip_creative_item(reader));
    }
    let _click = (window_id(reader, format)?, reader.varint()?, reader.take(3)?, reader.varint()?);
    for _ in 0..changed_slots(reader)? {
        let _change = (reader.i16()?, claimed_stack(reader, format)?);
    }
    claimed_stack(reader, format).map(drop)
}

fn changed_slots(reader: &mut Reader) -> Result<usize> {
    const GAMES_LIMIT: usize = 128;
    Some(reader.length()?).filter(|&count| count <= GAMES_LIMIT).ok_or(Malformed::Length)
}

/// A wrong layout of a component can shift every later slot without an error, and shows only at the end.
fn ends_with_cursor(reader: &mut Reader, format: ItemFormat) -> bool {
    match format.skip_item(reader) {
        Ok(()) => reader.rest().is_empty(),
        // The cursor may hold a mod's item.
        Err(error) => error == Malformed::Value,
    }
}

fn window_id(reader: &mut Reader, format: ItemFormat) -> Result<i32> {
    if format.protocol >= since::V1_21_2 {
        reader.varint()
    } else {
        reader.u8().map(|id| id.cast_signed().into())
    }
}

fn claimed_stack(reader: &mut Reader, format: ItemFormat) -> Result<Option<Stack>> {
    if format.protocol < since::V1_21_5 {
        let stack = format.head(reader)?;
        return stack.map_or(Ok(()), |_| format.skip_data(reader)).map(|()| stack);
    }
    // From 1.21.5 a click has only a hash of each component.
    reader.optional(|reader| {
        let item = format.tables.item(reader.length()?);
        let count = reader.length()?.try_into().map_err(|_| Malformed::Length)?;
        (0..reader.length()?).try_for_each(|_| reader.varint().and_then(|_| reader.skip(4)))?;
        (0..reader.length()?).try_for_each(|_| reader.varint().map(drop))?;
        Ok(Stack { item, count })
    })
}

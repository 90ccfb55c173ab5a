//! Item stacks, as far as telling an empty slot from a full one.

use crate::nbt;
use crate::version::since;
use crate::wire::{Reader, Result};

pub(super) struct Item {
    pub(super) is_present: bool,
    /// False for an item with data components: they have no length, so its end is unknown.
    pub(super) was_skipped: bool,
}

pub(super) fn read(reader: &mut Reader, protocol: i32) -> Result<Item> {
    // A flag at first and a count from 1.20.5, and zero for an empty slot either way.
    if reader.varint()? <= 0 {
        return Ok(Item { is_present: false, was_skipped: true });
    }
    let _item_id = reader.varint()?;
    if protocol < since::V1_20_5 {
        let _count = reader.u8()?;
        nbt::skip(reader, protocol < since::V1_20_2)?;
        return Ok(Item { is_present: true, was_skipped: true });
    }
    let (added_components, removed_components) = (reader.length()?, reader.length()?);
    if added_components == 0 {
        (0..removed_components).try_for_each(|_| reader.varint().map(drop))?;
    }
    Ok(Item { is_present: true, was_skipped: added_components == 0 })
}

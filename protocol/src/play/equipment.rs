//! What an entity holds and wears.

use super::item::ItemFormat;
use crate::wire::{Malformed, Reader, Result};

/// An equipment slot by its number on the wire, from 0 to 7.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot(pub u8);

impl Slot {
    pub const MAIN_HAND: Self = Self(0);
    /// From 1.21.5. Earlier versions tell of a saddle in the metadata.
    pub const SADDLE: Self = Self(7);
}

#[derive(Debug, Clone)]
pub struct Equipment<'a> {
    pub(super) items: ItemFormat<'a>,
    pub(super) reader: Reader<'a>,
}

impl Equipment<'_> {
    /// Reports each slot and whether it is filled. An error means that some were not reached.
    pub fn read(mut self, mut report: impl FnMut(Slot, bool)) -> Result<()> {
        loop {
            let byte = self.reader.u8()?;
            let (slot, is_last) = (Slot(byte & 0x7F), byte < 0x80);
            if slot.0 > Slot::SADDLE.0 {
                return Err(Malformed::Value);
            }
            let item = self.items.head(&mut self.reader)?;
            report(slot, item.is_some());
            if is_last {
                return Ok(());
            }
            item.map_or(Ok(()), |_| self.items.skip_data(&mut self.reader))?;
        }
    }
}

//! Item stacks. Their components have no length, so finding an item's end takes their layouts.

use super::blocks;
use crate::item::Item;
use crate::nbt;
use crate::version::generated_blocks::SHAPES;
use crate::version::{BlockTables, Registry, Shape, Version, since};
use crate::wire::{Malformed, Reader, Result};

/// Items nest, and each takes about five levels. The game allows 16 bundles in one another.
const MAX_DEPTH: usize = 128;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stack {
    pub item: Item,
    pub count: u32,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct ItemFormat<'a> {
    pub(super) protocol: i32,
    pub(super) tables: &'a BlockTables,
}

impl ItemFormat<'_> {
    pub(super) fn of(version: &Version) -> Result<Self> {
        Ok(Self { protocol: version.protocol(), tables: blocks::tables(version)? })
    }

    /// Reads type and count, which never fails on account of the item's data.
    pub(super) fn head(self, reader: &mut Reader) -> Result<Option<Stack>> {
        // A flag at first and a count from 1.20.5, and zero for an empty slot either way.
        let Ok(first @ 1..) = u32::try_from(reader.varint()?) else { return Ok(None) };
        let item = self.tables.item(reader.length()?);
        Ok(Some(Stack {
            item,
            count: if self.protocol < since::V1_20_5 { reader.u8()?.into() } else { first },
        }))
    }

    /// Moves past the data that follows a head. A mod's component makes this fail.
    pub(super) fn skip_data(self, reader: &mut Reader) -> Result<()> {
        match self.protocol < since::V1_20_5 {
            true => nbt::skip(reader, self.protocol < since::V1_20_2),
            false => self.skip(&Shape::Patch, reader, 0),
        }
    }

    pub(super) fn skip_item(self, reader: &mut Reader) -> Result<()> {
        self.head(reader)?.map_or(Ok(()), |_| self.skip_data(reader))
    }

    /// Moves past an id and the payload that goes with it.
    pub(super) fn skip_entry(self, registry: Registry, reader: &mut Reader) -> Result<()> {
        self.skip(self.tables.payload(registry, reader.length()?), reader, 0)
    }

    /// From 1.21.5 a client in creative mode gives the length of each component.
    pub(super) fn skip_creative_item(self, reader: &mut Reader) -> Result<()> {
        if self.protocol < since::V1_21_5 {
            return self.skip_item(reader);
        }
        let Some(_stack) = self.head(reader)? else { return Ok(()) };
        let (added, _removed) = (reader.length()?, reader.length()?);
        for _ in 0..added {
            let component =
                [reader.span(|reader| reader.varint().map(drop))?, reader.bytes(usize::MAX)?].concat();
            // The length leads past a mod's component, so only this error counts.
            if self.skip(&Shape::Component, &mut Reader::new(&component), 0) == Err(Malformed::TooDeep) {
                return Err(Malformed::TooDeep);
            }
        }
        Ok(())
    }

    fn skip(self, shape: &Shape, reader: &mut Reader, depth: usize) -> Result<()> {
        let inner = |shape: &Shape, reader: &mut Reader| self.skip(shape, reader, depth + 1);
        let numbered = |number: u16, reader: &mut Reader| inner(&SHAPES[usize::from(number)], reader);
        let repeat = |count: usize, shape: &Shape, reader: &mut Reader| match count > reader.rest().len() {
            true => Err(Malformed::Length),
            false => (0..count).try_for_each(|_| inner(shape, reader)),
        };
        match *shape {
            _ if depth > MAX_DEPTH => Err(Malformed::TooDeep),
            Shape::Fixed(length) => reader.skip(length.into()),
            Shape::VarInt => reader.varint().map(drop),
            Shape::Bytes => reader.bytes(usize::MAX).map(drop),
            Shape::Nbt => nbt::skip(reader, false),
            Shape::Item => self.head(reader)?.map_or(Ok(()), |_| inner(&Shape::Patch, reader)),
            Shape::Component => inner(self.tables.payload(Registry::Components, reader.length()?), reader),
            Shape::Patch => {
                let (added, removed) = (reader.length()?, reader.length()?);
                repeat(added, &Shape::Component, reader)?;
                repeat(removed, &Shape::VarInt, reader)
            }
            Shape::Optional(value) => reader.optional(|reader| numbered(value, reader)).map(drop),
            Shape::List(element) => repeat(reader.length()?, &SHAPES[usize::from(element)], reader),
            Shape::Sequence(parts) => parts.iter().try_for_each(|&part| numbered(part, reader)),
            Shape::Switch(cases, default) => {
                let tag = reader.varint()?;
                numbered(cases.iter().find(|case| case.0 == tag).map_or(default, |case| case.1), reader)
            }
            Shape::Holder(value) => match reader.varint()? {
                0 => numbered(value, reader),
                _ => Ok(()),
            },
            Shape::HolderSet => match reader.length()? {
                0 => inner(&Shape::Bytes, reader),
                count => repeat(count - 1, &Shape::VarInt, reader),
            },
            Shape::Opaque => Err(Malformed::Value),
        }
    }
}

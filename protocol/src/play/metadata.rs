//! The entity metadata that decides whether a mob is somebody's.

use super::item::ItemFormat;
use crate::version::generated::LAYOUTS;
use crate::version::{Encoding, Field, Registry, Tables, since};
use crate::wire::{MAX_STRING_BYTES, Malformed, Reader, Result};
use crate::{EntityKind, nbt, text};

/// In the part of a name that no player sees or can set, it says that the proxy gave the name.
pub const GIVEN_NAME_MARK: &str = "tickwarden:given";
const END_OF_LIST: u8 = 0xFF;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fact {
    /// The custom name as plain text.
    Name(Option<String>),
    /// A custom name that has [`GIVEN_NAME_MARK`] in it.
    GivenName(String),
    NoAi(bool),
    Dead(bool),
    Baby(bool),
    /// Tamed, or for a fox or ocelot, trusting.
    Tamed(bool),
    Saddled(bool),
    /// Has a chest on its back, a block in its hands or an item in its frame.
    Laden(bool),
    /// A villager past the first level. One that was traded with less does not show it.
    Traded(bool),
    /// An armour stand that cannot be seen.
    Invisible(bool),
}

#[derive(Debug, Clone)]
pub struct Metadata<'a> {
    pub(super) protocol: i32,
    pub(super) tables: &'a Tables,
    pub(super) reader: Reader<'a>,
}

impl<'a> Metadata<'a> {
    fn items(&self) -> ItemFormat<'a> {
        ItemFormat { protocol: self.protocol, tables: self.tables.blocks }
    }

    /// Reports the facts about an entity of `kind`. An error means that some may be missing.
    pub fn read(mut self, kind: EntityKind, mut report: impl FnMut(Fact)) -> Result<()> {
        let layout = self.tables.layouts.get(kind.index()).copied().unwrap_or(0);
        let layout = LAYOUTS[usize::from(layout)];
        loop {
            let index = self.reader.u8()?;
            if index == END_OF_LIST {
                return Ok(());
            }
            let encoding = self.tables.encodings.get(self.reader.length()?).copied();
            let encoding = encoding.unwrap_or(Encoding::Opaque);
            if let Some(&(_, field)) = layout.iter().find(|entry| entry.0 == index) {
                self.clone().report_field(field, encoding, &mut report)?;
            }
            if !self.skip(encoding)? {
                // Servers write fields in order, so past the last one of interest nothing is lost.
                let is_done = layout.last().is_none_or(|last| last.0 <= index);
                return if is_done { Ok(()) } else { Err(Malformed::Value) };
            }
        }
    }

    /// One bit for each field that is set, if all can be found and fit.
    pub fn indices(mut self) -> Option<u64> {
        let mut indices = 0;
        loop {
            let index = self.reader.u8().ok()?;
            if index == END_OF_LIST {
                return Some(indices);
            }
            indices |= 1u64.checked_shl(index.into())?;
            let encoding = *self.tables.encodings.get(self.reader.length().ok()?)?;
            self.skip(encoding).ok().filter(|&has_skipped| has_skipped)?;
        }
    }

    fn report_field(mut self, field: Field, encoding: Encoding, report: &mut impl FnMut(Fact)) -> Result<()> {
        let (items, reader) = (self.items(), &mut self.reader);
        let fact = match (field, encoding) {
            (Field::Name, Encoding::OptionalText) => {
                let before = reader.clone().rest();
                let name = reader.optional(|reader| plain_text(reader, self.protocol))?;
                let (raw, mark) =
                    (&before[..before.len() - reader.clone().rest().len()], GIVEN_NAME_MARK.as_bytes());
                match name {
                    Some(name)
                        if !name.contains(GIVEN_NAME_MARK)
                            && raw.windows(mark.len()).any(|bytes| bytes == mark) =>
                    {
                        Fact::GivenName(name)
                    }
                    name => Fact::Name(name),
                }
            }
            (Field::Health, Encoding::Float) => Fact::Dead(reader.f32()? <= 0.0),
            (Field::MobFlags, Encoding::Byte) => Fact::NoAi(reader.u8()? & 0x01 != 0),
            (Field::Baby, Encoding::Bool) => Fact::Baby(reader.bool()?),
            (Field::PetFlags, Encoding::Byte) => Fact::Tamed(reader.u8()? & 0x04 != 0),
            (Field::HorseFlags, Encoding::Byte) => {
                let flags = reader.u8()?;
                if self.protocol < since::V1_21_5 {
                    report(Fact::Saddled(flags & 0x04 != 0));
                }
                Fact::Tamed(flags & 0x02 != 0)
            }
            (Field::StandFlags, Encoding::Byte) => Fact::Invisible(reader.u8()? & 0x20 != 0),
            (Field::Saddle, Encoding::Bool) => Fact::Saddled(reader.bool()?),
            (Field::Chest, Encoding::Bool) => Fact::Laden(reader.bool()?),
            (Field::CarriedBlock, Encoding::VarInt) => Fact::Laden(reader.varint()? != 0),
            (Field::FramedItem, Encoding::Item) => Fact::Laden(items.head(reader)?.is_some()),
            (Field::TrustedPlayer, Encoding::Optional(16)) | (Field::Trusting, Encoding::Bool) => {
                Fact::Tamed(reader.bool()?)
            }
            (Field::VillagerLevel, Encoding::VillagerData) => {
                let [_biome, _profession, level] = [reader.varint()?, reader.varint()?, reader.varint()?];
                Fact::Traded(level > 1)
            }
            // A mod has moved the fields.
            _ => return Err(Malformed::Value),
        };
        report(fact);
        Ok(())
    }

    /// Moves past a value, or returns false if its end cannot be found.
    fn skip(&mut self, encoding: Encoding) -> Result<bool> {
        let (protocol, items, reader) = (self.protocol, self.items(), &mut self.reader);
        let skip_text = |reader: &mut Reader| match protocol >= since::V1_20_3 {
            true => nbt::skip(reader, false),
            false => reader.bytes(8 * MAX_STRING_BYTES).map(drop),
        };
        match encoding {
            Encoding::Byte | Encoding::Bool => reader.skip(1)?,
            Encoding::Float => reader.skip(4)?,
            Encoding::VarInt | Encoding::VarLong => reader.varlong().map(drop)?,
            Encoding::VillagerData => (0..3).try_for_each(|_| reader.varlong().map(drop))?,
            Encoding::String => reader.bytes(MAX_STRING_BYTES).map(drop)?,
            Encoding::Text => skip_text(reader)?,
            Encoding::OptionalText => reader.optional(skip_text).map(drop)?,
            Encoding::Nbt => nbt::skip(reader, protocol < since::V1_20_2)?,
            Encoding::Fixed(length) => reader.skip(length.into())?,
            Encoding::Optional(length) => reader.optional(|reader| reader.skip(length.into())).map(drop)?,
            Encoding::Item => return Ok(items.skip_item(reader).is_ok()),
            Encoding::Particles => {
                return Ok(
                    (0..reader.length()?).all(|_| items.skip_entry(Registry::Particles, reader).is_ok())
                );
            }
            Encoding::Opaque => return Ok(false),
        }
        Ok(true)
    }
}

fn plain_text(reader: &mut Reader, protocol: i32) -> Result<String> {
    if protocol >= since::V1_20_3 {
        return nbt::plain_text(reader);
    }
    let json = reader.bytes(8 * MAX_STRING_BYTES)?;
    let component = serde_json::from_slice(json).map_err(|_| Malformed::Text)?;
    Ok(text::plain_text(&component))
}

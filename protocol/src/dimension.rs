//! Dimension types, for the height at which a chunk's first section lies.

use crate::nbt;
use crate::version::since;
use crate::wire::{MAX_STRING_BYTES, Reader, Result};

const REGISTRY: &str = "minecraft:dimension_type";
const OVERWORLD_FLOOR: i32 = -64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DimensionRef<'a> {
    Named(&'a str),
    Numbered(usize),
}

impl<'a> DimensionRef<'a> {
    pub(crate) fn read(reader: &mut Reader<'a>, protocol: i32) -> Result<Self> {
        match protocol >= since::V1_20_5 {
            true => reader.length().map(Self::Numbered),
            false => reader.string(MAX_STRING_BYTES).map(Self::Named),
        }
    }
}

/// Each type's name and lowest block, in the server's order.
#[derive(Debug, Clone, Default)]
pub struct DimensionTypes(Vec<(String, i32)>);

impl DimensionTypes {
    pub fn floor(&self, dimension: DimensionRef) -> Option<i32> {
        let entry = match dimension {
            DimensionRef::Named(name) => self.0.iter().find(|entry| entry.0 == name),
            DimensionRef::Numbered(index) => self.0.get(index),
        };
        entry.map(|entry| entry.1)
    }

    /// Reads a registry packet of the configuration state. `None` if it is about another registry.
    pub fn from_registry_data(fields: &[u8], protocol: i32) -> Result<Option<Self>> {
        let reader = &mut Reader::new(fields);
        if protocol < since::V1_20_5 {
            return Self::from_codec(reader, false).map(Some);
        }
        if reader.string(MAX_STRING_BYTES)? != REGISTRY {
            return Ok(None);
        }
        let mut types = Vec::new();
        for _ in 0..reader.length()? {
            let name = reader.string(MAX_STRING_BYTES)?;
            // The server leaves out what the client knows from the game's own data.
            let mut entry =
                (name.to_owned(), if name.starts_with("minecraft:overworld") { OVERWORLD_FLOOR } else { 0 });
            reader.optional(|reader| reader.u8().and_then(|tag| read_entry(reader, tag, 0, &mut entry)))?;
            types.push(entry);
        }
        Ok(Some(Self(types)))
    }

    /// Reads the one tag that holds all registries before 1.20.5.
    pub(crate) fn from_codec(reader: &mut Reader, is_named: bool) -> Result<Self> {
        let (root, mut types) = (reader.u8()?, Vec::new());
        if root == nbt::END {
            return Ok(Self(types));
        }
        if is_named {
            nbt::string(reader)?;
        }
        nbt::visit_children(reader, root, 0, |reader, tag, key| {
            if key != REGISTRY.as_bytes() {
                return nbt::skip_value(reader, tag, 1);
            }
            nbt::visit_children(reader, tag, 1, |reader, tag, key| match key {
                b"value" => nbt::visit_children(reader, tag, 2, |reader, tag, _| {
                    read_entry(reader, tag, 3, types.push_mut(Default::default()))
                }),
                _ => nbt::skip_value(reader, tag, 2),
            })
        })?;
        Ok(Self(types))
    }
}

fn read_entry(reader: &mut Reader, tag: u8, depth: usize, entry: &mut (String, i32)) -> Result<()> {
    nbt::visit_children(reader, tag, depth, |reader, tag, key| match (key, tag) {
        (b"name", nbt::STRING) => {
            nbt::string(reader).map(|name| entry.0 = String::from_utf8_lossy(name).into())
        }
        (b"min_y", nbt::INT) => reader.i32().map(|floor| entry.1 = floor),
        (b"element", nbt::COMPOUND) => read_entry(reader, tag, depth + 1, entry),
        _ => nbt::skip_value(reader, tag, depth + 1),
    })
}

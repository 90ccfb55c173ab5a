//! How values are written, where a Rust type does not show it.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, json};

use crate::packets::ServerboundName;
use crate::permissions::Members;
use crate::redstone::BlockKey;
use crate::routing::{HostPattern, Names};
use crate::{
    Address, BiomeSet, Chance, Choice, Commands, Compression, CosmeticType, EntitySet, Environment,
    InnerPath, Memory, Module, NamePatterns, Patterns, Program, Ranges, Schedule, Secret, Sliding, Span,
    WorldSet,
};

/// For `#[schemars(with)]`: text such as `"3m"`, or a number of seconds.
pub enum WrittenDuration {}

/// For `#[schemars(with)]`: one text, or a list of them.
pub enum WrittenList {}

/// Text such as `"5MiB"`, or a number of bytes.
pub(crate) enum WrittenSize {}

macro_rules! written_as {
    ($schema:tt for $($own:ty),+) => {$(
        impl JsonSchema for $own {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> Cow<'static, str> {
                stringify!($own).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )+};
}

written_as!({ "type": "string" } for Address, InnerPath, Memory, Schedule, Secret);
written_as!({ "type": "string" } for BlockKey, CosmeticType, HostPattern, ServerboundName);
written_as!({ "type": ["string", "array"], "items": { "type": ["string", "array"] } } for
    WrittenList, BiomeSet, Commands, EntitySet, Members, NamePatterns, Names, Patterns, Ranges, WorldSet);
written_as!({ "type": ["string", "number"], "examples": ["90s", "3m"] } for WrittenDuration);
written_as!({ "type": ["string", "integer"] } for WrittenSize, Compression);
written_as!({ "type": ["string", "number"], "examples": ["25%"] } for Chance);
written_as!({ "type": ["string", "number", "object"] } for Sliding);
written_as!({ "type": ["string", "number", "object"], "examples": ["1-3"] } for
    Span<Chance>, Span<f32>, Span<i32>, Span<u16>);
written_as!({ "type": ["string", "object", "array"] } for Choice);
written_as!({ "type": "array", "items": { "type": "string" } } for Program);
written_as!({ "type": "object", "additionalProperties": { "type": "string" } } for Environment);

pub(crate) fn version(_: &mut SchemaGenerator) -> Schema {
    json_schema!({ "const": 1 })
}

pub(crate) fn switches(_: &mut SchemaGenerator) -> Schema {
    let switch = json!({ "description": "`false` turns it off, and keeps its settings.", "type": "boolean" });
    let keys = Map::from_iter(Module::ALL.map(|module| (module.name().to_owned(), switch.clone())));
    json_schema!({ "type": "object", "properties": keys, "additionalProperties": false })
}

/// A bare name stands for a table with `item` alone.
pub(crate) fn or_item_name(schema: &mut Schema) {
    *schema = json_schema!({ "anyOf": [{ "type": "string" }, schema] });
}

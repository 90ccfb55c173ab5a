//! The parts of loot tables and advancements as each release spells them.

use serde_json::{Value, json};
use tickwarden_protocol::version::since;

/// Holds the release's protocol number.
#[derive(Clone, Copy)]
pub(super) struct Syntax(pub(super) i32);

impl Syntax {
    pub(super) fn condition(self, name: &str, fields: Value) -> Value {
        typed(if self.0 < since::V26_3 { "condition" } else { "type" }, name, fields)
    }

    pub(super) fn function(self, name: &str, fields: Value) -> Value {
        typed(if self.0 < since::V26_3 { "function" } else { "type" }, name, fields)
    }

    pub(super) fn has_nbt(self, nbt: &str) -> Value {
        self.condition("entity_properties", json!({ "entity": "this", "predicate": { "nbt": nbt } }))
    }

    pub(super) fn has_tag(self, tag: &str) -> Value {
        self.has_nbt(&tag_nbt(tag))
    }

    /// An advancement's criterion.
    pub(super) fn killed_with_tag(self, tag: &str) -> Value {
        let entity = if self.0 < since::V26_3 { json!({ "nbt": tag_nbt(tag) }) } else { self.has_tag(tag) };
        json!({ "trigger": "minecraft:player_killed_entity", "conditions": { "entity": entity } })
    }

    pub(super) fn pool(self, entry: Value, conditions: Vec<Value>) -> Value {
        self.when(conditions, json!({ "rolls": 1, "entries": [entry] }))
    }

    pub(super) fn reference(self, id: &str, conditions: Vec<Value>) -> Value {
        let key = if self.0 < since::V1_20_5 { "name" } else { "value" };
        self.when(conditions, typed("type", "loot_table", json!({ key: id })))
    }

    pub(super) fn item(self, id: &str, functions: Vec<Value>) -> Value {
        self.apply(functions, typed("type", "item", json!({ "name": id })))
    }

    /// Drops every item of the tag, which may have none.
    pub(super) fn item_tag(self, id: &str, functions: Vec<Value>) -> Value {
        let (key, tag) =
            if self.0 < since::V26_3 { ("name", id.to_owned()) } else { ("items", format!("#{id}")) };
        self.apply(functions, typed("type", "tag", json!({ key: tag, "expand": false })))
    }

    /// 26.3 takes one condition where there was a list, and passes over the list without a word.
    fn when(self, mut conditions: Vec<Value>, mut holder: Value) -> Value {
        match conditions.len() {
            _ if self.0 < since::V26_3 => holder["conditions"] = conditions.into(),
            0 => {}
            1 => holder["condition"] = conditions.remove(0),
            _ => holder["condition"] = self.condition("all_of", json!({ "terms": conditions })),
        }
        holder
    }

    fn apply(self, functions: Vec<Value>, mut entry: Value) -> Value {
        entry[if self.0 < since::V26_3 { "functions" } else { "modifier" }] = functions.into();
        entry
    }
}

pub(super) fn table(pools: Vec<Value>) -> Value {
    typed("type", "entity", json!({ "pools": pools }))
}

pub(super) fn first_of(entries: Vec<Value>) -> Value {
    typed("type", "alternatives", json!({ "children": entries }))
}

pub(super) fn uniform(min: impl Into<Value>, max: impl Into<Value>) -> Value {
    typed("type", "uniform", json!({ "min": min.into(), "max": max.into() }))
}

fn typed(key: &str, name: &str, mut fields: Value) -> Value {
    fields[key] = format!("minecraft:{name}").into();
    fields
}

fn tag_nbt(tag: &str) -> String {
    format!("{{Tags:[\"{tag}\"]}}")
}

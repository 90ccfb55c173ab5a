//! The keys of a rule. The loader takes them apart before serde sees them, so no one type has them all.

#![allow(dead_code, reason = "these types are only described, never built")]

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema};

use super::WrittenList;
use crate::{FarmRule, PlacementRule, Selector, SpawnRule};

#[derive(JsonSchema)]
#[schemars(rename = "Layered{Rule}", deny_unknown_fields, rename_all = "kebab-case", transform = all_optional)]
pub(crate) struct Layered<Rule> {
    #[schemars(flatten)]
    own: Rule,
    #[schemars(flatten)]
    selector: Selector,
    /// Presets to inherit from.
    r#use: WrittenList,
    /// Whether the rule applies.
    enabled: bool,
    /// Higher comes first.
    priority: i32,
    /// Overrides by backend.
    in_backend: IndexMap<String, Layered<Rule>>,
    /// Overrides by world.
    in_world: IndexMap<String, Layered<Rule>>,
}

/// A preset may be for any kind of rule.
#[derive(JsonSchema)]
pub(crate) struct AnyRule {
    #[schemars(flatten)]
    farm: FarmRule,
    #[schemars(flatten)]
    placement: PlacementRule,
    #[schemars(flatten)]
    spawn: SpawnRule,
}

/// For a table whose keys may come from another layer.
pub(crate) fn all_optional(schema: &mut Schema) {
    schema.remove("required");
}

//! The loot tables of one release.
//!
//! A table that names something unknown does not load, and from 26.3 the server then does not start.
//! So an item that the release may be unable to make is left out, or made optional.

use serde_json::{Value, json};
use tickwarden_config::{DropTable, EntityKind, Loot, Spawn, Stack, looks_of};
use tickwarden_protocol::version::{Version, since};

use super::syntax::{Syntax, first_of, table, uniform};
use super::{level_tag, table_tag};
use crate::items::label;

/// The game's limit.
const MAX_LORE_LINES: usize = 256;
const V1_21_11: i32 = 774;

pub(super) struct Writer<'a> {
    spawn: &'a Spawn,
    version: &'static Version,
    syntax: Syntax,
    /// The items of mods, each of which has a tag of its own.
    modded: Vec<&'a str>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(spawn: &'a Spawn, version: &'static Version) -> Self {
        let items = spawn.drops.values().flat_map(|table| &table.items).map(|loot| loot.stack.item.as_str());
        let mut modded: Vec<_> = items.filter(|id| is_modded(id)).collect();
        modded.sort_unstable();
        modded.dedup();
        Self { spawn, version, syntax: Syntax(version.protocol()), modded }
    }

    /// By name. Only a tag can name an item that may be missing.
    pub(super) fn item_tags(&self) -> impl Iterator<Item = (String, Value)> {
        let tag = |id| json!({ "values": [{ "id": id, "required": false }] });
        self.modded.iter().enumerate().map(move |(index, id)| (format!("modded/{index}"), tag(id)))
    }

    /// By name. The game's own drops are in a file that has nothing of the admin's in it, so no mistake can cost them.
    pub(super) fn tables(&self) -> Vec<(String, Value)> {
        let (Self { spawn, syntax, .. }, mut tables) = (self, Vec::new());
        let replacing = spawn.drops.iter().filter(|entry| entry.1.replace);
        let not_replaced: Vec<_> = replacing
            .map(|(name, _)| {
                syntax.condition("inverted", json!({ "term": syntax.has_tag(&table_tag(name)) }))
            })
            .collect();
        for kind in EntityKind::all().filter(|&kind| kind.is_mob() && self.version.has_entity(kind)) {
            let pools = vec![
                syntax.pool(self.vanilla(kind), not_replaced.clone()),
                syntax.pool(syntax.reference("tickwarden:drops", Vec::new()), Vec::new()),
            ];
            tables.push((format!("entities/{}", kind.name()), table(pools)));
        }
        let own = spawn.drops.keys().map(|name| {
            syntax.pool(
                syntax.reference(&format!("tickwarden:drops/{name}"), Vec::new()),
                vec![syntax.has_tag(&table_tag(name))],
            )
        });
        tables.push(("drops".into(), table(own.collect())));

        for (name, settings) in &spawn.drops {
            let items: Vec<_> = settings.items.iter().filter(|loot| self.can_make(&loot.stack)).collect();
            let at =
                |level| table(items.iter().filter_map(|loot| self.pool(settings, loot, level)).collect());
            let (plain, mut choices) = (at(0), Vec::new());
            for (level, drops) in
                (1..=spawn.highest_level()).map(|level| (level, at(level))).filter(|entry| entry.1 != plain)
            {
                choices.push(syntax.reference(
                    &format!("tickwarden:drops/{name}/{level}"),
                    vec![syntax.has_tag(&level_tag(level))],
                ));
                tables.push((format!("drops/{name}/{level}"), drops));
            }
            choices.push(syntax.reference(&format!("tickwarden:drops/{name}/0"), Vec::new()));
            tables.push((format!("drops/{name}/0"), plain));
            tables.push((format!("drops/{name}"), table(vec![syntax.pool(first_of(choices), Vec::new())])));
        }
        tables
    }

    fn vanilla(&self, kind: EntityKind) -> Value {
        let (id, syntax) = (format!("minecraft:entities/{}", kind.name()), self.syntax);
        if kind.name() != "sheep" || self.version.protocol() >= since::V1_21_2 {
            return syntax.reference(&id, Vec::new());
        }
        // The game picked the table by the wool.
        let woolly = looks_of(kind).map(|look| {
            syntax.reference(
                &format!("{id}/{}", look.name),
                vec![syntax.has_nbt(&format!("{{{},Sheared:0b}}", look.data()))],
            )
        });
        first_of(woolly.chain([syntax.reference(&id, Vec::new())]).collect())
    }

    fn can_make(&self, stack: &Stack) -> bool {
        let protocol = self.version.protocol();
        let has_item = match stack.item.strip_prefix("minecraft:") {
            Some(name) => name != "air" && self.version.has_item(name),
            None => is_modded(&stack.item),
        };
        let has_enchantment = |id: &str| match id.strip_prefix("minecraft:") {
            Some("breach" | "density" | "wind_burst") => protocol >= since::V1_20_5,
            Some("lunge") => protocol >= V1_21_11,
            Some(_) => true,
            // There is no way to make an enchantment optional.
            None => protocol < since::V26_3,
        };
        has_item && stack.enchantments.iter().all(|(id, _)| has_enchantment(id))
    }

    /// `None` if it does not drop at this level.
    fn pool(&self, table: &DropTable, loot: &Loot, level: u16) -> Option<Value> {
        let (stack, chance, syntax) = (&loot.stack, loot.chance.at(level), self.syntax);
        if chance == 0.0 || !loot.levels.contains(level) {
            return None;
        }
        // Older releases cut a count down to one stack, so there the item is rolled that often.
        let (amount, is_rolled) =
            (uniform(loot.amount.min, loot.amount.max), self.version.protocol() < since::V1_20_5);
        let count = (!is_rolled).then(|| syntax.function("set_count", json!({ "count": amount })));
        let functions = count.into_iter().chain(self.functions(loot)).collect();
        let entry = match self.modded.binary_search(&stack.item.as_str()) {
            Ok(index) => syntax.item_tag(&format!("tickwarden:modded/{index}"), functions),
            // Only a plain book takes enchantments in the form that an anvil reads.
            _ if stack.item == "minecraft:enchanted_book" && !stack.enchantments.is_empty() => {
                syntax.item("minecraft:book", functions)
            }
            _ => syntax.item(&stack.item, functions),
        };
        let conditions = [
            loot.player_kills_only
                .unwrap_or(table.player_kills_only)
                .then(|| syntax.condition("killed_by_player", json!({}))),
            (chance < 1.0).then(|| {
                syntax.condition("random_chance", json!({ "chance": (chance * 1e6).round() / 1e6 }))
            }),
        ];
        let mut pool = syntax.pool(entry, conditions.into_iter().flatten().collect());
        if is_rolled {
            pool["rolls"] = amount;
        }
        Some(pool)
    }

    /// All but the count.
    fn functions(&self, loot: &Loot) -> Vec<Value> {
        let (stack, protocol, mut functions) = (&loot.stack, self.version.protocol(), Vec::new());
        let mut add = |name, fields| functions.push(self.syntax.function(name, fields));
        if !stack.enchantments.is_empty() {
            let renamed = |id: &str| match id {
                "minecraft:sweeping" | "minecraft:sweeping_edge" if protocol < since::V1_20_5 => {
                    "minecraft:sweeping".to_owned()
                }
                "minecraft:sweeping" => "minecraft:sweeping_edge".to_owned(),
                _ => id.to_owned(),
            };
            let levels: serde_json::Map<_, _> =
                stack.enchantments.iter().map(|(id, level)| (renamed(id), (*level).into())).collect();
            add("set_enchantments", json!({ "enchantments": levels }));
        }
        if let Some(name) = &stack.name {
            add("set_name", json!({ "name": label(name) }));
        }
        if !stack.lore.is_empty() {
            let lines: Vec<_> = stack.lore.iter().take(MAX_LORE_LINES).map(|line| label(line)).collect();
            let mut lore = json!({ "lore": lines });
            if protocol >= since::V1_20_5 {
                lore["mode"] = "append".into();
            }
            add("set_lore", lore);
        }
        if let Some(left) = loot.durability {
            add("set_damage", json!({ "damage": uniform(left.min.0, left.max.0) }));
        }
        if let Some(model) = stack.custom_model_data {
            match protocol {
                ..since::V1_20_5 => add("set_nbt", json!({ "tag": format!("{{CustomModelData:{model}}}") })),
                since::V1_20_5..since::V1_21_4 => add("set_custom_model_data", json!({ "value": model })),
                _ => add(
                    "set_custom_model_data",
                    json!({ "floats": { "mode": "replace_all", "values": [model] } }),
                ),
            }
        }
        functions
    }
}

/// The config lets a few namespaces pass that the game cannot read.
fn is_modded(id: &str) -> bool {
    id.split_once(':')
        .is_some_and(|(namespace, _)| !matches!(namespace, "minecraft" | "..") && !namespace.contains('/'))
}

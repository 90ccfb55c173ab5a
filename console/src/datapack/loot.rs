//! The loot tables of one release.

use serde_json::{Value, json};
use tickwarden_config::{DropTable, EntityKind, Loot, Spawn, looks_of};
use tickwarden_protocol::version::{Version, since};

use super::{has_tag, level_tag, table_tag};
use crate::items::label;

/// By name. The game's own drops are in a file that has nothing of the admin's in it, so no mistake can cost them.
pub(super) fn tables(spawn: &Spawn, version: &'static Version) -> Vec<(String, Value)> {
    let (writer, mut tables) = (Writer(version), Vec::new());
    let replacing = spawn.drops.iter().filter(|entry| entry.1.replace);
    let not_replaced: Vec<_> = replacing
        .map(|(name, _)| json!({ "condition": "minecraft:inverted", "term": is(has_tag(&table_tag(name))) }))
        .collect();
    for kind in EntityKind::all().filter(|&kind| kind.is_mob() && version.has_entity(kind)) {
        let pools = vec![
            pool(writer.vanilla(kind), not_replaced.clone()),
            pool(writer.reference("tickwarden:drops", Vec::new()), Vec::new()),
        ];
        tables.push((format!("entities/{}", kind.name()), table(pools)));
    }
    let own = spawn.drops.keys().map(|name| {
        pool(
            writer.reference(&format!("tickwarden:drops/{name}"), Vec::new()),
            vec![is(has_tag(&table_tag(name)))],
        )
    });
    tables.push(("drops".into(), table(own.collect())));

    for (name, settings) in &spawn.drops {
        let at = |level| {
            table(settings.items.iter().filter_map(|loot| writer.pool(settings, loot, level)).collect())
        };
        let (plain, mut choices) = (at(0), Vec::new());
        for (level, drops) in
            (1..=spawn.highest_level()).map(|level| (level, at(level))).filter(|entry| entry.1 != plain)
        {
            choices.push(writer.reference(
                &format!("tickwarden:drops/{name}/{level}"),
                vec![is(has_tag(&level_tag(level)))],
            ));
            tables.push((format!("drops/{name}/{level}"), drops));
        }
        choices.push(writer.reference(&format!("tickwarden:drops/{name}/0"), Vec::new()));
        tables.push((format!("drops/{name}/0"), plain));
        tables.push((format!("drops/{name}"), table(vec![pool(first_of(choices), Vec::new())])));
    }
    tables
}

fn table(pools: Vec<Value>) -> Value {
    json!({ "type": "minecraft:entity", "pools": pools })
}

fn pool(entry: Value, conditions: Vec<Value>) -> Value {
    json!({ "rolls": 1, "entries": [entry], "conditions": conditions })
}

fn first_of(entries: Vec<Value>) -> Value {
    json!({ "type": "minecraft:alternatives", "children": entries })
}

fn is(predicate: Value) -> Value {
    json!({ "condition": "minecraft:entity_properties", "entity": "this", "predicate": predicate })
}

fn uniform(min: f64, max: f64) -> Value {
    json!({ "type": "minecraft:uniform", "min": min, "max": max })
}

struct Writer(&'static Version);

impl Writer {
    fn reference(&self, id: &str, conditions: Vec<Value>) -> Value {
        let key = if self.0.protocol() < since::V1_20_5 { "name" } else { "value" };
        json!({ "type": "minecraft:loot_table", key: id, "conditions": conditions })
    }

    fn vanilla(&self, kind: EntityKind) -> Value {
        let id = format!("minecraft:entities/{}", kind.name());
        if kind.name() != "sheep" || self.0.protocol() >= since::V1_21_2 {
            return self.reference(&id, Vec::new());
        }
        // The game picked the table by the wool.
        let woolly = looks_of(kind).map(|look| {
            self.reference(
                &format!("{id}/{}", look.name),
                vec![is(json!({ "nbt": format!("{{{},Sheared:0b}}", look.data()) }))],
            )
        });
        first_of(woolly.chain([self.reference(&id, Vec::new())]).collect())
    }

    /// `None` if it does not drop at this level, or this release has no such item.
    fn pool(&self, table: &DropTable, loot: &Loot, level: u16) -> Option<Value> {
        let (stack, chance, protocol) = (&loot.stack, loot.chance.at(level), self.0.protocol());
        let exists = stack.item.strip_prefix("minecraft:").is_none_or(|name| self.0.has_item(name));
        if !exists || chance == 0.0 || !loot.levels.contains(level) {
            return None;
        }
        let function = |name: &str, mut fields: Value| {
            fields["function"] = format!("minecraft:{name}").into();
            fields
        };
        // Older releases cut a count down to one stack, so there the item is rolled that often.
        let (amount, is_rolled) =
            (uniform(loot.amount.min.into(), loot.amount.max.into()), protocol < since::V1_20_5);
        let mut functions =
            Vec::from_iter((!is_rolled).then(|| function("set_count", json!({ "count": amount }))));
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
            functions.push(function("set_enchantments", json!({ "enchantments": levels })));
        }
        functions
            .extend(stack.name.as_ref().map(|name| function("set_name", json!({ "name": label(name) }))));
        if !stack.lore.is_empty() {
            let mut lore = json!({ "lore": stack.lore.iter().map(|line| label(line)).collect::<Vec<_>>() });
            if protocol >= since::V1_20_5 {
                lore["mode"] = "append".into();
            }
            functions.push(function("set_lore", lore));
        }
        functions.extend(
            loot.durability
                .map(|left| function("set_damage", json!({ "damage": uniform(left.min.0, left.max.0) }))),
        );
        functions.extend(stack.custom_model_data.map(|model| match protocol {
            ..since::V1_20_5 => function("set_nbt", json!({ "tag": format!("{{CustomModelData:{model}}}") })),
            since::V1_20_5..since::V1_21_4 => function("set_custom_model_data", json!({ "value": model })),
            _ => function(
                "set_custom_model_data",
                json!({ "floats": { "mode": "replace_all", "values": [model] } }),
            ),
        }));
        // Only a plain book takes enchantments in the form that an anvil reads.
        let item = if stack.item == "minecraft:enchanted_book" && !stack.enchantments.is_empty() {
            "minecraft:book"
        } else {
            &stack.item
        };
        let conditions = [
            loot.player_kills_only
                .unwrap_or(table.player_kills_only)
                .then(|| json!({ "condition": "minecraft:killed_by_player" })),
            (chance < 1.0).then(
                || json!({ "condition": "minecraft:random_chance", "chance": (chance * 1e6).round() / 1e6 }),
            ),
        ];
        let mut pool = pool(
            json!({ "type": "minecraft:item", "name": item, "functions": functions }),
            conditions.into_iter().flatten().collect(),
        );
        if is_rolled {
            pool["rolls"] = amount;
        }
        Some(pool)
    }
}

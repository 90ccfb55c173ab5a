//! Commands that change a mob, each in the form of its release alone.

use azalea_registry::builtin::{Attribute, ItemKind};
use serde_json::Value;
use uuid::Uuid;

use super::cursor::{Cursor, Parsed};
use super::snbt::Tag;
use crate::server::{Mob, World};

/// The items by which releases are told apart, with the protocol number that brought each.
const NEW_ITEMS: [(&str, i32); 4] =
    [("music_disc_creator", 767), ("white_bundle", 768), ("resin_clump", 769), ("blue_egg", 770)];
const SLOTS: [&str; 6] =
    ["weapon.mainhand", "weapon.offhand", "armor.head", "armor.chest", "armor.legs", "armor.feet"];

/// All are for `@s`.
pub(super) enum MobCommand {
    Tag(String, bool),
    Modifier(Attribute, f64),
    Equip(String, ItemKind),
    /// One element of the lists that went in 1.21.5.
    DropChance(String, Tag),
}

impl MobCommand {
    pub(super) fn parse(cursor: &mut Cursor, release: i32) -> Parsed<Option<Self>> {
        Ok(Some(if cursor.eat("tag @s add ") {
            Self::Tag(cursor.word(".").to_owned(), true)
        } else if cursor.eat("tag @s remove ") {
            Self::Tag(cursor.word(".").to_owned(), false)
        } else if cursor.eat("attribute @s minecraft:") {
            let has_right_family = cursor.eat("generic.") == (release < 768);
            let attribute = cursor.word("").parse().ok().filter(|_| has_right_family);
            let Some(attribute) = attribute else {
                return cursor.error("Can't find element of type 'minecraft:attribute'");
            };
            cursor.expect(" modifier add ")?;
            if release < 767 {
                cursor.word("").parse::<Uuid>().or_else(|_| cursor.error("Invalid UUID"))?;
                cursor.expect(" ")?;
            }
            cursor.word(if release < 767 { "" } else { ":" });
            cursor.expect(" ")?;
            let amount = cursor.word(".").parse().or_else(|_| cursor.error("Expected double"))?;
            cursor.expect(if release < 766 { " multiply_base" } else { " add_multiplied_base" })?;
            Self::Modifier(attribute, amount)
        } else if release < 770 && cursor.eat("data modify entity @s ") {
            let path = cursor.word("[]").to_owned();
            cursor.expect(" set value ")?;
            Self::DropChance(path, Tag::parse(cursor)?)
        } else if cursor.eat("item replace entity @s ") {
            let slot = slot(cursor)?;
            cursor.expect(" with ")?;
            Self::Equip(slot, item(cursor, release)?)
        } else {
            return Ok(None);
        }))
    }

    /// A failure is silent, since these come after `execute as`.
    pub(super) fn run(&self, mob: &mut Mob) -> String {
        match self {
            Self::Tag(tag, true) if mob.tags.insert(tag.clone()) => {
                format!("Added tag '{tag}' to {:?}", mob.kind)
            }
            Self::Tag(tag, false) if mob.tags.remove(tag) => {
                format!("Removed tag '{tag}' from {:?}", mob.kind)
            }
            Self::Tag(..) => String::new(),
            Self::Modifier(attribute, amount) => {
                mob.modifiers.push((*attribute, *amount));
                format!("Added modifier to attribute {attribute} for entity {:?}", mob.kind)
            }
            Self::DropChance(path, chance) => {
                mob.merged.insert(path.clone(), chance.to_string());
                format!("Modified entity data of {:?}", mob.kind)
            }
            Self::Equip(slot, item) => {
                mob.gear.insert(slot.clone(), *item);
                mob.held = if slot == SLOTS[0] { Some(*item) } else { mob.held };
                format!("Replaced a slot on {:?} with {item}", mob.kind)
            }
        }
    }
}

pub(super) fn slot(cursor: &mut Cursor) -> Parsed<String> {
    Some(cursor.word("."))
        .filter(|slot| SLOTS.contains(slot))
        .map_or_else(|| cursor.error("Unknown slot"), |slot| Ok(slot.to_owned()))
}

pub(super) fn item(cursor: &mut Cursor, release: i32) -> Parsed<ItemKind> {
    let id = cursor.word(":");
    let is_too_new = NEW_ITEMS.iter().any(|&(name, since)| id.ends_with(name) && release < since);
    let Some(item) = id.parse().ok().filter(|_| !is_too_new) else { return cursor.error("Unknown item") };
    if release < 766 && cursor.rest().starts_with('{') {
        Tag::parse(cursor)?;
    } else if release >= 766 && cursor.eat("[") {
        cursor.separated("]", |cursor| {
            let key = cursor.word("");
            cursor.expect("=")?;
            let is_sound = match (key, Tag::parse(cursor)?) {
                ("enchantments", levels) => levels.get("levels").is_none() || release < 770,
                ("custom_name", name) => text(&name, release).is_some_and(|text| text.is_object()),
                ("lore", Tag::List(lines)) => {
                    lines.iter().all(|line| text(line, release).is_some_and(|text| text.is_object()))
                }
                ("custom_model_data", model) => model.get("floats").is_some() == (release >= 769),
                _ => false,
            };
            if is_sound { Ok(()) } else { cursor.error("Malformed component") }
        })?;
    }
    Ok(item)
}

/// A text component as JSON. From 1.21.5 a string is shown as it is, and before, nothing else is read.
fn text(tag: &Tag, release: i32) -> Option<Value> {
    fn json(tag: &Tag) -> Value {
        match tag {
            Tag::Text(word) => word.parse::<bool>().map_or_else(|_| word.as_str().into(), Value::from),
            Tag::Number(number, _) => (*number).into(),
            Tag::List(items) => items.iter().map(json).collect(),
            Tag::Compound(entries) => entries.iter().map(|(key, value)| (key.clone(), json(value))).collect(),
        }
    }
    match tag {
        _ if release >= 770 => Some(json(tag)),
        Tag::Text(written) => serde_json::from_str(written).ok(),
        _ => None,
    }
}

/// Returns whether anything changed.
pub(super) fn merge(uuid: Uuid, data: &Tag, world: &mut World) -> bool {
    let release = world.options.flavor.release();
    let (Tag::Compound(entries), Some(mob)) = (data, world.mob(uuid)) else { return false };
    let mut has_changed = false;
    for (key, value) in entries {
        match key.as_str() {
            "NoAI" => {
                has_changed |= std::mem::replace(&mut mob.has_no_ai, *value == Tag::Number(1.0, Some('b')))
                    != mob.has_no_ai;
                mob.merged.insert(key.clone(), value.to_string());
            }
            "CustomName" => {
                mob.styled_name = text(value, release).and_then(|text| serde_json::from_value(text).ok());
                (mob.name, has_changed) = (mob.styled_name.as_ref().map(ToString::to_string), true);
            }
            "drop_chances" if release >= 770 => {
                mob.merged.entry(key.clone()).or_default().push_str(&value.to_string());
                has_changed = true;
            }
            "drop_chances" => {}
            _ => has_changed |= mob.merged.insert(key.clone(), value.to_string()) != Some(value.to_string()),
        }
    }
    has_changed
}

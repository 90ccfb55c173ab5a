//! `[spawn.drops.NAME]`, and the items that it and equipment are made of.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::item::Item;
use toml::{Table, Value};

use crate::json_schema::{WrittenList, or_item_name};
use crate::language::resource_id;
use crate::language::sets::game_name;
use crate::{Chance, Commands, Sliding, Span, suggest, values};

const MAX_AMOUNT: u16 = 1024;
const MAX_TEXT_BYTES: usize = 256;

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct DropTable {
    /// That a mob gets this table at all.
    pub chance: Sliding,
    /// The game's own drops are left out.
    pub replace: bool,
    /// For items that do not say.
    pub player_kills_only: bool,
    /// What drops.
    pub items: Vec<Loot>,
    /// Commands for when a mob gets this table.
    pub on_spawn: Commands,
    /// Commands for when the mob dies.
    pub on_death: Commands,
}

impl DropTable {
    /// Its name goes into tags and file names.
    pub(super) fn check(&self, name: &str) -> Result<(), String> {
        if !(1..=32).contains(&name.len())
            || !name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-'))
        {
            return Err("a drop table's name is up to 32 small letters, digits, - and _".into());
        }
        // A function would join the next line to it, or take it for a macro.
        match self.on_death.0.iter().any(|line| line.ends_with('\\') || line.starts_with('$')) {
            true => Err("a command in `on-death` cannot start with $ or end with a backslash".into()),
            false => Ok(()),
        }
    }
}

#[derive(Debug, Clone, JsonSchema)]
#[schemars(deny_unknown_fields, rename_all = "kebab-case", transform = or_item_name)]
pub struct Loot {
    #[schemars(flatten)]
    pub stack: Stack,
    /// How many.
    #[schemars(with = "Option<Span<u16>>")]
    pub amount: Span<u16>,
    /// That it drops: a chance, or chances by level.
    #[schemars(with = "Option<Sliding>")]
    pub chance: Sliding,
    /// Only from mobs of these levels.
    #[schemars(with = "Option<Span<u16>>")]
    pub levels: Span<u16>,
    /// Only if a player killed the mob.
    pub player_kills_only: Option<bool>,
    /// The share that is left.
    pub durability: Option<Span<Chance>>,
}

impl<'de> Deserialize<'de> for Loot {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let keys = &mut Stack::keys(deserializer)?;
        let amount: Span<u16> = values::take(keys, "amount")?.unwrap_or(Span { min: 1, max: 1 });
        if amount.max > MAX_AMOUNT {
            return Err(D::Error::custom(format!("`amount` is at most {MAX_AMOUNT}")));
        }
        Ok(Self {
            amount,
            chance: values::take(keys, "chance")?.unwrap_or_default(),
            levels: values::take(keys, "levels")?.unwrap_or(Span::ALL),
            player_kills_only: values::take(keys, "player-kills-only")?,
            durability: values::take(keys, "durability")?,
            stack: Stack::of(std::mem::take(keys))?,
        })
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Stack {
    /// Its id.
    // Kept with its namespace.
    #[serde(deserialize_with = "item")]
    pub item: String,
    /// Its custom name.
    pub name: Option<String>,
    /// Its lines of lore.
    #[serde(default, deserialize_with = "values::texts")]
    #[schemars(with = "WrittenList")]
    pub lore: Vec<String>,
    /// Levels by enchantment.
    #[serde(default, deserialize_with = "enchantments")]
    #[schemars(with = "IndexMap<String, std::num::NonZeroU8>")]
    pub enchantments: Vec<(String, u8)>,
    /// For a resource pack.
    pub custom_model_data: Option<u32>,
}

impl Stack {
    /// A bare name stands for a table with `item` alone.
    pub(super) fn keys<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Table, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Table(keys) => Ok(keys),
            name => Ok(Table::from_iter([("item".to_owned(), name)])),
        }
    }

    pub(super) fn of<E: serde::de::Error>(keys: Table) -> Result<Self, E> {
        let stack: Self = keys.try_into().map_err(|error: toml::de::Error| E::custom(error.message()))?;
        let is_line = |text: &String| text.len() <= MAX_TEXT_BYTES && !text.contains(char::is_control);
        let is_sound = stack.name.iter().chain(&stack.lore).all(is_line);
        is_sound.then_some(stack).ok_or_else(|| {
            E::custom(format!("a name or a line of lore is one line of up to {MAX_TEXT_BYTES} bytes"))
        })
    }
}

fn item<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let word = String::deserialize(deserializer)?;
    let name = game_name(&word);
    let id = if name.contains(':') {
        resource_id(&word)
    } else {
        Item::from_name(&name).map(|_| format!("minecraft:{name}"))
    };
    id.filter(|id| !id.starts_with('#')).ok_or_else(|| {
        D::Error::custom(format!(
            "unknown item `{word}`{}",
            suggest::question(suggest::nearest(&name, Item::all().map(Item::name)))
        ))
    })
}

fn enchantments<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<(String, u8)>, D::Error> {
    let known = tickwarden_protocol::version::ENCHANTMENTS;
    let read = |(word, level): (String, std::num::NonZeroU8)| {
        let name = game_name(&word);
        let id = if name.contains(':') {
            resource_id(&word)
        } else {
            known.contains(&name.as_str()).then(|| format!("minecraft:{name}"))
        };
        let hint = || suggest::question(suggest::nearest(&name, known.iter().copied()));
        id.filter(|id| !id.starts_with('#'))
            .map(|id| (id, level.get()))
            .ok_or_else(|| D::Error::custom(format!("unknown enchantment `{word}`{}", hint())))
    };
    IndexMap::<_, _>::deserialize(deserializer)?.into_iter().map(read).collect()
}

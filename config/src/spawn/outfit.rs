//! What a rule or a variant gives a new mob. What one leaves out, a weaker one may set.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use super::{Spawn, Stack};
use crate::json_schema::{WrittenList, or_item_name};
use crate::language::sets::game_name;
use crate::{Chance, Commands, Sliding, suggest, values};

pub(super) const KEYS: [&str; 8] =
    ["min-level", "max-level", "multipliers", "nametag", "nametag-visible", "equipment", "drops", "on-spawn"];
pub const ATTRIBUTES: [&str; 9] = [
    "max_health",
    "movement_speed",
    "attack_damage",
    "attack_knockback",
    "armor",
    "armor_toughness",
    "knockback_resistance",
    "follow_range",
    "flying_speed",
];
/// In the order of the game's lists before 1.21.5: two hands, and armour from the feet up.
pub const SLOTS: [&str; 6] = ["mainhand", "offhand", "feet", "legs", "chest", "head"];
/// Each level has files of its own in the data pack.
const MAX_LEVEL: u16 = 200;
const MAX_NAMETAG_BYTES: usize = 128;

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Outfit {
    /// The lowest level that a new mob gets.
    pub min_level: Option<u16>,
    /// The highest level that a new mob gets.
    pub max_level: Option<u16>,
    /// By attribute, the share that the highest level adds.
    // In the order of `ATTRIBUTES`.
    #[serde(deserialize_with = "multipliers")]
    #[schemars(with = "IndexMap<String, f64>")]
    pub multipliers: [Option<f64>; ATTRIBUTES.len()],
    /// A template for its name.
    pub nametag: Option<String>,
    /// The name shows without being looked at.
    pub nametag_visible: Option<bool>,
    /// Items by slot.
    // In the order of `SLOTS`.
    #[serde(deserialize_with = "equipment")]
    #[schemars(with = "IndexMap<String, Gear>")]
    pub equipment: [Option<Gear>; SLOTS.len()],
    /// Tables in `[spawn.drops]`.
    #[serde(deserialize_with = "super::some_words")]
    #[schemars(with = "WrittenList")]
    pub drops: Option<Vec<String>>,
    /// Commands to run as the mob.
    pub on_spawn: Option<Commands>,
}

#[derive(Debug, Clone, JsonSchema)]
#[schemars(deny_unknown_fields, rename_all = "kebab-case", transform = or_item_name)]
pub struct Gear {
    #[schemars(flatten)]
    pub stack: Stack,
    /// That the mob gets it: a chance, or chances by level.
    #[schemars(with = "Option<Sliding>")]
    pub chance: Sliding,
    /// That the mob drops it.
    #[schemars(with = "Option<Chance>")]
    pub drop_chance: Chance,
}

impl<'de> Deserialize<'de> for Gear {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut keys = Stack::keys(deserializer)?;
        let (chance, drop_chance) =
            (values::take(&mut keys, "chance")?, values::take(&mut keys, "drop-chance")?);
        Ok(Self {
            stack: Stack::of(keys)?,
            chance: chance.unwrap_or_default(),
            drop_chance: drop_chance.unwrap_or(Chance(0.0)),
        })
    }
}

fn by_name<'de, D: Deserializer<'de>, T: Deserialize<'de>, const COUNT: usize>(
    deserializer: D,
    names: [&str; COUNT],
) -> Result<[Option<T>; COUNT], D::Error> {
    let mut found = [const { None }; COUNT];
    for (word, value) in IndexMap::<String, T>::deserialize(deserializer)? {
        let index = names.iter().position(|name| *name == game_name(&word));
        found[index.ok_or_else(|| {
            D::Error::custom(format!(
                "unknown key `{word}`; the choices here are {}",
                names.join(", ").replace('_', "-")
            ))
        })?] = Some(value);
    }
    Ok(found)
}

fn multipliers<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<[Option<f64>; ATTRIBUTES.len()], D::Error> {
    let found: [Option<f64>; _] = by_name(deserializer, ATTRIBUTES)?;
    let is_sound = found.iter().flatten().all(|multiplier| (-0.99..=1000.0).contains(multiplier));
    is_sound.then_some(found).ok_or_else(|| D::Error::custom("a multiplier is from -0.99 to 1000"))
}

fn equipment<'de, D: Deserializer<'de>>(deserializer: D) -> Result<[Option<Gear>; SLOTS.len()], D::Error> {
    by_name(deserializer, SLOTS)
}

impl Outfit {
    /// An error has the key at fault.
    pub(super) fn check(&self, spawn: &Spawn) -> Result<(), (&'static str, String)> {
        if let Some(name) = self.drops.iter().flatten().find(|name| !spawn.drops.contains_key(*name)) {
            let hint = suggest::question(suggest::nearest(name, spawn.drops.keys().map(String::as_str)));
            return Err(("drops", format!("there is no [spawn.drops.{name}]{hint}")));
        }
        let highest = self.max_level.unwrap_or(MAX_LEVEL);
        if highest > MAX_LEVEL || highest > 0 && self.min_level.is_some_and(|lowest| lowest > highest) {
            return Err((
                "max-level",
                format!("`min-level` is at most `max-level`, and that at most {MAX_LEVEL}"),
            ));
        }
        match self
            .nametag
            .as_ref()
            .is_some_and(|text| text.len() > MAX_NAMETAG_BYTES || text.contains(char::is_control))
        {
            true => Err(("nametag", format!("a name tag is one line of up to {MAX_NAMETAG_BYTES} bytes"))),
            false => Ok(()),
        }
    }
}

//! Sets of biomes, by name, group or temperature.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::version::BIOMES;

use super::numbers::Span;
use super::sets::game_name;
use crate::{suggest, values};

/// Those that are not in the overworld have a temperature too, but no climate.
pub(crate) const GROUPS: [&str; 8] =
    ["snowy", "cold", "temperate", "dry", "oceans", "caves", "nether", "end"];
const MAX_ID_BYTES: usize = 200;

/// Ids such as `minecraft:desert`, and tags such as `#minecraft:is_forest`. All are safe in a command.
#[derive(Debug, Clone)]
pub struct BiomeSet {
    pub ids: Arc<[String]>,
    /// The same for the same ids.
    pub key: u64,
}

impl BiomeSet {
    fn new(mut ids: Vec<String>) -> Self {
        let mut hasher = DefaultHasher::new();
        ids.sort();
        ids.dedup();
        ids.hash(&mut hasher);
        Self { ids: ids.into(), key: hasher.finish() }
    }

    /// `None` if only the server can say, since a tag may hold it.
    pub fn has(&self, biome: &str) -> Option<bool> {
        let is_listed = self.ids.contains(&super::sets::world_key(biome));
        (is_listed || self.ids.iter().all(|id| !id.starts_with('#'))).then_some(is_listed)
    }
}

fn group_of(name: &str, temperature: f32) -> &'static str {
    match name {
        "nether_wastes" | "crimson_forest" | "warped_forest" | "soul_sand_valley" | "basalt_deltas" => {
            "nether"
        }
        "the_end" | "small_end_islands" | "end_midlands" | "end_highlands" | "end_barrens" => "end",
        "the_void" => "",
        _ if name.ends_with("ocean") => "oceans",
        _ if name.ends_with("caves") || name == "deep_dark" => "caves",
        _ if temperature < 0.15 => "snowy",
        _ if temperature < 0.5 => "cold",
        _ if temperature <= 1.0 => "temperate",
        _ => "dry",
    }
}

fn ids_where(is_wanted: impl Fn(&str, f32) -> bool) -> Vec<String> {
    BIOMES
        .iter()
        .filter(|biome| is_wanted(biome.0, biome.1))
        .map(|biome| format!("minecraft:{}", biome.0))
        .collect()
}

fn ids_named(word: &str) -> Result<Vec<String>, String> {
    let name = game_name(word);
    let known = ids_where(|own, temperature| own == name || group_of(own, temperature) == name);
    match resource_id(word).filter(|_| name.starts_with('#') || name.contains(':')) {
        _ if !known.is_empty() && !name.is_empty() => Ok(known),
        Some(id) => Ok(vec![id]),
        None => {
            let hint = suggest::nearest(&name, BIOMES.iter().map(|biome| biome.0).chain(GROUPS));
            Err(format!("unknown biome `{word}`{}", suggest::question(hint)))
        }
    }
}

pub fn biome_named(word: &str) -> Result<String, String> {
    <[String; 1]>::try_from(ids_named(word)?)
        .map(|[id]| id)
        .map_err(|_| format!("`{word}` stands for several biomes; name one"))
}

/// An id or a tag with its namespace, if it has only what the game allows in one.
pub(crate) fn resource_id(word: &str) -> Option<String> {
    let (mark, id) = word.split_at(usize::from(word.starts_with('#')));
    let id = super::sets::world_key(id);
    let is_plain = |part: &str| {
        !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_./-".contains(&byte))
    };
    let is_valid = id.len() <= MAX_ID_BYTES && id.splitn(2, ':').all(is_plain);
    is_valid.then(|| format!("{mark}{id}"))
}

impl<'de> Deserialize<'de> for BiomeSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let ids = Some(values::list(deserializer, ids_named)?.concat()).filter(|ids| !ids.is_empty());
        ids.map(Self::new).ok_or_else(|| D::Error::custom("list at least one biome"))
    }
}

/// The game's biomes whose base temperature is in a range.
pub(super) fn by_temperature<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<BiomeSet>, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = r#"expected "cold", "temperate", "warm", or a range such as { min = 0.5, max = 1 }"#
    )]
    enum Written {
        Word(Climate),
        Range(Span<f32>),
    }
    #[derive(Deserialize)]
    #[serde(rename_all = "kebab-case")]
    enum Climate {
        Cold,
        Temperate,
        Warm,
    }
    let written = Written::deserialize(deserializer)?;
    let ids = ids_where(|_, temperature| match &written {
        Written::Word(Climate::Cold) => temperature < 0.5,
        Written::Word(Climate::Temperate) => (0.5..1.0).contains(&temperature),
        Written::Word(Climate::Warm) => temperature >= 1.0,
        Written::Range(range) => range.contains(temperature),
    });
    if ids.is_empty() {
        Err(D::Error::custom("no biome has such a temperature; they run from -0.7 to 2"))
    } else {
        Ok(Some(BiomeSet::new(ids)))
    }
}

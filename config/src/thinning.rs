//! The `[thinning]` section: profiles that send a player less.

use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::play::cosmetic;

use crate::json_schema::{WrittenDuration, WrittenList};
use crate::language::sets;
use crate::{Rights, suggest, values};

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Thinning {
    /// The profile of players who have no other.
    pub(crate) default: Option<String>,
    /// The profiles that players may pick.
    #[serde(deserialize_with = "names")]
    #[schemars(with = "WrittenList")]
    pub(crate) choices: Option<Vec<String>>,
    /// By name.
    pub(crate) profiles: IndexMap<String, Arc<Profile>>,
}

impl Thinning {
    /// Stands for no thinning wherever a profile is named.
    pub const OFF: &str = "off";
    /// Other words that the players' command takes.
    pub const RESET: &str = "default";
    pub const TRAFFIC: &str = "traffic";

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.profiles.keys().map(String::as_str).chain([Self::OFF])
    }

    /// The profiles that players may pick.
    pub fn choices(&self) -> impl Iterator<Item = &str> {
        self.names().filter(|name| {
            self.choices.as_ref().is_none_or(|choices| choices.iter().any(|choice| choice == name))
        })
    }

    /// A player's own choice while it is allowed, else their group's profile, else the default.
    pub fn name_for<'a>(&'a self, choice: Option<&'a str>, rights: &'a Rights) -> &'a str {
        let choice = choice.filter(|choice| self.choices().any(|allowed| allowed == *choice));
        choice.or(rights.thinning.as_deref()).or(self.default.as_deref()).unwrap_or(Self::OFF)
    }

    pub fn profile(&self, name: &str) -> Option<&Arc<Profile>> {
        self.profiles.get(name)
    }
}

fn names<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<String>>, D::Error> {
    values::list(deserializer, |word| Ok(word.to_owned())).map(Some)
}

#[derive(Debug, Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Profile {
    /// Nothing within this many blocks is thinned.
    #[serde(deserialize_with = "near")]
    pub near: f64,
    /// The interval of merged moves and blocks.
    #[serde(deserialize_with = "merge_interval")]
    #[schemars(with = "WrittenDuration")]
    pub merge_every: Duration,
    /// Merge the moves of distant and crowded mobs.
    pub merge_moves: bool,
    /// A mob's moves are merged beyond this many blocks.
    pub distant: u16,
    /// Moves are also merged where more mobs than this share a place.
    pub crowd: u16,
    /// Merge changes of blocks.
    pub merge_blocks: bool,
    /// Leave out duplicates.
    pub drop_duplicates: bool,
    /// Send one in so many, by packet type or channel.
    pub every_nth: IndexMap<CosmeticType, NonZeroU16>,
    /// The most in a second.
    pub max_particles: Option<u32>,
    /// The most in a second.
    pub max_sounds: Option<u32>,
    /// The most entities of one type that a place shows.
    pub max_per_place: Option<NonZeroU16>,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            near: 16.0,
            merge_every: Duration::from_millis(500),
            merge_moves: true,
            distant: 32,
            crowd: 12,
            merge_blocks: true,
            drop_duplicates: true,
            every_nth: IndexMap::new(),
            max_particles: None,
            max_sounds: None,
            max_per_place: None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub enum CosmeticType {
    Packet(values::PacketName),
    /// A mod's plugin channel, which the admin knows to be cosmetic.
    Channel(String),
}

impl TryFrom<String> for CosmeticType {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        let name = sets::game_name(&word);
        match cosmetic::NAMES.into_iter().find(|known| *known == name) {
            Some(name) => Ok(Self::Packet(name)),
            None if name.contains(':') => Ok(Self::Channel(word.to_lowercase())),
            None => Err(format!(
                "`{word}` is neither a cosmetic packet ({}) nor a mod's channel such as \"mod:sparks\"{}",
                cosmetic::NAMES.join(", "),
                suggest::question(suggest::nearest(&name, cosmetic::NAMES))
            )),
        }
    }
}

fn near<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let blocks = Some(f64::deserialize(deserializer)?).filter(|blocks| (8.0..=256.0).contains(blocks));
    blocks.ok_or_else(|| D::Error::custom("expected 8 to 256 blocks; anything nearer may be in a fight"))
}

fn merge_interval<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let interval =
        Some(values::duration(deserializer)?).filter(|interval| *interval <= Duration::from_secs(10));
    interval.ok_or_else(|| D::Error::custom("expected a time from \"100ms\" to \"10s\""))
}

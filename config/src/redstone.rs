//! The `[redstone]` section.

use std::num::NonZeroU16;
use std::time::Duration;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::block::{BlockPos, Component};

use crate::json_schema::WrittenDuration;
use crate::language::sets::{self, WorldSet};
use crate::{suggest, values};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Redstone {
    /// Thresholds count changes within this time.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    period: Duration,
    /// What happens to a lag machine.
    action: Action,
    /// The first freeze.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub freeze_for: Duration,
    /// The longest freeze, for a repeat offender.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub longest_freeze: Duration,
    /// For how long a machine may break only limits on single blocks.
    #[serde(deserialize_with = "values::duration_or_zero")]
    #[schemars(with = "WrittenDuration")]
    pub grace: Duration,
    /// Thresholds for one block: `default`, and one for each type.
    block: IndexMap<BlockKey, u32>,
    /// The threshold for a chunk.
    chunk: Option<u32>,
    /// The limit for a cube.
    region: Region,
    /// Limits on pistons.
    pistons: Pistons,
    /// Worlds without limits.
    disabled_worlds: WorldSet,
    /// Boxes that are not measured.
    exempt: Vec<Area>,
    /// Overrides by world.
    pub(crate) worlds: IndexMap<String, Override>,
    /// Overrides by backend.
    pub(crate) backends: IndexMap<String, Override>,
    /// Who hears of a lag machine.
    pub alerts: Alerts,
    /// What shows at a lag machine.
    pub effects: Effects,
}

impl Default for Redstone {
    fn default() -> Self {
        Self {
            period: Duration::from_secs(3),
            action: Action::Freeze,
            freeze_for: Duration::from_secs(30),
            longest_freeze: Duration::from_mins(10),
            grace: Duration::ZERO,
            block: IndexMap::new(),
            chunk: None,
            region: Region::default(),
            pistons: Pistons::default(),
            disabled_worlds: WorldSet(Some(Vec::new())),
            exempt: Vec::new(),
            worlds: IndexMap::new(),
            backends: IndexMap::new(),
            alerts: Alerts::default(),
            effects: Effects::default(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    Freeze,
    Break,
    Alert,
}

/// A family of components, or `None` for `default`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct BlockKey(Option<Component>);

impl TryFrom<String> for BlockKey {
    type Error = String;

    fn try_from(word: String) -> Result<Self, String> {
        let name = sets::game_name(&word);
        let family = Component::NAMES.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        match family.or_else(|| Component::of_block(&name)) {
            None if name != "default" => {
                let names = Component::NAMES.iter().map(|entry| entry.0).chain(["default"]);
                Err(format!(
                    "unknown redstone component `{word}`{}",
                    suggest::question(suggest::nearest(&name, names))
                ))
            }
            component => Ok(Self(component)),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Region {
    /// Its edge in blocks.
    size: Option<NonZeroU16>,
    /// The threshold for the cube.
    threshold: Option<u32>,
}

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct Pistons {
    /// Retractions count too.
    count_retraction: Option<bool>,
    /// The most blocks in one push.
    max_push: Option<u32>,
}

#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Override {
    /// Thresholds count changes within this time.
    #[serde(deserialize_with = "values::some_duration")]
    #[schemars(with = "WrittenDuration")]
    period: Option<Duration>,
    /// What happens to a lag machine.
    action: Option<Action>,
    /// Thresholds for one block: `default`, and one for each type.
    block: IndexMap<BlockKey, u32>,
    /// The threshold for a chunk.
    chunk: Option<u32>,
    /// The limit for a cube.
    region: Region,
    /// Limits on pistons.
    pistons: Pistons,
}

impl Override {
    fn over(self, weaker: Self) -> Self {
        let (region, pistons) = (weaker.region, weaker.pistons);
        Self {
            period: self.period.or(weaker.period),
            action: self.action.or(weaker.action),
            block: weaker.block.into_iter().chain(self.block).collect(),
            chunk: self.chunk.or(weaker.chunk),
            region: Region {
                size: self.region.size.or(region.size),
                threshold: self.region.threshold.or(region.threshold),
            },
            pistons: Pistons {
                count_retraction: self.pistons.count_retraction.or(pistons.count_retraction),
                max_push: self.pistons.max_push.or(pistons.max_push),
            },
        }
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Area {
    /// Where the box is.
    #[serde(default)]
    worlds: WorldSet,
    /// A corner.
    from: [i32; 3],
    /// The opposite corner.
    to: [i32; 3],
}

/// A box of blocks, with both corners inside it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bounds {
    low: [i32; 3],
    high: [i32; 3],
}

impl Bounds {
    pub fn of(position: BlockPos) -> Self {
        Self { low: position.0, high: position.0 }
    }

    pub fn union(self, other: Self) -> Self {
        let low = [0, 1, 2].map(|axis| self.low[axis].min(other.low[axis]));
        Self { low, high: [0, 1, 2].map(|axis| self.high[axis].max(other.high[axis])) }
    }

    pub fn is_within(self, margin: i32, other: Self) -> bool {
        let reaches =
            |from: Self, to: Self, axis: usize| from.high[axis].saturating_add(margin) >= to.low[axis];
        (0..3).all(|axis| reaches(self, other, axis) && reaches(other, self, axis))
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Alerts {
    /// Tell players who have `notify`.
    pub chat: bool,
    /// Between any two alerts.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub global_cooldown: Duration,
    /// Between two alerts about one machine.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub local_cooldown: Duration,
    /// How far to look for a player to name.
    pub nearest_player_radius: u32,
}

impl Default for Alerts {
    fn default() -> Self {
        let (global_cooldown, local_cooldown) = (Duration::from_secs(15), Duration::from_secs(60));
        Self { chat: true, global_cooldown, local_cooldown, nearest_player_radius: 64 }
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Effects {
    /// A particle's id, or "" for none.
    // Both ids are safe to put into a command.
    #[serde(deserialize_with = "game_id")]
    pub particle: String,
    /// How many particles.
    pub particle_count: u8,
    /// A sound's id, or "" for none.
    #[serde(deserialize_with = "game_id")]
    pub sound: String,
    /// From 0 to 2.
    #[serde(deserialize_with = "sound_level")]
    pub volume: f64,
    /// From 0 to 2.
    #[serde(deserialize_with = "sound_level")]
    pub pitch: f64,
}

impl Default for Effects {
    fn default() -> Self {
        let (particle, sound) = ("smoke".into(), "block.note_block.bass".into());
        Self { particle, particle_count: 20, sound, volume: 1.0, pitch: 0.5 }
    }
}

fn game_id<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let id = String::deserialize(deserializer)?.to_lowercase();
    match id.len() <= 100
        && id.chars().all(|letter| letter.is_ascii_alphanumeric() || "_.:/-".contains(letter))
    {
        true => Ok(id),
        false => Err(D::Error::custom(
            "expected an id such as \"smoke\" or \"block.anvil.land\", or \"\" for none",
        )),
    }
}

fn sound_level<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let level = Some(f64::deserialize(deserializer)?).filter(|level| (0.0..=2.0).contains(level));
    level.ok_or_else(|| D::Error::custom("expected a number from 0 to 2"))
}

/// What holds in one world. A level that is `None` is not checked.
#[derive(Debug, Clone, PartialEq)]
pub struct RedstoneLimits {
    pub period: Duration,
    pub action: Action,
    by_component: [Option<u32>; Component::NAMES.len()],
    pub chunk: Option<u32>,
    pub region: Option<u32>,
    pub region_size: i32,
    pub counts_retraction: bool,
    pub max_push: Option<u32>,
    exempt: Vec<Bounds>,
}

impl RedstoneLimits {
    pub fn block(&self, component: Component) -> Option<u32> {
        self.by_component[component as usize]
    }

    pub fn exempts(&self, position: BlockPos) -> bool {
        self.exempt.iter().any(|area| area.is_within(0, Bounds::of(position)))
    }
}

impl Redstone {
    /// Whether this is the action in any world of the backend.
    pub fn uses(&self, backend: &str, action: Action) -> bool {
        let worlds = self.worlds.keys().map(|name| sets::world_key(name)).chain([String::new()]);
        worlds.filter_map(|world| self.limits(backend, &world)).any(|limits| limits.action == action)
    }

    /// `None` for a disabled world.
    pub fn limits(&self, backend: &str, world: &str) -> Option<RedstoneLimits> {
        let own = self.worlds.iter().find(|(name, _)| sets::world_key(name) == world);
        let own = own
            .map(|entry| entry.1.clone())
            .unwrap_or_default()
            .over(self.backends.get(backend).cloned().unwrap_or_default());
        let threshold = |key| own.block.get(&BlockKey(key)).or(self.block.get(&BlockKey(key))).copied();
        let areas = self.exempt.iter().filter(|area| area.worlds.contains(world));
        (!self.disabled_worlds.contains(world)).then(|| RedstoneLimits {
            period: own.period.unwrap_or(self.period),
            action: own.action.unwrap_or(self.action),
            by_component: Component::NAMES
                .map(|(_, component)| threshold(Some(component)).or(threshold(None))),
            chunk: own.chunk.or(self.chunk),
            region: own.region.threshold.or(self.region.threshold),
            region_size: own.region.size.or(self.region.size).map_or(16, |size| size.get().into()),
            counts_retraction: own.pistons.count_retraction.or(self.pistons.count_retraction).unwrap_or(true),
            max_push: own.pistons.max_push.or(self.pistons.max_push),
            exempt: areas
                .map(|area| Bounds::of(BlockPos(area.from)).union(Bounds::of(BlockPos(area.to))))
                .collect(),
        })
    }
}

//! The `[farms]` section.

use std::time::Duration;

use regex_lite::Regex;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use tickwarden_protocol::{EntityKind, text};

use crate::selectors::{EntitySet, WorldSet};
use crate::values;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Farms {
    #[serde(deserialize_with = "values::duration")]
    pub check_interval: Duration,
    pub refuse_feeding: bool,
    pub broadcast: Broadcast,
    pub rules: Vec<FarmRule>,
    pub removable_names: NamePatterns,
    exclude_tamed: bool,
    exclude_nametagged: bool,
    exclude_saddled: bool,
    exclude_leashed: bool,
    exclude_riding: bool,
    exclude_traded: bool,
    exclude_carrying: bool,
    exclude_persistent: bool,
}

impl Default for Farms {
    fn default() -> Self {
        Self {
            check_interval: Duration::from_secs(180),
            refuse_feeding: true,
            broadcast: Broadcast::default(),
            rules: Vec::new(),
            removable_names: NamePatterns::default(),
            exclude_tamed: true,
            exclude_nametagged: true,
            exclude_saddled: true,
            exclude_leashed: true,
            exclude_riding: true,
            exclude_traded: true,
            exclude_carrying: true,
            exclude_persistent: true,
        }
    }
}

/// The mobs that count toward a limit but are never removed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Exclusions {
    pub tamed: bool,
    pub nametagged: bool,
    pub saddled: bool,
    pub leashed: bool,
    pub riding: bool,
    pub traded: bool,
    pub carrying: bool,
    pub persistent: bool,
}

impl Farms {
    pub fn exclusions(&self, rule: &FarmRule) -> Exclusions {
        Exclusions {
            tamed: rule.exclude_tamed.unwrap_or(self.exclude_tamed),
            nametagged: rule.exclude_nametagged.unwrap_or(self.exclude_nametagged),
            saddled: rule.exclude_saddled.unwrap_or(self.exclude_saddled),
            leashed: rule.exclude_leashed.unwrap_or(self.exclude_leashed),
            riding: rule.exclude_riding.unwrap_or(self.exclude_riding),
            traded: rule.exclude_traded.unwrap_or(self.exclude_traded),
            carrying: rule.exclude_carrying.unwrap_or(self.exclude_carrying),
            persistent: rule.exclude_persistent.unwrap_or(self.exclude_persistent),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Broadcast {
    pub enabled: bool,
    #[serde(deserialize_with = "values::message")]
    pub message: String,
    pub minimum: u32,
}

impl Default for Broadcast {
    fn default() -> Self {
        let message = "&6[Tickwarden]&e Removed {amount} mobs from overcrowded farms.".into();
        Self { enabled: true, message, minimum: 1 }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct FarmRule {
    /// For logs and metrics. Loading fills in `farm-N` where the file has none.
    #[serde(default)]
    pub name: String,
    pub(crate) entities: EntitySet,
    #[serde(default)]
    pub(crate) exclude: EntitySet,
    #[serde(default)]
    pub worlds: WorldSet,
    #[serde(rename = "distance")]
    pub grouping: Grouping,
    pub max_amount: u32,
    exclude_tamed: Option<bool>,
    exclude_nametagged: Option<bool>,
    exclude_saddled: Option<bool>,
    exclude_leashed: Option<bool>,
    exclude_riding: Option<bool>,
    exclude_traded: Option<bool>,
    exclude_carrying: Option<bool>,
    exclude_persistent: Option<bool>,
}

impl FarmRule {
    pub fn covers(&self, kind: EntityKind) -> bool {
        self.entities.contains(kind) && !self.exclude.contains(kind)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub enum Grouping {
    Within(f64),
    WholeWorld,
}

impl TryFrom<f64> for Grouping {
    type Error = &'static str;

    fn try_from(distance: f64) -> Result<Self, Self::Error> {
        match distance {
            -1.0 => Ok(Self::WholeWorld),
            0.01..=1e6 => Ok(Self::Within(distance)),
            _ => Err("a distance is from 0.01 to 1000000 blocks, or -1 for the whole world"),
        }
    }
}

/// Names that do not protect a mob, such as those that a stacker plugin gives.
#[derive(Debug, Clone, Default)]
pub struct NamePatterns(Vec<Regex>);

impl NamePatterns {
    /// Whether a pattern matches the whole name, colour codes aside.
    pub fn matches(&self, name: &str) -> bool {
        self.0.iter().any(|pattern| pattern.is_match(&text::strip_codes(name)))
    }
}

impl<'de> Deserialize<'de> for NamePatterns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Compiled bare first, so that a stray parenthesis cannot escape the anchors.
        let compile = |pattern: &String| {
            Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$"))).map_err(|error| {
                D::Error::custom(format!("{pattern:?} is not a regular expression: {error}"))
            })
        };
        Vec::<String>::deserialize(deserializer)?.iter().map(compile).collect::<Result<_, _>>().map(Self)
    }
}

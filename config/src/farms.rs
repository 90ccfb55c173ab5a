//! The `[farms]` section.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;
use tickwarden_protocol::EntityKind;

use crate::diagnostic::Problem;
use crate::json_schema::{Layered, WrittenDuration};
use crate::language::Language;
use crate::{NamePatterns, Origin, Selector, values};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Farms {
    /// From one check to the next.
    #[serde(deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub check_interval: Duration,
    /// Refuse breeding food in a full pen.
    pub refuse_feeding: bool,
    /// What players are told after a check.
    pub broadcast: Broadcast,
    /// What a rule leaves out.
    #[serde(rename = "default")]
    #[schemars(with = "Layered<FarmRule>")]
    _default: IgnoredAny,
    /// Applied in their order.
    #[serde(rename = "rules")]
    #[schemars(with = "Vec<Layered<FarmRule>>")]
    _rules: IgnoredAny,
    /// In the order in which they apply.
    #[serde(skip)]
    pub rules: Vec<FarmRule>,
    /// Regular expressions for names that do not protect a mob, such as a stacker plugin's.
    pub removable_names: NamePatterns,
    /// A spawn rule does.
    #[serde(skip)]
    pub gives_equipment: bool,
    /// Tamed mobs count, but are never removed.
    exclude_tamed: bool,
    /// Named mobs count, but are never removed.
    exclude_nametagged: bool,
    /// Saddled mobs count, but are never removed.
    exclude_saddled: bool,
    /// Leashed mobs count, but are never removed.
    exclude_leashed: bool,
    /// Mobs that ride or are ridden count, but are never removed.
    exclude_riding: bool,
    /// Villagers that have traded count, but are never removed.
    exclude_traded: bool,
    /// Mobs that carry something count, but are never removed.
    exclude_carrying: bool,
    /// Mobs that never despawn count, but are never removed.
    exclude_persistent: bool,
}

impl Default for Farms {
    fn default() -> Self {
        Self {
            check_interval: Duration::from_secs(180),
            refuse_feeding: true,
            broadcast: Broadcast::default(),
            _default: IgnoredAny,
            _rules: IgnoredAny,
            rules: Vec::new(),
            removable_names: NamePatterns::default(),
            gives_equipment: false,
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
    pub(crate) fn read_rules(&mut self, language: &Language) -> Result<(), Problem> {
        for draft in
            language.rules(&["farms", "rules"], language.get(&["farms", "default"]), |_| true, |_| false)?
        {
            let mut rule: FarmRule = draft.decode(&[])?;
            (rule.selector, rule.origin) = (draft.selector, draft.origin);
            if rule.selector.entities.is_none() {
                return Err(rule.origin.problem("", "missing key `entities`"));
            } else if rule.name.is_empty() {
                rule.name = format!("farm-{}", rule.origin.index.unwrap_or(0) + 1);
            }
            self.rules.push(rule);
        }
        Ok(())
    }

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

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Broadcast {
    /// Tell the players.
    pub enabled: bool,
    /// With `{amount}`.
    #[serde(deserialize_with = "values::message")]
    pub message: String,
    /// Stay silent below this.
    pub minimum: u32,
}

impl Default for Broadcast {
    fn default() -> Self {
        let message = "&6[Tickwarden]&e Removed {amount} mobs from overcrowded farms.".into();
        Self { enabled: true, message, minimum: 1 }
    }
}

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct FarmRule {
    /// For logs, metrics and commands. `farm-N` if left out.
    #[serde(default)]
    pub name: String,
    #[serde(skip)]
    pub selector: Selector,
    #[serde(skip)]
    pub origin: Origin,
    /// Each member of a group is this near to another. -1 is the whole world.
    #[serde(rename = "distance")]
    #[schemars(with = "f64")]
    pub grouping: Grouping,
    /// The most that a group may have.
    pub max_amount: u32,
    /// What happens to a mob that is one too many.
    #[serde(default)]
    pub action: Measure,
    /// How long its AI stays off.
    #[serde(default = "default_wake_after", deserialize_with = "values::duration")]
    #[schemars(with = "WrittenDuration")]
    pub wake_after: Duration,
    /// Tamed mobs count, but are never removed.
    exclude_tamed: Option<bool>,
    /// Named mobs count, but are never removed.
    exclude_nametagged: Option<bool>,
    /// Saddled mobs count, but are never removed.
    exclude_saddled: Option<bool>,
    /// Leashed mobs count, but are never removed.
    exclude_leashed: Option<bool>,
    /// Mobs that ride or are ridden count, but are never removed.
    exclude_riding: Option<bool>,
    /// Villagers that have traded count, but are never removed.
    exclude_traded: Option<bool>,
    /// Mobs that carry something count, but are never removed.
    exclude_carrying: Option<bool>,
    /// Mobs that never despawn count, but are never removed.
    exclude_persistent: Option<bool>,
}

impl FarmRule {
    pub fn covers(&self, kind: EntityKind) -> bool {
        self.selector.covers(kind)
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

/// What is done to a mob that is one too many.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Measure {
    #[default]
    Remove,
    NoAi,
}

pub(crate) fn default_wake_after() -> Duration {
    Duration::from_mins(10)
}

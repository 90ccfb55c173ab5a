//! An entry as people are shown it.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tickwarden_config::BlockPos;

/// A block of one world.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Place {
    pub(crate) backend: String,
    /// Its key, without `minecraft:`.
    pub(crate) world: String,
    pub(crate) position: [i32; 3],
}

impl Place {
    pub(crate) fn new(backend: &str, world: &str, position: BlockPos) -> Self {
        Self { backend: backend.to_owned(), world: Self::world_name(world), position: position.0 }
    }

    pub(crate) fn world_name(key: &str) -> String {
        key.strip_prefix("minecraft:").unwrap_or(key).to_owned()
    }
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct Deed {
    #[schemars(with = "String")]
    pub(crate) time: Timestamp,
    /// A person, a token or a rule.
    pub(crate) by: String,
    /// `game`, `terminal`, `http`, `rule`, `file` or `proxy`.
    pub(crate) via: String,
    pub(crate) action: String,
    /// Like entries that are close in time and place are shown as one.
    pub(crate) amount: u32,
    /// An entity type, a block, a player, or a command's arguments.
    pub(crate) subject: Option<String>,
    pub(crate) outcome: Option<String>,
    /// Only where there is no `place`.
    pub(crate) backend: Option<String>,
    pub(crate) place: Option<Place>,
    pub(crate) reason: Option<String>,
    /// Why a command failed.
    pub(crate) error: Option<String>,
}

#[derive(Deserialize)]
struct Line {
    time: Timestamp,
    by: Option<String>,
    rule: Option<String>,
    via: Option<String>,
    action: String,
    #[serde(alias = "type", alias = "block", alias = "player", alias = "arguments")]
    subject: Option<String>,
    outcome: Option<String>,
    backend: Option<String>,
    world: Option<String>,
    position: Option<[f64; 3]>,
    reason: Option<String>,
    error: Option<String>,
}

impl Deed {
    pub(crate) const BEGUN: &str = "begun";

    /// `None` for a line that a crash cut off.
    pub(super) fn read(line: &str) -> Option<Self> {
        let Line { time, by, rule, via, action, subject, outcome, backend, world, position, reason, error } =
            serde_json::from_str(line).ok()?;
        let place =
            backend.as_ref().zip(world).zip(position).map(|((backend, world), position)| {
                Place::new(backend, &world, BlockPos::containing(position))
            });
        let (by, via) = (by.or(rule).unwrap_or_default(), via.unwrap_or("rule".into()));
        Some(Self {
            time,
            by,
            via,
            action,
            amount: 1,
            subject,
            outcome,
            backend: backend.filter(|_| place.is_none()),
            place,
            reason,
            error,
        })
    }

    pub(crate) fn backend(&self) -> Option<&str> {
        self.place.as_ref().map(|place| place.backend.as_str()).or(self.backend.as_deref())
    }
}

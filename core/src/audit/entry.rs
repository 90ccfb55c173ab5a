//! An entry as people are shown it.

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tickwarden_config::BlockPos;

use crate::place::Place;

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct AuditEntry {
    #[schemars(with = "String")]
    pub time: Timestamp,
    /// A person, a token or a rule.
    pub by: String,
    /// `game`, `terminal`, `http`, `rule`, `file` or `proxy`.
    pub via: String,
    pub action: String,
    /// Like entries that are close in time and place are shown as one.
    pub amount: u32,
    /// An entity type, a block, a player, or a command's arguments.
    pub subject: Option<String>,
    pub outcome: Option<String>,
    /// Only where there is no `place`.
    pub backend: Option<String>,
    pub place: Option<Place>,
    pub reason: Option<String>,
    /// Why a command failed.
    pub error: Option<String>,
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

impl AuditEntry {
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

    pub fn backend(&self) -> Option<&str> {
        self.place.as_ref().map(|place| place.backend.as_str()).or(self.backend.as_deref())
    }
}

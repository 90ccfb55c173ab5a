//! `[lag]` and `[census]`: what the proxy asks a server about itself.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::json_schema::WrittenDuration;
use crate::values::{duration, duration_or_zero};

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Lag {
    /// The tick time from which a server lags.
    #[serde(deserialize_with = "duration_or_zero")]
    #[schemars(with = "WrittenDuration")]
    pub starts_at: Duration,
    /// The tick time below which the lag has ended.
    #[serde(deserialize_with = "duration_or_zero")]
    #[schemars(with = "WrittenDuration")]
    pub ends_at: Duration,
    /// Between readings.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub interval: Duration,
}

impl Default for Lag {
    fn default() -> Self {
        Self {
            starts_at: Duration::from_millis(55),
            ends_at: Duration::from_millis(40),
            interval: Duration::from_secs(5),
        }
    }
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Census {
    /// Between counts.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub interval: Duration,
}

impl Default for Census {
    fn default() -> Self {
        Self { interval: Duration::from_mins(5) }
    }
}

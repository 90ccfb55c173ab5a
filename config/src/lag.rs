//! `[lag]` and `[census]`: what the proxy asks a server about itself.

use std::time::Duration;

use serde::Deserialize;

use crate::values::{duration, duration_or_zero};

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Lag {
    /// Tick times.
    #[serde(deserialize_with = "duration_or_zero")]
    pub starts_at: Duration,
    #[serde(deserialize_with = "duration_or_zero")]
    pub ends_at: Duration,
    #[serde(deserialize_with = "duration")]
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

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Census {
    #[serde(deserialize_with = "duration")]
    pub interval: Duration,
}

impl Default for Census {
    fn default() -> Self {
        Self { interval: Duration::from_mins(5) }
    }
}

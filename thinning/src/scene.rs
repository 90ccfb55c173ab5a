//! What every part of a thinner goes by: the profile, the time, and where the player is.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::Profile;
use tickwarden_protocol::play::{Position, pose};
use tickwarden_protocol::version::Version;

/// The player can go this far before things are looked at again, so every range is this much wider.
const STRIDE: f64 = 2.0;

pub(crate) struct Scene {
    pub(crate) version: &'static Version,
    pub(crate) writer: pose::Writer,
    pub(crate) profile: Arc<Profile>,
    pub(crate) now: Duration,
    pub(crate) player: Option<Position>,
}

impl Scene {
    pub(crate) fn new(version: &'static Version, profile: Arc<Profile>) -> Option<Self> {
        Some(Self {
            version,
            writer: pose::Writer::new(version)?,
            profile,
            now: Duration::ZERO,
            player: None,
        })
    }

    pub(crate) fn is_within(&self, blocks: f64, position: Position) -> bool {
        self.player.is_none_or(|player| distance_squared(player, position) <= (blocks + STRIDE).powi(2))
    }

    pub(crate) fn has_left(&self, position: Option<Position>) -> bool {
        match (self.player, position) {
            (Some(player), Some(position)) => distance_squared(player, position) >= STRIDE.powi(2),
            (player, position) => player.is_some() != position.is_some(),
        }
    }
}

fn distance_squared(from: Position, to: Position) -> f64 {
    (0..3).map(|axis| (from[axis] - to[axis]).powi(2)).sum()
}

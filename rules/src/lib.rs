//! The world model and the limiters: observations in, actions out. No sockets; time is an argument.
//!
//! Internal to Tickwarden: this API may change in any release.

mod biomes;
pub mod farms;
pub mod lag;
pub mod placement;
pub mod redstone;
mod removal;
pub mod spawn;
pub mod throttle;
pub mod world;

pub use biomes::Biomes;
pub use removal::{NameGuard, Removal};

/// What a selector may ask about the server as a whole.
#[derive(Debug, Clone, Copy, Default)]
pub struct Setting<'a> {
    pub backend: &'a str,
    pub is_lagging: bool,
}

impl Setting<'_> {
    pub fn suits(self, selector: &tickwarden_config::Selector, world: &str) -> bool {
        selector.is_in(self.backend, world) && selector.is_in_force(self.is_lagging)
    }
}

//! The world model and the limiters: observations in, actions out. No sockets; time is an argument.
//!
//! Internal to Tickwarden: this API may change in any release.

pub mod farms;
pub mod placement;
pub mod redstone;
mod removal;
pub mod throttle;
pub mod world;

pub use removal::{NameGuard, Removal};

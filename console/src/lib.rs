//! A server's console: the RCON connection, and the vanilla commands that go over it.
//!
//! Internal to Tickwarden: this API may change in any release.

mod blocks;
mod commands;
mod connection;
mod entities;
mod guards;
mod rcon;

pub use blocks::{Certainty, Spot, Thaw, state_text};
pub use connection::Console;
pub use entities::RemovalOutcome;
pub use rcon::Error;

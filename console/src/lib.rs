//! A server's console: RCON or its standard input, and the vanilla commands that go there.
//!
//! Internal to Tickwarden: this API may change in any release.

mod blocks;
mod commands;
mod connection;
mod entities;
mod guards;
mod rcon;
mod saving;
mod standard_input;
mod transport;

pub use blocks::{Certainty, Spot, Thaw, state_text};
pub use connection::Console;
pub use entities::RemovalOutcome;
pub use transport::{Access, Error};

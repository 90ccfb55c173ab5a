//! A server's console: RCON or its standard input, and the vanilla commands that go there.
//!
//! Internal to Tickwarden: this API may change in any release.

mod ai;
mod block_updates;
mod blocks;
mod commands;
mod connection;
pub mod datapack;
mod dialect;
mod entities;
mod gifts;
mod guards;
mod items;
mod levers;
mod rcon;
mod removal;
mod saving;
pub mod selftest;
mod standard_input;
mod surveys;
mod teleport;
mod transport;

pub use blocks::{Certainty, Spot, Thaw, state_text};
pub use connection::{Connection, Console};
pub use entities::Outcome;
pub use levers::Lever;
pub use transport::{Access, Error};

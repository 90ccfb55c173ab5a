//! What every feature of the proxy shares. Internal to Tickwarden: it can change in any release.
//!
//! Start at [`feature::Feature`]. No module here imports one that imports it.

pub mod audit;
pub mod backend;
pub mod clock;
pub mod commands;
pub mod config_file;
pub mod events;
pub mod extensions;
pub mod feature;
pub mod gate;
pub mod hooks;
pub mod lifecycle;
pub mod no_ai;
pub mod place;
pub mod player;
pub mod proxy;
pub mod reload;
pub mod requests;
pub mod store;
pub mod tasks;
pub mod telemetry;

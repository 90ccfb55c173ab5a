//! The proxy. Internal to Tickwarden: it can change in any release.
//!
//! No module here imports one that imports it, and only this file names `features`.

mod admin_address;
mod cli;
mod connection;
mod features;
mod http;
mod listener;
mod login;
mod relay;
mod routing;
mod runtime;
mod server;
mod server_list;
mod signals;
mod terminal;
mod watchdog;

pub use cli::main;
pub use features::FEATURES;

/// The unit tests share one process, and so one list.
#[cfg(test)]
fn register_for_tests() {
    tickwarden_core::feature::register([FEATURES, &[&relay::TestFeature]].concat());
}

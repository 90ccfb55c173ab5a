//! Forwarding after login, on the worker threads. It keeps the world model, and calls the features' hooks.

mod actions;
mod batch;
mod block_tracking;
mod channel;
mod client_state;
mod clientbound;
mod connection_packets;
mod counts;
mod disconnect;
mod entity_tracking;
mod hooks;
mod outbox;
mod player_world;
mod resync;
mod serverbound;
mod session;
mod stage;
mod switch_barrier;
mod switch_packets;
mod switching;
#[cfg(test)]
mod tests;
mod tracker;
mod unreadable;
mod worker;
mod workers;

use std::sync::Arc;

#[cfg(test)]
pub(crate) use tests::TestFeature;
use tickwarden_core::player::DirectoryEntry;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks::Shutdown;
pub(crate) use workers::{WorkerMailbox, Workers};

use crate::connection::{Endpoint, Permit};
use crate::login::BackendConnection;

/// A player who has logged in on both sides, on the way to a worker.
pub(crate) struct NewSession {
    pub(crate) proxy: Arc<Proxy>,
    pub(crate) client: Endpoint,
    pub(crate) connection: BackendConnection,
    pub(crate) holds: SessionGuards,
}

/// What a session gives back when it ends.
pub(crate) struct SessionGuards {
    pub(crate) directory_entry: DirectoryEntry,
    pub(crate) permit: Permit,
    pub(crate) shutdown: Shutdown,
}

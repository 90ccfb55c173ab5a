//! Runs the rules against the world model, and carries out what they decide.

mod action_log;
mod farms;
mod gate;

use std::sync::Arc;

pub(crate) use action_log::ActionLog;

use crate::backend::Backend;
use crate::proxy::Proxy;

/// Starts the limiters of one backend. A slow console then holds up no other backend.
pub(crate) fn start(proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
    tokio::spawn(farms::run(proxy.clone(), backend.clone()));
}

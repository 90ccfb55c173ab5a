//! Runs the rules against the world model, and carries out what they decide.

mod claims;
mod clearance;
mod farms;
mod freezer;
mod gate;
mod redstone;
mod requests;
mod restarts;
mod spawns;
mod vitals;
mod waker;

use std::sync::Arc;

pub(crate) use claims::save as save_claims;
pub(crate) use clearance::remove;
pub(crate) use farms::trim;
pub(crate) use freezer::frozen_name;
pub(crate) use gate::may_refuse;
pub(crate) use redstone::RULE as REDSTONE_RULE;
pub(crate) use requests::Requests;
pub(crate) use spawns::Nursery;
use tokio::task::JoinHandle;
pub(crate) use waker::{Sleeper, Sleepers};

use crate::backend::Backend;
use crate::proxy::Proxy;
use crate::store::FrozenBlock;

/// Starts the limiters of one backend. A slow console then holds up no other backend.
/// The returned tasks end once a shutdown has put the frozen blocks back and woken the mobs.
pub(crate) fn start(
    proxy: &Arc<Proxy>,
    backend: &Arc<Backend>,
    journal: Vec<FrozenBlock>,
) -> [JoinHandle<()>; 2] {
    tokio::spawn(farms::run(proxy.clone(), backend.clone()));
    tokio::spawn(claims::run(proxy.clone(), backend.clone()));
    tokio::spawn(spawns::run(proxy.clone(), backend.clone()));
    tokio::spawn(vitals::watch_lag(proxy.clone(), backend.clone()));
    tokio::spawn(vitals::take_censuses(proxy.clone(), backend.clone()));
    [
        tokio::spawn(redstone::run(proxy.clone(), backend.clone(), journal)),
        tokio::spawn(waker::run(proxy.clone(), backend.clone())),
    ]
}

//! What people can see and do. Each operation is defined once, in the catalog, and the game, the
//! terminal and HTTP only carry its parameters in and its answer out.

mod answer;
mod call;
pub(crate) mod catalog;
pub(crate) mod game;
pub(crate) mod history;
pub(crate) mod http;
mod keys;
mod layout;
mod operations;
mod scope;
mod selection;
pub(crate) mod terminal;

use std::net::SocketAddr;

pub(crate) use call::{Actor, Call, Reply, Via};
pub(crate) use catalog::{Done, Operation};
pub(crate) use selection::point;
use tokio::sync::Semaphore;

use crate::reload::ConfigFile;

/// What the operations keep while the proxy runs.
pub(crate) struct Office {
    pub(crate) file: ConfigFile,
    address: SocketAddr,
    keys: keys::Keys,
    previews: operations::removal::Previews,
    history: history::History,
    /// One look at the worlds at a time, so that no number of viewers takes more than a core.
    surveys: Semaphore,
}

impl Office {
    pub(crate) fn new(file: ConfigFile, address: SocketAddr) -> Self {
        let (keys, previews, history) = Default::default();
        Self { file, address, keys, previews, history, surveys: Semaphore::new(1) }
    }

    async fn survey<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> anyhow::Result<T> {
        let _turn = self.surveys.acquire().await?;
        Ok(tokio::task::spawn_blocking(work).await?)
    }
}

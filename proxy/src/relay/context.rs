//! What the parts of a session's inspection share.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::{Config, Identity, Rights};
use tokio::sync::watch;

use crate::backend::Backend;
use crate::proxy::uptime;

pub(super) struct Context {
    pub(super) backend: Arc<Backend>,
    pub(super) identity: Identity,
    pub(super) config: Arc<Config>,
    pub(super) rights: Rights,
    /// When the current batch of packets was read.
    pub(super) now: Duration,
    configs: watch::Receiver<Arc<Config>>,
}

impl Context {
    pub(super) fn new(
        backend: Arc<Backend>,
        identity: Identity,
        mut configs: watch::Receiver<Arc<Config>>,
    ) -> Self {
        let config = configs.borrow_and_update().clone();
        Self { backend, rights: config.permissions.of(&identity), identity, config, now: uptime(), configs }
    }

    pub(super) fn refresh_time(&mut self) {
        self.now = uptime();
    }

    /// Returns whether the config has changed.
    pub(super) fn refresh(&mut self) -> bool {
        self.refresh_time();
        let has_changed = self.configs.has_changed().unwrap_or(false);
        if has_changed {
            self.config = self.configs.borrow_and_update().clone();
            self.rights = self.config.permissions.of(&self.identity);
        }
        has_changed
    }
}

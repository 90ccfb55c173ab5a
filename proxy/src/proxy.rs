//! The state that all parts of the running proxy share.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tickwarden_config::{Config, Forwarding, Mode};
use tokio::sync::watch;
use tracing::{info, warn};

use crate::backend::Backend;
use crate::enforcement::{self, ActionLog};
use crate::relay::{Notice, Workers};

pub(crate) struct Proxy {
    config: watch::Sender<Arc<Config>>,
    /// Every backend that was ever configured, since players may remain on one that no longer is.
    backends: Mutex<BTreeMap<String, Arc<Backend>>>,
    is_stopping: watch::Sender<bool>,
    pub(crate) workers: Workers,
    pub(crate) action_log: ActionLog,
}

/// Held by work that a shutdown waits for.
#[derive(Clone)]
pub(crate) struct Shutdown(watch::Receiver<bool>);

impl Shutdown {
    pub(crate) fn has_begun(&self) -> bool {
        *self.0.borrow()
    }

    pub(crate) async fn begun(&mut self) {
        let _ = self.0.wait_for(|&is_stopping| is_stopping).await;
    }
}

impl Proxy {
    pub(crate) fn start(config: Config, workers: Workers, action_log: ActionLog) -> Arc<Self> {
        let proxy = Arc::new(Self {
            config: watch::Sender::new(Arc::new(config.clone())),
            backends: Mutex::default(),
            is_stopping: watch::Sender::new(false),
            workers,
            action_log,
        });
        proxy.apply(config);
        proxy
    }

    pub(crate) fn apply(self: &Arc<Self>, config: Config) {
        describe(&config);
        let mut backends = self.backends.lock();
        for name in config.backends.keys() {
            backends.entry(name.clone()).or_insert_with(|| {
                let backend = Arc::new(Backend::new(name));
                enforcement::start(self, &backend);
                backend
            });
        }
        for (name, backend) in backends.iter() {
            if !config.backends.contains_key(name) && backend.has_players() {
                warn!(
                    backend = name,
                    "no longer in the config; its players stay, but no rule applies to what they see"
                );
            }
            backend.set_console(config.backends.get(name).and_then(|settings| settings.rcon.as_ref()));
        }
        self.config.send_replace(Arc::new(config));
    }

    pub(crate) fn config(&self) -> Arc<Config> {
        self.config.borrow().clone()
    }

    pub(crate) fn watch_config(&self) -> watch::Receiver<Arc<Config>> {
        self.config.subscribe()
    }

    /// The backend of this name in any config that was applied.
    pub(crate) fn backend(&self, name: &str) -> Arc<Backend> {
        self.backends.lock()[name].clone()
    }

    pub(crate) fn backends(&self) -> Vec<Arc<Backend>> {
        self.backends.lock().values().cloned().collect()
    }

    pub(crate) fn tell_everyone(&self, notice: &Notice) {
        self.backends().iter().for_each(|backend| backend.tell_everyone(notice));
    }

    pub(crate) fn shutdown(&self) -> Shutdown {
        Shutdown(self.is_stopping.subscribe())
    }

    pub(crate) fn begin_shutdown(&self) {
        self.is_stopping.send_replace(true);
    }

    /// Waits until nothing holds a [`Shutdown`] any more.
    pub(crate) async fn drained(&self) {
        self.is_stopping.closed().await;
    }
}

/// Tells the admin what this config will not do.
fn describe(config: &Config) {
    match config.mode {
        Mode::Observe => info!("mode is observe: rules report what they would do and change nothing"),
        Mode::Enforce => info!("mode is enforce: rules act on the server"),
    }
    if !config.listen.online_mode {
        warn!("online-mode is off: anyone can join under any name");
    }
    for (backend, settings) in &config.backends {
        if settings.rcon.is_none() {
            warn!(
                backend,
                "no console is configured, so the proxy reports only; set `rcon` to let it remove mobs"
            );
        }
        if config.listen.online_mode && settings.forwarding == Forwarding::None {
            warn!(
                backend,
                "without forwarding the server gives players offline UUIDs, and so not the inventories \
                 and pets that they had in online mode"
            );
        }
    }
}

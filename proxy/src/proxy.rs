//! The state that all parts of the running proxy share.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tickwarden_config::{Config, Forwarding, Mode};
use tickwarden_console::Access;
use tickwarden_rules::placement::Claims;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::{info, warn};

use crate::admin::Office;
use crate::admission::SessionForwarding;
use crate::backend::Backend;
use crate::choices::Choices;
use crate::chronicle::Chronicle;
use crate::enforcement;
use crate::management::webhooks::Webhooks;
use crate::management::{Role, Steward};
use crate::network::access::Bans;
use crate::network::{Player, Roster, health};
use crate::relay::Workers;
use crate::selftest;
use crate::store::{Saved, Store};

/// The clock of the rules.
pub(crate) fn uptime() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

pub(crate) struct Proxy {
    config: watch::Sender<Arc<Config>>,
    /// Every backend that was ever configured, since players may remain on one that no longer is.
    backends: Mutex<BTreeMap<String, Arc<Backend>>>,
    is_stopping: watch::Sender<bool>,
    /// Stored state that no backend has claimed yet.
    saved: Mutex<Saved>,
    /// The tasks that put frozen blocks back when the proxy stops.
    thawers: Mutex<Vec<JoinHandle<()>>>,
    stewards: Mutex<Vec<Arc<Steward>>>,
    pub(crate) webhooks: Arc<Webhooks>,
    pub(crate) roster: Roster,
    pub(crate) bans: Bans,
    pub(crate) session_forwarding: SessionForwarding,
    /// For workers, to hand a login to the thread that runs them.
    pub(crate) control: Handle,
    pub(crate) choices: Choices,
    pub(crate) store: Store,
    pub(crate) workers: Workers,
    pub(crate) chronicle: Chronicle,
    pub(crate) office: Office,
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
    pub(crate) fn start(
        config: Config,
        workers: Workers,
        chronicle: Chronicle,
        office: Office,
        store: Store,
        mut saved: Saved,
        session_forwarding: SessionForwarding,
    ) -> Arc<Self> {
        let (current, configs) = watch::channel(Arc::new(config.clone()));
        let proxy = Arc::new(Self {
            config: current,
            stewards: Mutex::default(),
            webhooks: Webhooks::new(configs, chronicle.clone()),
            backends: Mutex::default(),
            is_stopping: watch::Sender::new(false),
            choices: Choices::new(std::mem::take(&mut saved.choices)),
            saved: Mutex::new(saved),
            thawers: Mutex::default(),
            roster: Roster::default(),
            bans: Bans::default(),
            session_forwarding,
            control: Handle::current(),
            store,
            workers,
            chronicle,
            office,
        });
        proxy.apply(config);
        for (backend, block) in proxy.saved.lock().frozen.iter().filter(|entry| entry.1.is_out) {
            warn!(
                backend,
                "the {:?} at {} stays frozen until this backend is in the config again",
                block.state.block,
                block.spot.position
            );
        }
        proxy
    }

    pub(crate) fn apply(self: &Arc<Self>, config: Config) {
        describe(&config);
        let mut backends = self.backends.lock();
        for name in config.backends.keys() {
            backends.entry(name.clone()).or_insert_with(|| {
                let mut saved = self.saved.lock();
                let claims = Claims::restore(
                    saved.claims.extract_if(.., |entry| entry.0 == *name).map(|entry| entry.1),
                );
                let journal =
                    saved.frozen.extract_if(.., |entry| entry.0 == *name).map(|entry| entry.1).collect();
                let backend = Arc::new(Backend::new(name, claims));
                *backend.sleepers.lock() = saved.sleepers.remove(name);
                selftest::start_watching(self, &backend, &config);
                self.thawers.lock().extend(enforcement::start(self, &backend, journal));
                tokio::spawn(health::watch(self.clone(), backend.clone()));
                let (webhooks, store) = (self.webhooks.clone(), self.store.clone());
                self.stewards.lock().push(Steward::start(
                    backend.clone(),
                    self.watch_config(),
                    webhooks,
                    store,
                    Role::Proxy,
                ));
                backend
            });
        }
        for (name, backend) in backends.iter() {
            if !config.backends.contains_key(name) && !backend.players().is_empty() {
                warn!(
                    backend = name,
                    "no longer in the config; its players stay, but no rule applies to what they see"
                );
            }
            // A managed server has a console only while it is online.
            let settings = config.backends.get(name);
            if settings.is_none_or(|settings| settings.process.is_none()) {
                backend.set_console(settings.and_then(|settings| settings.rcon.clone()).map(Access::Rcon));
            }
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

    pub(crate) fn stewards(&self) -> Vec<Arc<Steward>> {
        self.stewards.lock().clone()
    }

    /// Those on a backend of `config`, or on any in a group.
    pub(crate) fn players_at(&self, config: &Config, destination: &str) -> Vec<Arc<Player>> {
        config.members(destination).iter().flat_map(|name| self.backend(name).players()).collect()
    }

    pub(crate) fn shutdown(&self) -> Shutdown {
        Shutdown(self.is_stopping.subscribe())
    }

    pub(crate) fn begin_shutdown(&self) {
        self.is_stopping.send_replace(true);
    }

    pub(crate) async fn thawed(&self) {
        let thawers = std::mem::take(&mut *self.thawers.lock());
        for thawer in thawers {
            let _ = thawer.await;
        }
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
    if !config.placement.is_empty() && config.listen.allow_uninspected {
        info!(
            "placement limits do not bind clients of uninspected versions; listen.allow-uninspected = false keeps them out"
        );
    }
    for (backend, settings) in &config.backends {
        if !settings.has_console() {
            warn!(
                backend,
                "no console is configured, so the proxy reports only; set `rcon` to let it remove mobs and stop redstone"
            );
        }
        if config.listen.online_mode && settings.forwarding == Forwarding::None {
            warn!(
                backend,
                "without forwarding the server gives players offline UUIDs, and so not the inventories \
                 and pets that they had in online mode; forwarding = \"session\" works on any server"
            );
        }
    }
}

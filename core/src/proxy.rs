//! The state that all parts of the running proxy share.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;
use tickwarden_config::{Config, Grant, Role};
use tickwarden_protocol::text::Text;
use tokio::sync::{Semaphore, watch};

use crate::audit::AuditLog;
use crate::backend::Backend;
use crate::config_file::ConfigFile;
use crate::events::{AlertKind, Event, Events};
use crate::extensions::Extensions;
use crate::place::Place;
use crate::player::{Notice, Player, PlayerDirectory};
use crate::store::Store;
use crate::tasks::{Tasks, blocking};

pub struct Proxy {
    pub players: PlayerDirectory,
    pub events: Events,
    pub audit: AuditLog,
    pub store: Store,
    pub tasks: Tasks,
    pub extensions: Extensions,
    pub file: ConfigFile,
    /// `None` if a command has set this up for itself, while no proxy runs.
    pub listening: Option<Listening>,
    pub(crate) config: watch::Sender<Arc<Config>>,
    /// Those of the config, and those that have left it but still have players.
    pub(crate) backends: Mutex<BTreeMap<String, Arc<Backend>>>,
    /// Those whose tasks are ending.
    pub(crate) removed_backends: Mutex<BTreeMap<String, Arc<Backend>>>,
    world_queries: Semaphore,
}

#[derive(Clone, Copy)]
pub struct Listening {
    pub players: SocketAddr,
    pub admin: SocketAddr,
    pub max_admin_connections: usize,
}

impl Proxy {
    pub(crate) fn new(file: ConfigFile, store: Store, listening: Option<Listening>) -> std::io::Result<Self> {
        let (events, config) = (Events::default(), file.at_start.clone());
        Ok(Self {
            players: PlayerDirectory::default(),
            audit: AuditLog::start(&config.state_dir, &events)?,
            events,
            store,
            tasks: Tasks::new(),
            extensions: Extensions::default(),
            file,
            listening,
            config: watch::Sender::new(Arc::new(config)),
            backends: Mutex::default(),
            removed_backends: Mutex::default(),
            world_queries: Semaphore::new(1),
        })
    }

    /// Whether it takes players, and is not only there for one command.
    pub fn is_serving(&self) -> bool {
        self.listening.is_some()
    }

    pub fn config(&self) -> Arc<Config> {
        self.config.borrow().clone()
    }

    pub fn watch_config(&self) -> watch::Receiver<Arc<Config>> {
        self.config.subscribe()
    }

    /// A name from an older config may have none.
    pub fn backend(&self, name: &str) -> Option<Arc<Backend>> {
        self.backends.lock().get(name).cloned()
    }

    pub fn backends(&self) -> Vec<Arc<Backend>> {
        self.backends.lock().values().cloned().collect()
    }

    /// Those on a backend of `config`, or on any in a group.
    pub fn players_at(&self, config: &Config, destination: &str) -> Vec<Arc<Player>> {
        let backends = config.members(destination).iter().filter_map(|name| self.backend(name));
        backends.flat_map(|backend| backend.players()).collect()
    }

    /// Starts a task of the whole proxy, which is restarted after a panic.
    pub fn keep_running<F>(self: &Arc<Self>, name: &'static str, run: fn(Arc<Self>) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let proxy = self.clone();
        self.tasks.keep_running(name, move || run(proxy.clone()));
    }

    /// The same for a task that ends with its backend.
    pub fn keep_running_for<F>(
        self: &Arc<Self>,
        backend: &Arc<Backend>,
        name: &'static str,
        run: fn(Arc<Self>, Arc<Backend>) -> F,
    ) where
        F: Future<Output = ()> + Send + 'static,
    {
        let (proxy, own) = (self.clone(), backend.clone());
        backend.tasks.keep_running(name, move || run(proxy.clone(), own.clone()));
    }

    /// For a command's look at the worlds. One runs at a time, so that no number of admins takes more than a core.
    pub async fn query_worlds<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        let _turn = self.world_queries.acquire().await;
        blocking(work).await
    }

    /// For webhooks, and for those who follow the events.
    pub fn alert(&self, kind: &'static AlertKind, backend: &str, message: String, details: Value) {
        self.events.publish(Event::Alert { kind, backend: backend.to_owned(), message, details });
    }

    /// Tells everybody with `notify` in chat, on any backend.
    pub fn notify_admins(&self, place: &Place, text: &Text) {
        let config = self.config();
        for player in self.players.playing() {
            let rights = config.permissions.of(&player.identity);
            if !rights.has(Grant::Notify) {
                continue;
            }
            let text = match player.backend.lock().as_ref() == Some(&place.backend) {
                true => text.clone(),
                false => text.clone().then(Text::colored(&format!(" On {}.", place.backend), "gray")),
            };
            player.tell(Notice::Chat(Arc::new(place.link(text, rights.role().unwrap_or(Role::Viewer)))));
        }
    }
}

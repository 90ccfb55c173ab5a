//! Runs the servers behind the proxy: their processes, event commands and backups.

mod backups;
mod events;
mod life;
pub(crate) mod operations;
mod restore;
pub(crate) mod saving;
mod supervisor;
mod timetable;
pub(crate) mod webhooks;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
pub(crate) use events::Visitor;
use life::{Cause, Order};
pub(crate) use life::{Life, State};
use tickwarden_config::Config;
use tickwarden_console::Access;
use tickwarden_process::{Folder, Lock};
use tickwarden_rules::placement::Claims;
use tokio::sync::watch;
use tokio::time::timeout;
use webhooks::{Event, Webhooks};

use crate::backend::Backend;
use crate::chronicle::Book;
use crate::store::Store;

/// Held by whoever copies or replaces a server's files, and by whoever starts it. Taken after any other.
const WORLD_LOCK: &str = "world.lock";
const CONSOLE_PATIENCE: Duration = Duration::from_secs(15);
/// After this long, a child that has not answered the console's probes gets its commands blind.
const FIRST_ANSWER: Duration = Duration::from_secs(3);

/// Looks after one backend. It needs no listener, so a command can run one while the proxy is down.
pub(crate) struct Steward {
    backend: Arc<Backend>,
    configs: watch::Receiver<Arc<Config>>,
    webhooks: Arc<Webhooks>,
    store: Store,
    /// Each job that a shutdown cancels holds a receiver.
    is_closing: watch::Sender<bool>,
    /// Each job holds a receiver.
    jobs: watch::Sender<()>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Proxy,
    /// Does nothing unasked.
    Command,
}

impl Steward {
    pub(crate) fn start(
        backend: Arc<Backend>,
        configs: watch::Receiver<Arc<Config>>,
        webhooks: Arc<Webhooks>,
        store: Store,
        role: Role,
    ) -> Arc<Self> {
        let steward = Arc::new(Self {
            backend,
            configs,
            webhooks,
            store,
            is_closing: watch::Sender::new(false),
            jobs: watch::Sender::new(()),
        });
        supervisor::start(steward.clone(), role);
        if role == Role::Proxy {
            tokio::spawn(events::run(steward.clone()));
            tokio::spawn(timetable::run(steward.clone()));
        }
        steward
    }

    /// For a command that runs while the proxy is down.
    pub(crate) fn for_command(
        name: &str,
        configs: &watch::Receiver<Arc<Config>>,
        webhooks: &Arc<Webhooks>,
        store: &Store,
    ) -> Arc<Self> {
        let (backend, settings) =
            (Arc::new(Backend::new(name, Claims::default())), configs.borrow().backends[name].clone());
        backend.set_console(settings.rcon.filter(|_| settings.process.is_none()).map(Access::Rcon));
        Self::start(backend, configs.clone(), webhooks.clone(), store.clone(), Role::Command)
    }

    /// Finds out how the server is, and gives a warning if a restore was left half done.
    pub(crate) async fn look_around(self: &Arc<Self>) -> anyhow::Result<Option<String>> {
        self.backend.life.order(Order::Look).await?;
        let Some(folder) = self.folder().filter(tickwarden_backup::has_interrupted_restore) else {
            return Ok(None);
        };
        let outcome = self.clone().repair_restore(folder).await;
        Ok(Some(
            outcome.map_or_else(
                |error| format!("{error:#}"),
                |()| "an interrupted restore was cleared up".into(),
            ),
        ))
    }

    pub(crate) fn standing(&self) -> life::Standing {
        self.backend.life.standing()
    }

    pub(crate) async fn jobs_ended(&self) {
        self.jobs.closed().await;
    }

    pub(crate) fn name(&self) -> &str {
        &self.backend.name
    }

    pub(crate) fn backend(&self) -> &Arc<Backend> {
        &self.backend
    }

    /// Keeps backups, restores and idle stops away. `None` if the proxy does not know the server's folder.
    pub(crate) fn try_lock_world(&self) -> anyhow::Result<Option<Lock>> {
        let lock = |folder: Folder| folder.try_lock(WORLD_LOCK)?.context("a backup or a restore is running");
        self.folder().map(lock).transpose()
    }

    fn config(&self) -> Arc<Config> {
        self.configs.borrow().clone()
    }

    fn folder(&self) -> Option<Folder> {
        self.config().backends.get(self.name())?.directory().map(Folder::new)
    }

    fn report(&self, event: Event, message: String) {
        self.webhooks.post(event, self.name(), message, serde_json::Value::Null);
    }

    fn note_change(&self, action: &str, reason: &str) {
        let entry = serde_json::json!({ "by": "tickwarden", "via": "proxy", "action": action, "backend": self.name(), "reason": reason });
        self.webhooks.chronicle.note(Book::Commands, entry);
    }

    /// Gives the reply, if there is a way to hear it.
    async fn command(&self, line: &str) -> anyhow::Result<Option<String>> {
        let (console, child) = (self.backend.console(), self.folder().filter(Folder::has_child));
        if let Some(console) = console {
            let patience =
                if child.is_some() { FIRST_ANSWER.saturating_sub(console.age()) } else { CONSOLE_PATIENCE };
            if console.comes_up(patience).await {
                return Ok(Some(console.run(line.to_owned()).await?));
            }
        }
        match child {
            Some(folder) => {
                folder.type_in(&[line]).map(|()| None).context("cannot write to the server's standard input")
            }
            None => bail!("the server's console is not connected"),
        }
    }

    /// Ends the jobs, stops the server if it stops with the proxy, and waits for its backups.
    pub(crate) async fn close(&self) {
        let _ = timeout(Duration::from_secs(1), self.backend.life.events.drained()).await;
        self.is_closing.send_replace(true);
        self.is_closing.closed().await;
        if let Err(error) = self.backend.life.order(Order::Stop(Cause::Shutdown)).await {
            tracing::warn!(backend = self.name(), "{error:#}");
        }
        self.jobs_ended().await;
    }
}

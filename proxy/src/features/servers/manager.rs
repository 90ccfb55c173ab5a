//! Looks after one backend's server.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use parking_lot::Mutex;
use tickwarden_config::Config;
use tickwarden_core::backend::Backend;
use tickwarden_core::events::{AlertKind, AuditFile};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::requests::RequestChannel;
use tickwarden_process::Folder;
use tokio::sync::watch;
use tokio::time::timeout;

use super::orders::{Cause, Order};
use super::{events, schedules, supervisor};

pub(super) const CONSOLE_PATIENCE: Duration = Duration::from_secs(15);
/// After this long, a child that has not answered the console's probes gets its commands blind.
pub(super) const FIRST_ANSWER: Duration = Duration::from_secs(3);

/// It needs no listener, so a command can run one while the proxy is down. It then does nothing unasked.
pub(super) struct ServerManager {
    pub(super) proxy: Arc<Proxy>,
    pub(super) backend: Arc<Backend>,
    pub(super) orders: RequestChannel<Order, anyhow::Result<()>>,
    pub(super) events: events::Queue,
    /// Why it last crashed or did not start.
    pub(super) trouble: Mutex<Option<String>>,
    /// Each job that a shutdown cancels holds a receiver.
    pub(super) is_closing: watch::Sender<bool>,
    /// Each job holds a receiver.
    pub(super) jobs: watch::Sender<()>,
}

impl ServerManager {
    pub(super) fn start(proxy: &Arc<Proxy>, backend: &Arc<Backend>) -> Arc<Self> {
        let (orders, events, trouble, is_closing, jobs) = Default::default();
        let manager = Arc::new(Self {
            proxy: proxy.clone(),
            backend: backend.clone(),
            orders,
            events,
            trouble,
            is_closing,
            jobs,
        });
        supervisor::start(manager.clone());
        if proxy.is_serving() {
            let (for_events, for_schedules) = (manager.clone(), manager.clone());
            backend.tasks.keep_running("event-commands", move || events::run(for_events.clone()));
            backend.tasks.keep_running("schedules", move || schedules::run(for_schedules.clone()));
        }
        manager
    }

    pub(super) fn of(backend: &Backend) -> Option<Arc<Self>> {
        backend.extensions.find()
    }

    pub(super) async fn order(&self, order: Order) -> anyhow::Result<()> {
        self.orders.ask(&self.backend, order).await?
    }

    /// Finds out how the server is, and gives a warning if a restore was left half done.
    pub(super) async fn refresh_status(self: &Arc<Self>) -> anyhow::Result<Option<String>> {
        self.order(Order::Look).await?;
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

    pub(super) async fn jobs_ended(&self) {
        self.jobs.closed().await;
    }

    pub(super) fn name(&self) -> &str {
        &self.backend.name
    }

    pub(super) fn config(&self) -> Arc<Config> {
        self.proxy.config()
    }

    pub(super) fn folder(&self) -> Option<Folder> {
        self.config().backends.get(self.name())?.directory().map(Folder::new)
    }

    pub(super) fn report(&self, kind: &'static AlertKind, message: String) {
        self.proxy.alert(kind, self.name(), message, serde_json::Value::Null);
    }

    pub(super) fn note_change(&self, action: &str, reason: &str) {
        let entry = serde_json::json!({ "by": "tickwarden", "via": "proxy", "action": action, "backend": self.name(), "reason": reason });
        self.proxy.audit.note(AuditFile::Commands, entry);
    }

    /// Gives the reply, if there is a way to hear it.
    pub(super) async fn command(&self, line: &str) -> anyhow::Result<Option<String>> {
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
    pub(super) async fn close(&self) {
        let _ = timeout(Duration::from_secs(1), self.events.drained()).await;
        // A backend that only leaves the config finishes its backup or restore.
        tokio::select! {
            () = self.jobs_ended() => {}
            () = self.proxy.tasks.stopping() => {}
        }
        self.is_closing.send_replace(true);
        self.is_closing.closed().await;
        if let Err(error) = self.order(Order::Stop(Cause::Shutdown)).await {
            tracing::warn!(backend = self.name(), "{error:#}");
        }
        self.jobs_ended().await;
    }
}

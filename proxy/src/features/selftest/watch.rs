//! Says which levers do not work on a backend, and clears up after a self-test that could not.

use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use serde_json::json;
use tickwarden_config::Topic;
use tickwarden_console::Console;
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::events::AlertKind;
use tickwarden_core::feature;
use tickwarden_core::proxy::Proxy;
use tokio::time::sleep;
use tracing::{info, warn};

use super::journal::Journal;

const POLL_INTERVAL: Duration = Duration::from_millis(500);
const JOURNAL_INTERVAL: Duration = Duration::from_secs(30);

const LEVER_FAILED: AlertKind = AlertKind { name: "lever_failed", topic: Topic::Alerts, is_audited: true };

pub(super) async fn report_levers(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut reported, mut exported) = (Vec::new(), Vec::new());
    loop {
        sleep(POLL_INTERVAL).await;
        if !backend.console().is_some_and(|console| console.is_up()) {
            continue;
        }
        let (config, name) = (proxy.config(), &backend.name);
        let obstacles = feature::obstacles(&config, &backend);
        for (lever, why) in obstacles.iter().filter(|obstacle| !reported.contains(*obstacle)) {
            let message = format!(
                "the lever {} does not work here, so what needs it only reports: {why}",
                lever.name()
            );
            warn!(backend = name, "{message}");
            proxy.alert(&LEVER_FAILED, name, message, json!({ "lever": lever }));
        }
        let new: Vec<_> =
            feature::needed_levers(&config, name).filter(|lever| !exported.contains(lever)).collect();
        if !new.is_empty() || obstacles != reported {
            exported.extend(new);
            for lever in &exported {
                let is_up = obstacles.iter().all(|obstacle| obstacle.0 != *lever);
                gauge!("tickwarden_lever_up", "backend" => name.clone(), "lever" => lever.name())
                    .set(u8::from(is_up));
            }
        }
        reported = obstacles;
    }
}

pub(super) async fn clear_leftovers(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let journal = Journal::new(&proxy.config().state_dir, &backend.name);
    let (mut connection, mut checked, mut next_look) = (None, None, Duration::ZERO);
    loop {
        sleep(POLL_INTERVAL).await;
        let Some(console) = backend.console().filter(|console| console.is_up()) else { continue };
        if std::mem::replace(&mut connection, console.connection()) == connection && uptime() < next_look {
            continue;
        }
        next_look = uptime() + JOURNAL_INTERVAL;
        match look(&backend, &console, &journal, checked != connection).await {
            Ok(true) => checked = connection,
            Ok(false) => next_look = uptime(),
            Err(error) => warn!(backend = backend.name, "cannot clear up after a self-test yet: {error:#}"),
        }
    }
}

/// Returns false if a test or a watchdog is at work.
async fn look(
    backend: &Backend,
    console: &Console,
    journal: &Journal,
    may_have_restarted: bool,
) -> anyhow::Result<bool> {
    if journal.changes()?.is_none() {
        return Ok(true);
    }
    let Some(_lock) = journal.try_lock()? else { return Ok(false) };
    let Some(changes) = journal.changes()? else { return Ok(true) };
    if changes.cleared_at.is_none() || may_have_restarted {
        if journal.clear(console).await? {
            info!(backend = backend.name, "cleared away what an interrupted self-test had left");
        } else if changes.cleared_at.is_some() {
            journal.forget()?;
        }
    } else if changes.is_safely_saved() {
        journal.forget()?;
    }
    Ok(true)
}

//! Says which levers do not work on a backend, and clears up after a self-test that could not.

use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use serde_json::json;
use tickwarden_config::{Action, Config, Selector};
use tickwarden_console::{Console, Lever, datapack};
use tokio::time::sleep;
use tracing::{info, warn};

use super::journal::Journal;
use crate::backend::Backend;
use crate::management::webhooks::Event;
use crate::proxy::{Proxy, uptime};

const POLL_INTERVAL: Duration = Duration::from_millis(500);
const JOURNAL_INTERVAL: Duration = Duration::from_secs(30);

pub(super) fn is_used(config: &Config, backend: &str, lever: Lever) -> bool {
    let is_here = |selector: &Selector| selector.is_on(backend);
    let mut spawn_rules = config.spawn_rules().filter(|rule| is_here(&rule.selector));
    let stops_redstone_by =
        |action| config.redstone.as_ref().is_some_and(|redstone| redstone.uses(backend, action));
    match lever {
        Lever::Remove | Lever::NoAi => {
            config.farm_rules().any(|rule| is_here(&rule.selector) && lever == rule.action.into())
                || spawn_rules.any(|rule| rule.restricts() && lever == rule.action.into())
        }
        Lever::Gifts => spawn_rules.any(|rule| rule.gives()),
        Lever::DataPack => {
            spawn_rules.any(|rule| rule.gives())
                && config.spawn.iter().flat_map(|spawn| spawn.drops.values()).any(datapack::needs)
        }
        Lever::Census => config.census.is_some(),
        // What cannot be broken without harm is frozen.
        Lever::Freeze => stops_redstone_by(Action::Freeze) || stops_redstone_by(Action::Break),
        Lever::Break => stops_redstone_by(Action::Break),
        Lever::TickTime => config.watches_lag(),
        Lever::Saving => config.backends.get(backend).is_some_and(|settings| !settings.backups.is_empty()),
    }
}

/// The game's clock stands in for a missing tick time.
fn needed(config: &Config, backend: &str) -> impl Iterator<Item = Lever> {
    Lever::ALL.into_iter().filter(move |&lever| lever != Lever::TickTime && is_used(config, backend, lever))
}

/// The levers that the config needs on this backend and that are known not to work, each with the reason.
pub(crate) fn obstacles(config: &Config, backend: &Backend) -> Vec<(Lever, String)> {
    needed(config, &backend.name).filter_map(|lever| Some((lever, backend.obstacle(lever)?))).collect()
}

/// Call before any rule runs on the backend.
pub(crate) fn start_watching(proxy: &Arc<Proxy>, backend: &Arc<Backend>, config: &Config) {
    let journal = Journal::new(&config.state_dir, &backend.name);
    *backend.failed_levers.lock() = journal.failures().unwrap_or_else(|error| {
        // It was written for a reason.
        super::ACTING.map(|lever| (lever, format!("something was noted, but {error:#}"))).into()
    });
    tokio::spawn(report_levers(proxy.clone(), backend.clone()));
    tokio::spawn(clear_leftovers(backend.clone(), journal));
}

async fn report_levers(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut reported, mut exported) = (Vec::new(), Vec::new());
    loop {
        sleep(POLL_INTERVAL).await;
        if !backend.console().is_some_and(|console| console.is_up()) {
            continue;
        }
        let (config, name) = (proxy.config(), &backend.name);
        let obstacles = obstacles(&config, &backend);
        for (lever, why) in obstacles.iter().filter(|obstacle| !reported.contains(*obstacle)) {
            let message = format!(
                "the lever {} does not work here, so what needs it only reports: {why}",
                lever.name()
            );
            warn!(backend = name, "{message}");
            proxy.webhooks.post(Event::LeverFailed, name, message, json!({ "lever": lever }));
        }
        let new: Vec<_> = needed(&config, name).filter(|lever| !exported.contains(lever)).collect();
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

async fn clear_leftovers(backend: Arc<Backend>, journal: Journal) {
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

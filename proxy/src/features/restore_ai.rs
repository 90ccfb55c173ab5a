//! Gives mobs their AI back. Neither `mode` nor a shutdown stands in its way.
//!
//! The journal says when each is due. A mob that was unloaded by then, or that a crash or a restore
//! set back, is found by its flag once a player sees it. The server wakes only those with the proxy's tag.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tickwarden_config::EntityKind;
use tickwarden_console::{Console, Error};
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::feature::Feature;
use tickwarden_core::gate::{Cause, Gate, describe_at};
use tickwarden_core::no_ai;
use tickwarden_core::no_ai::NoAiMob;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks::blocking;
use tickwarden_rules::world::Traits;
use tokio::time::timeout;
use tracing::warn;
use uuid::Uuid;

const TICK: Duration = Duration::from_millis(250);
const SEARCH_INTERVAL: Duration = Duration::from_secs(3);
const RETRY_INTERVAL: Duration = Duration::from_secs(30);
/// In one turn, so that a server which has just recovered is not hit by all at once.
const MOST_AT_ONCE: usize = 10;

pub(super) struct RestoreAiFeature;

impl Feature for RestoreAiFeature {
    fn name(&self) -> &'static str {
        "restore-ai"
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "restore-ai", run);
    }
}

async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (shutdown, mut asked, mut connection, mut next_search) =
        (backend.tasks.shutdown(), HashSet::new(), None, Duration::ZERO);
    let mut next_warning = Duration::ZERO;
    while timeout(TICK, shutdown.begun()).await.is_err() {
        let is_in_use = backend.mobs_without_ai.lock().is_some() || proxy.config().turns_off_ai();
        let Some(console) = backend.console().filter(|console| is_in_use && console.is_up()) else {
            continue;
        };
        if std::mem::replace(&mut connection, console.connection()) != connection {
            asked.clear();
        }
        let is_due = |mob: &NoAiMob| uptime() >= mob.due || mob.ends_with_lag && !backend.is_lagging();
        let mut due: Vec<_> = (backend.mobs_without_ai.lock().iter().flatten())
            .filter(|entry| is_due(entry.1))
            .map(|(&uuid, mob)| (uuid, mob.clone()))
            .take(MOST_AT_ONCE)
            .collect();
        if due.is_empty() && uptime() >= next_search {
            due = untracked_mobs(&backend, &mut asked).await;
            next_search = uptime() + if due.is_empty() { SEARCH_INTERVAL } else { Duration::ZERO };
        }
        for (uuid, mob) in due {
            if shutdown.has_begun() {
                break;
            }
            match wake(&proxy, &backend, &console, uuid, &mob).await {
                Ok(()) => {}
                // It stays in the journal, and the others get their turn.
                Err(error @ Error::Unconfirmed(..)) => {
                    if uptime() >= next_warning {
                        warn!(backend = backend.name, "a mob is still without AI: {error}");
                        next_warning = uptime() + RETRY_INTERVAL;
                    }
                    if let Some(known) =
                        backend.mobs_without_ai.lock().as_mut().and_then(|all| all.get_mut(&uuid))
                    {
                        (known.due, known.ends_with_lag) = (uptime() + RETRY_INTERVAL, false);
                    }
                }
                Err(_) => break,
            }
        }
    }
    let has_mobs = backend.mobs_without_ai.lock().as_ref().is_some_and(|mobs| !mobs.is_empty());
    if let Some(console) = backend.console().filter(|_| has_mobs) {
        let _ = console.turn_on_ai_of_all().await;
    }
}

async fn wake(
    proxy: &Proxy,
    backend: &Backend,
    console: &Console,
    uuid: Uuid,
    mob: &NoAiMob,
) -> Result<(), Error> {
    if console.turn_on_ai(uuid).await? {
        let reason = if mob.is_released { "an admin released it" } else { "its time without AI ended" };
        let cause = Cause { rule: &mob.rule, world: &mob.world, reason };
        let seen = backend
            .worlds
            .occupied()
            .iter()
            .find_map(|world| world.kind_of(uuid).zip(world.position_of(uuid)));
        let details =
            seen.map_or(json!({ "uuid": uuid }), |(kind, position)| describe_at(kind, uuid, position));
        Gate::new(proxy, backend, proxy.config()).record(cause, "wake", "woken", Some(details)).await;
    }
    if backend.mobs_without_ai.lock().as_mut().and_then(|mobs| mobs.remove(&uuid)).is_some() {
        no_ai::forget(&proxy.store, uuid).await.unwrap_or_else(|error| warn!("{error:#}"));
    }
    Ok(())
}

/// Mobs in sight that have no AI and are not in the journal. Each is asked about once while it stays in sight.
async fn untracked_mobs(backend: &Backend, asked: &mut HashSet<Uuid>) -> Vec<(Uuid, NoAiMob)> {
    let worlds = backend.worlds.occupied();
    let search = move || {
        let mobs = worlds
            .iter()
            .flat_map(|world| world.snapshot(EntityKind::is_mob).into_iter().map(move |mob| (mob, world)));
        mobs.filter(|(mob, _)| mob.traits.contains(Traits::NO_AI))
            .map(|(mob, world)| (mob.uuid, world.key().to_owned()))
            .collect::<HashMap<_, _>>()
    };
    let mut found = blocking(search).await;
    backend.mobs_without_ai.lock().iter().flatten().for_each(|(uuid, _)| _ = found.remove(uuid));
    asked.retain(|uuid| found.contains_key(uuid));
    let mob = |world| NoAiMob { world, ..NoAiMob::default() };
    found
        .into_iter()
        .filter(|entry| asked.insert(entry.0))
        .take(MOST_AT_ONCE)
        .map(|(uuid, world)| (uuid, mob(world)))
        .collect()
}

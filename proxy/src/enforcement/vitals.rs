//! Watches a backend's tick time, and counts its entities.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use tickwarden_config::EntityKind;
use tickwarden_console::{Console, Error};
use tickwarden_rules::lag::Reading;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use super::gate::Gate;
use crate::backend::Backend;
use crate::management::webhooks::Event;
use crate::proxy::{Proxy, uptime};

/// Without a reading for this long, nobody is there to feel any lag.
const STALE: Duration = Duration::from_mins(1);
/// Each question makes the server go through all its entities.
const CENSUS_PACE: Duration = Duration::from_millis(200);

pub(super) async fn watch_lag(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut read_at, mut lacks_command) = (proxy.watch_config(), Duration::ZERO, None);
    loop {
        let config = configs.borrow_and_update().clone();
        let (settings, mut reading) =
            (config.lag.unwrap_or_default(), backend.clock.lock().take().map(Reading::Clock));
        if let Some(console) =
            backend.console().filter(|console| config.watches_lag() && console.connection() != lacks_command)
        {
            match console.tick_time().await {
                Ok(Some(time)) => reading = Some(Reading::Console(time)),
                Ok(None) => lacks_command = console.connection(),
                Err(_) => {}
            }
        }
        if let Some(Reading::Console(time) | Reading::Clock(time)) = reading {
            gauge!("tickwarden_tick_seconds", "backend" => backend.name.clone()).set(time);
            read_at = uptime();
            *backend.tick.lock() = Some((time, read_at + STALE.max(2 * settings.interval)));
        }
        let was_lagging = backend.is_lagging();
        let is_lagging = reading.map_or(was_lagging && uptime() < read_at + STALE, |reading| {
            reading.is_lag(was_lagging, &settings)
        });
        gauge!("tickwarden_lagging", "backend" => backend.name.clone()).set(u8::from(is_lagging));
        backend.lag.send_if_modified(|known| std::mem::replace(known, is_lagging) != is_lagging);
        match reading.filter(|_| config.watches_lag()) {
            Some(Reading::Console(time) | Reading::Clock(time)) if is_lagging && !was_lagging => {
                let message = format!("the server lags, at {} ms a tick", time.as_millis());
                warn!(backend = backend.name, "{message}");
                let details = serde_json::json!({ "tick_seconds": time.as_secs_f64() });
                Gate::new(&proxy, &backend, config.clone()).alert(Event::Lag, message, details);
            }
            Some(_) if was_lagging && !is_lagging => {
                info!(backend = backend.name, "the server has stopped lagging")
            }
            _ => {}
        }
        let _ = timeout(settings.interval, configs.changed()).await;
    }
}

pub(super) async fn take_censuses(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let (mut configs, mut published) = (proxy.watch_config(), HashSet::new());
    loop {
        let settings = configs.borrow_and_update().census;
        if timeout(settings.map_or(Duration::MAX, |census| census.interval), configs.changed()).await.is_ok()
        {
            continue;
        }
        let Some(console) = backend.console_for_questions() else { continue };
        let Ok(Some((total, counts))) = census(&backend, &console).await else { continue };
        published.extend(counts.iter().map(|count| count.0));
        for &kind in &published {
            let (loaded, unseen) =
                counts.iter().find(|count| count.0 == kind).map_or((0, 0), |count| (count.1, count.2));
            let labels = [("backend", backend.name.clone()), ("type", kind.name().to_owned())];
            gauge!("tickwarden_census_entities", &labels).set(loaded as f64);
            gauge!("tickwarden_unseen_entities", &labels).set(unseen as f64);
        }
        let unseen: u64 = counts.iter().map(|count| count.2).sum();
        let most = counts.iter().max_by_key(|count| count.2).filter(|count| count.2 > 0);
        let most =
            most.map(|(kind, _, unseen)| format!(", above all {unseen} {}", kind.name())).unwrap_or_default();
        info!(
            backend = backend.name,
            "census: {total} entities are loaded, and {unseen} are out of every player's sight{most}"
        );
    }
}

/// The total, and for each type that has any, how many are loaded and how many of those nobody sees.
async fn census(
    backend: &Backend,
    console: &Console,
) -> Result<Option<(u64, Vec<(EntityKind, u64, u64)>)>, Error> {
    let seen = |kind| backend.worlds.occupied().iter().map(|world| world.count(kind) as u64).sum::<u64>();
    let Some(total) = console.count(None).await? else { return Ok(None) };
    let (mut kinds, mut counts, mut left) = (Vec::from_iter(EntityKind::all()), Vec::new(), total);
    // The likeliest first, since it ends once all are accounted for.
    kinds.sort_by_cached_key(|&kind| (Reverse(seen(kind)), !kind.is_mob() && kind.name() != "item"));
    for kind in kinds {
        if left == 0 {
            break;
        }
        sleep(CENSUS_PACE).await;
        let loaded = console.count(Some(kind)).await?.unwrap_or(0);
        counts.extend((loaded > 0).then(|| (kind, loaded, loaded.saturating_sub(seen(kind)))));
        left = left.saturating_sub(loaded);
    }
    counts.extend(
        (left > 0).then(|| (EntityKind::UNKNOWN, left, left.saturating_sub(seen(EntityKind::UNKNOWN)))),
    );
    Ok(Some((total, counts)))
}

//! Has a server count its entities, to show how many no player sees.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use metrics::gauge;
use tickwarden_config::{Config, EntityKind};
use tickwarden_console::{Console, Error, Lever};
use tickwarden_core::backend::Backend;
use tickwarden_core::feature::Feature;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;
use tokio::time::{sleep, timeout};
use tracing::info;

/// Each question makes the server go through all its entities.
const CENSUS_PACE: Duration = Duration::from_millis(200);

pub(super) struct CensusFeature;

impl Feature for CensusFeature {
    fn name(&self) -> &'static str {
        "census"
    }

    fn metrics(&self) -> &'static [Metric] {
        &[
            ("tickwarden_census_entities", "Entities that the server had loaded at its last census"),
            ("tickwarden_unseen_entities", "Entities of the last census that no player saw"),
        ]
    }

    fn uses_lever(&self, config: &Config, _: &str, lever: Lever) -> bool {
        lever == Lever::Census && config.census.is_some()
    }

    fn start_backend(&self, proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
        proxy.keep_running_for(backend, "census", take_censuses);
    }
}

async fn take_censuses(proxy: Arc<Proxy>, backend: Arc<Backend>) {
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

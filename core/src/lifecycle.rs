//! Starts and stops the features: with the proxy, and with each backend that a reload adds or removes.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use futures_util::future::join_all;
use tickwarden_config::{Config, Forwarding, Mode};
use tickwarden_console::Access;
use tokio::time::timeout;
use tracing::{info, warn};

use crate::backend::{Backend, Reservation};
use crate::config_file::ConfigFile;
use crate::feature::{self, Feature};
use crate::proxy::{Listening, Proxy};
use crate::tasks::{catch, catch_now};
use crate::{no_ai, telemetry};

/// For putting frozen blocks back and waking mobs.
const UNDO_PATIENCE: Duration = Duration::from_secs(6);
/// A reload waits this long for a backend of the same name to end.
const REMOVAL_PATIENCE: Duration = Duration::from_secs(10);
/// For a backend that has left the config and still has players.
const EMPTY_POLL: Duration = Duration::from_millis(500);

fn features(proxy: &Proxy) -> impl Iterator<Item = &'static dyn Feature> {
    feature::all().filter(|feature| proxy.is_serving() || feature.works_offline())
}

pub async fn start(file: ConfigFile, listening: Option<Listening>) -> anyhow::Result<Arc<Proxy>> {
    let config = file.first_config().clone();
    let proxy = Arc::new(Proxy::new(file, feature::store(&config.state_dir), listening)?);
    if proxy.is_serving() {
        proxy.store.open().await?;
        proxy.keep_running("backend-removal", remove_backends);
    }
    for feature in features(&proxy) {
        feature.start(&proxy).await?;
    }
    let backends = load_backends(&proxy, &config).await?;
    apply(&proxy, config, backends);
    Ok(proxy)
}

/// The backends of a config that is about to be applied.
pub(crate) struct Backends {
    new: Vec<Arc<Backend>>,
    /// So that none of the others is removed meanwhile.
    _kept: Vec<Reservation>,
}

/// Reads what is stored for each backend that is new. Nothing runs yet, so an error changes nothing.
pub(crate) async fn load_backends(proxy: &Arc<Proxy>, config: &Config) -> anyhow::Result<Backends> {
    let _kept = config.backends.keys().filter_map(|name| Some(proxy.backend(name)?.reserve())).collect();
    let mut new = Vec::new();
    for name in config.backends.keys().filter(|name| proxy.backend(name).is_none()) {
        // One of the same name may still be saving its state.
        let earlier = proxy.removed_backends.lock().get(name).cloned();
        if let Some(earlier) = earlier {
            timeout(REMOVAL_PATIENCE, earlier.tasks.aborted()).await.ok().with_context(|| {
    format!("the backend {name} was just removed and is still busy, as with a backup; reload again later")
})?;
        }
        let backend = Arc::new(Backend::new(name, proxy.tasks.for_backend(name), proxy.events.clone()));
        if proxy.is_serving() {
            *backend.mobs_without_ai.lock() = no_ai::load(&proxy.store, name).await?;
        }
        for feature in features(proxy) {
            catch(feature.name(), feature.load_backend(proxy, &backend))
                .await
                .with_context(|| format!("a bug in the proxy keeps it from loading the backend {name}"))??;
        }
        new.push(backend);
    }
    Ok(Backends { new, _kept })
}

pub(crate) fn apply(proxy: &Arc<Proxy>, config: Config, Backends { new, _kept }: Backends) {
    describe(&config);
    proxy.backends.lock().extend(new.iter().map(|backend| (backend.name.clone(), backend.clone())));
    for backend in proxy.backends() {
        let settings = config.backends.get(&backend.name);
        if settings.is_none() && !backend.players().is_empty() {
            warn!(
                backend = backend.name,
                "no longer in the config; its players stay, but no rule applies to what they see"
            );
        }
        // A managed server has a console only while it is online. A removed one keeps its own, to undo what rules did.
        if let Some(settings) = settings.filter(|settings| settings.process.is_none()) {
            backend.set_console(settings.rcon.clone().map(Access::Rcon));
        }
    }
    proxy.config.send_replace(Arc::new(config));
    for backend in &new {
        features(proxy)
            .for_each(|feature| _ = catch_now(feature.name(), || feature.start_backend(proxy, backend)));
    }
}

/// Ends all that belongs to a backend, once it has left the config and its last player has gone.
async fn remove_backends(proxy: Arc<Proxy>) {
    let mut configs = proxy.watch_config();
    loop {
        let config = configs.borrow_and_update().clone();
        let is_done = |name: &String, backend: &mut Arc<Backend>| {
            !config.backends.contains_key(name) && backend.load() == 0
        };
        let removed: Vec<_> = {
            let mut removed = proxy.removed_backends.lock();
            removed.extend(proxy.backends.lock().extract_if(.., is_done));
            removed.values().cloned().collect()
        };
        join_all(removed.iter().map(|backend| remove(&proxy, backend))).await;
        let has_leavers = proxy.backends.lock().len() > config.backends.len();
        drop((config, removed));
        let _ = timeout(if has_leavers { EMPTY_POLL } else { Duration::MAX }, configs.changed()).await;
    }
}

async fn remove(proxy: &Arc<Proxy>, backend: &Arc<Backend>) {
    backend.tasks.begin_shutdown();
    let _ = timeout(UNDO_PATIENCE, backend.tasks.finished()).await;
    for feature in features(proxy) {
        catch(feature.name(), feature.stop_backend(proxy, backend)).await;
    }
    backend.set_console(None);
    backend.extensions.clear();
    telemetry::forget_backend(&backend.name);
    proxy.removed_backends.lock().remove(&backend.name);
    backend.tasks.abort();
}

/// The first step of a shutdown. The players should still be there, since they keep the chunks loaded.
pub async fn begin_shutdown(proxy: &Proxy) {
    proxy.tasks.begin_shutdown();
    let backends = proxy.backends();
    if timeout(UNDO_PATIENCE, join_all(backends.iter().map(|backend| backend.tasks.finished())))
        .await
        .is_err()
    {
        warn!("not all frozen blocks were put back in time; the next start will do it");
    }
}

/// The last step.
pub async fn stop(proxy: &Arc<Proxy>) {
    // One that was just removed may be in the middle of a backup.
    let removed = Vec::from_iter(proxy.removed_backends.lock().values().cloned());
    join_all(removed.iter().map(|backend| backend.tasks.aborted())).await;
    let backends = proxy.backends();
    for feature in features(proxy) {
        join_all(backends.iter().map(|backend| catch(feature.name(), feature.stop_backend(proxy, backend))))
            .await;
        catch(feature.name(), feature.stop(proxy)).await;
    }
    proxy.audit.flushed().await;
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

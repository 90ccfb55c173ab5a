//! Follows the config file, and puts each valid version in force.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::{Context, ensure};
use metrics::counter;
use serde_json::json;
use tickwarden_config::{Config, Diagnostic, Loaded};
use tokio::sync::Notify;
use tokio::time::timeout;
use tracing::{error, info, warn};

use crate::events::AuditFile;
use crate::proxy::Proxy;
use crate::tasks::catch;
use crate::{feature, lifecycle};

/// Reading the contents sees every kind of save: in place, by rename, or through a mount or link.
const POLL_INTERVAL: Duration = Duration::from_millis(400);

pub async fn watch(proxy: Arc<Proxy>, requests: Arc<Notify>) {
    let file = &proxy.file;
    let mut previous = file.handled.lock().await.clone();
    loop {
        let is_requested = timeout(POLL_INTERVAL, requests.notified()).await.is_ok();
        if proxy.tasks.is_stopping() {
            return;
        }
        let mut handled = file.handled.lock().await;
        let contents = file.read().await;
        let current = contents.as_ref().ok().cloned();
        // A half-written file can be valid and yet lack its exclusions, so it must hold still.
        if is_requested || current == previous && current != *handled {
            handled.clone_from(&current);
            if parse_and_apply(&proxy, contents).await.is_ok() {
                let reason = if is_requested { "SIGHUP" } else { "the file was saved" };
                let entry = json!({ "by": file.path.file_name().map(|name| name.to_string_lossy()), "via": "file", "action": "reload", "outcome": "done", "reason": reason });
                proxy.audit.note(AuditFile::Commands, entry);
            }
        }
        previous = current;
    }
}

/// Returns the warnings.
pub async fn reload(proxy: &Arc<Proxy>) -> anyhow::Result<Vec<String>> {
    let mut handled = proxy.file.handled.lock().await;
    let contents = proxy.file.read().await;
    *handled = contents.as_ref().ok().cloned();
    parse_and_apply(proxy, contents).await.context("the old config stays in force")
}

/// Saves `new`, which `loaded` was made of, in place of `old`. Returns the warnings.
pub async fn replace(
    proxy: &Arc<Proxy>,
    old: Vec<u8>,
    new: Vec<u8>,
    loaded: Loaded,
) -> anyhow::Result<Vec<String>> {
    let mut handled = proxy.file.handled.lock().await;
    ensure!(proxy.file.read().await? == old, "somebody has just changed the file; try again");
    proxy.file.write(old, new.clone()).await?;
    *handled = Some(new);
    count(proxy, apply(proxy, loaded).await).context("it is saved, but the old config stays in force")
}

async fn parse_and_apply(
    proxy: &Arc<Proxy>,
    contents: Result<Vec<u8>, Diagnostic>,
) -> anyhow::Result<Vec<String>> {
    let loaded = match contents {
        Ok(bytes) => proxy.file.parse(bytes).await,
        Err(problem) => Err(problem),
    };
    let result = match loaded {
        Ok(loaded) => apply(proxy, loaded).await,
        Err(problem) => Err(anyhow::Error::msg(problem.summary())),
    };
    count(proxy, result)
}

fn count<T>(proxy: &Proxy, result: anyhow::Result<T>) -> anyhow::Result<T> {
    proxy.file.is_refused.store(result.is_err(), Relaxed);
    match &result {
        Ok(_) => info!("config reloaded"),
        Err(error) => error!("config not reloaded, the old one stays in force: {error:#}"),
    }
    let outcome = if result.is_ok() { "applied" } else { "refused" };
    counter!("tickwarden_config_reloads_total", "outcome" => outcome).increment(1);
    result
}

async fn apply(proxy: &Arc<Proxy>, Loaded { config, warnings }: Loaded) -> anyhow::Result<Vec<String>> {
    let (at_start, before) = (&proxy.file.at_start, proxy.config());
    let mut warnings: Vec<_> = warnings.iter().map(Diagnostic::summary).collect();
    let query = |config: &Config| config.server_list.query.as_ref().map(|query| query.address.clone());
    let fixed_at_start = [
        ("listen.address", config.listen.address != at_start.listen.address),
        ("listen.workers", config.listen.workers != at_start.listen.workers),
        ("admin.address", config.admin.address != at_start.admin.address),
        ("server-list.query", query(&config) != query(at_start)),
        ("state-dir", config.state_dir != at_start.state_dir),
    ];
    for (key, _) in fixed_at_start.iter().filter(|(_, has_changed)| *has_changed) {
        warnings.push(format!("the change to {key} takes effect at the next restart"));
    }
    let backends = lifecycle::load_backends(proxy, &config).await?;
    for feature in feature::all() {
        let followed = catch(feature.name(), feature.follow_config(proxy, &before, &config)).await;
        warnings
            .extend(followed.unwrap_or_else(|| {
                vec![format!("a bug kept {} from taking the new config", feature.name())]
            }));
    }
    warnings.iter().for_each(|warning| warn!("{warning}"));
    lifecycle::apply(proxy, config, backends);
    Ok(warnings)
}

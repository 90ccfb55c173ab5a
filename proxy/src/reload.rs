//! Follows the config file.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use tickwarden_config::{Block, Config, Diagnostic};
use tokio::sync::Notify;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tracing::{error, info, warn};

use crate::proxy::Proxy;

/// Reading the contents sees every kind of save: in place, by rename, or through a mount or link.
const POLL_INTERVAL: Duration = Duration::from_millis(400);

pub(crate) struct ConfigFile {
    path: PathBuf,
    /// The contents that were last applied or refused, or `None` if the file was unreadable.
    handled: Option<Vec<u8>>,
}

impl ConfigFile {
    pub(crate) fn open(path: &Path) -> Result<(Self, Config), Diagnostic> {
        let bytes = tickwarden_config::read(path)?;
        let config = parse(path, &bytes)?;
        Ok((Self { path: path.to_owned(), handled: Some(bytes) }, config))
    }

    pub(crate) async fn watch(mut self, proxy: &Arc<Proxy>, requests: Arc<Notify>) {
        let at_start = proxy.config();
        let mut previous = self.handled.clone();
        loop {
            let is_requested = timeout(POLL_INTERVAL, requests.notified()).await.is_ok();
            let path = self.path.clone();
            let Ok(contents) = spawn_blocking(move || tickwarden_config::read(&path)).await else { continue };
            let current = contents.as_ref().ok().cloned();
            // A half-written file can be valid and yet lack its exclusions, so it must hold still.
            if is_requested || current == previous && current != self.handled {
                self.handled.clone_from(&current);
                // Data reports take a while to read.
                let path = self.path.clone();
                if let Ok(config) =
                    spawn_blocking(move || contents.and_then(|bytes| parse(&path, &bytes))).await
                {
                    apply(config, proxy, &at_start);
                }
            }
            previous = current;
        }
    }
}

fn parse(path: &Path, bytes: &[u8]) -> Result<Config, Diagnostic> {
    let loaded = tickwarden_config::parse(path, bytes, &|name| std::env::var(name).ok())?;
    for warning in &loaded.warnings {
        warn!("{}", warning.summary());
    }
    Ok(loaded.config)
}

fn apply(config: Result<Config, Diagnostic>, proxy: &Arc<Proxy>, at_start: &Config) {
    let outcome = if config.is_ok() { "applied" } else { "refused" };
    match config {
        Ok(config) => {
            let query =
                |config: &Config| config.server_list.query.as_ref().map(|query| query.address.clone());
            let fixed_at_start = [
                ("listen.address", config.listen.address != at_start.listen.address),
                ("listen.workers", config.listen.workers != at_start.listen.workers),
                ("admin.address", config.admin.address != at_start.admin.address),
                ("server-list.query", query(&config) != query(at_start)),
                ("state-dir", config.state_dir != at_start.state_dir),
            ];
            for (key, _) in fixed_at_start.iter().filter(|(_, has_changed)| *has_changed) {
                warn!("the change to {key} takes effect at the next restart");
            }
            let before = proxy.config();
            let counts =
                |config: &Config, block| config.placement.iter().any(|rule| rule.covers_block(block));
            if Block::all().any(|block| counts(&config, block) && !counts(&before, block)) {
                warn!(
                    "newly limited blocks that already stand are counted once their chunk is next sent to a player"
                );
            }
            proxy.apply(config);
            info!("config reloaded");
        }
        Err(problem) => error!("config not reloaded, the old one stays in force: {}", problem.summary()),
    }
    counter!("tickwarden_config_reloads_total", "outcome" => outcome).increment(1);
}

//! Follows the config file, and writes it for those who change it through the proxy.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, ensure};
use metrics::counter;
use serde_json::json;
use tickwarden_config::{Backend, Block, Config, Diagnostic, Loaded};
use tickwarden_process::{Folder, os};
use tokio::sync::{Mutex, Notify};
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tracing::{error, info, warn};

use crate::chronicle::Book;
use crate::proxy::Proxy;

/// Reading the contents sees every kind of save: in place, by rename, or through a mount or link.
const POLL_INTERVAL: Duration = Duration::from_millis(400);
/// In the state directory.
const PREVIOUS: &str = "config.previous.toml";

pub(crate) struct ConfigFile {
    pub(crate) path: PathBuf,
    at_start: Config,
    /// The contents that were last applied or refused, or `None` if the file was unreadable.
    handled: Mutex<Option<Vec<u8>>>,
    pub(crate) is_refused: AtomicBool,
}

impl ConfigFile {
    pub(crate) fn open(path: &Path) -> Result<(Self, Config), Diagnostic> {
        let bytes = tickwarden_config::read(path)?;
        let Loaded { config, warnings } = parse(path, &bytes)?;
        warnings.iter().for_each(|warning| warn!("{}", warning.summary()));
        Ok((
            Self {
                path: path.to_owned(),
                at_start: config.clone(),
                handled: Mutex::new(Some(bytes)),
                is_refused: false.into(),
            },
            config,
        ))
    }

    pub(crate) async fn read(&self) -> Result<Vec<u8>, Diagnostic> {
        let path = self.path.clone();
        spawn_blocking(move || tickwarden_config::read(&path)).await.expect("reading does not panic")
    }

    /// Off this thread, since data reports take a while to read.
    pub(crate) async fn parse(&self, bytes: Vec<u8>) -> anyhow::Result<Result<Loaded, Diagnostic>> {
        let path = self.path.clone();
        Ok(spawn_blocking(move || parse(&path, &bytes)).await?)
    }

    pub(crate) async fn watch(&self, proxy: &Arc<Proxy>, requests: Arc<Notify>) {
        let mut previous = self.handled.lock().await.clone();
        loop {
            let is_requested = timeout(POLL_INTERVAL, requests.notified()).await.is_ok();
            let mut handled = self.handled.lock().await;
            let contents = self.read().await;
            let current = contents.as_ref().ok().cloned();
            // A half-written file can be valid and yet lack its exclusions, so it must hold still.
            if is_requested || current == previous && current != *handled {
                handled.clone_from(&current);
                if self.take_up(proxy, contents).await.is_ok() {
                    let reason = if is_requested { "SIGHUP" } else { "the file was saved" };
                    let entry = json!({ "by": self.path.file_name().map(|name| name.to_string_lossy()), "via": "file", "action": "reload", "outcome": "done", "reason": reason });
                    proxy.chronicle.note(Book::Commands, entry);
                }
            }
            previous = current;
        }
    }

    /// Returns the warnings.
    pub(crate) async fn reload(&self, proxy: &Arc<Proxy>) -> anyhow::Result<Vec<String>> {
        let mut handled = self.handled.lock().await;
        let contents = self.read().await;
        *handled = contents.as_ref().ok().cloned();
        self.take_up(proxy, contents).await.context("the old config stays in force")
    }

    /// `new` is what `loaded` was made of. Returns the warnings.
    pub(crate) async fn replace(
        &self,
        proxy: &Arc<Proxy>,
        old: Vec<u8>,
        new: Vec<u8>,
        loaded: Loaded,
    ) -> anyhow::Result<Vec<String>> {
        let mut handled = self.handled.lock().await;
        ensure!(self.read().await? == old, "somebody has just changed the file; try again");
        let (path, state_dir, contents) = (self.path.clone(), self.at_start.state_dir.clone(), new.clone());
        spawn_blocking(move || write(&path, &state_dir, &old, &contents)).await??;
        *handled = Some(new);
        Ok(self.apply(proxy, loaded).await)
    }

    async fn take_up(
        &self,
        proxy: &Arc<Proxy>,
        contents: Result<Vec<u8>, Diagnostic>,
    ) -> anyhow::Result<Vec<String>> {
        let loaded = match contents {
            Ok(bytes) => self.parse(bytes).await?,
            Err(problem) => Err(problem),
        };
        let loaded = loaded.map_err(|problem| {
            self.is_refused.store(true, Relaxed);
            error!("config not reloaded, the old one stays in force: {}", problem.summary());
            counter!("tickwarden_config_reloads_total", "outcome" => "refused").increment(1);
            anyhow::Error::msg(problem.summary())
        })?;
        Ok(self.apply(proxy, loaded).await)
    }

    async fn apply(&self, proxy: &Arc<Proxy>, Loaded { config, warnings }: Loaded) -> Vec<String> {
        let (at_start, before) = (&self.at_start, proxy.config());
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
        let counts = |config: &Config, block| {
            config.placement.iter().any(|rule| rule.selector.is_enabled() && rule.covers_block(block))
        };
        if Block::all().any(|block| counts(&config, block) && !counts(&before, block)) {
            warnings.push("newly limited blocks that already stand are counted once their chunk is next sent to a player".into());
        }
        for (name, backend) in &config.backends {
            let flags = |config: &Config, backend: &Backend| {
                backend.session_address().map(|address| config.listen.session_flags(address))
            };
            if before.backends.get(name).is_some_and(|old| flags(&before, old) != flags(&config, backend)) {
                warnings.push(format!(
                    "the server {name} needs other Java flags now, and so a restart; see `tickwarden doctor`"
                ));
            }
        }
        let unopened = proxy.session_forwarding.follow(&config).await;
        warnings.extend(unopened.iter().map(|error| format!("{error:#}; the proxy keeps trying")));
        warnings.iter().for_each(|warning| warn!("{warning}"));
        self.is_refused.store(false, Relaxed);
        proxy.apply(config);
        info!("config reloaded");
        counter!("tickwarden_config_reloads_total", "outcome" => "applied").increment(1);
        warnings
    }
}

fn parse(path: &Path, bytes: &[u8]) -> Result<Loaded, Diagnostic> {
    tickwarden_config::parse(path, bytes, &|name| std::env::var(name).ok())
}

/// Leaves the old file or the new one.
fn write(path: &Path, state_dir: &Path, old: &[u8], new: &[u8]) -> anyhow::Result<()> {
    // A rename would get past a file that the admin has made read-only.
    let file = std::fs::File::options().append(true).open(path);
    file.with_context(|| format!("the proxy may not write to {}, so edit it there", path.display()))?;
    let previous = state_dir.join(PREVIOUS);
    std::fs::create_dir_all(state_dir)?;
    Folder::new(state_dir).replace(&previous, old)?;
    os::set_mode(&previous, 0o600)?;
    let folder = std::path::absolute(path)?.parent().map(Folder::new).context("the file has no folder")?;
    folder.replace(path, new).context("the proxy must be able to write to the file's folder; in a container, mount the folder and not the file")
}

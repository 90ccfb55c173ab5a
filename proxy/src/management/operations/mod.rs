//! The operations on servers and backups. They also work while the proxy is down.

pub(crate) mod backup;
mod plan;
pub(crate) mod server;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use tickwarden_backup::{Progress, Status};
use tickwarden_config::Backend as Settings;
use tokio::time::timeout;

use super::Steward;
use crate::admin::{Call, Reply};

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

impl Call {
    /// Those that have what the command needs, or the one of this name. `lack` says what that is.
    pub(crate) fn backends(
        &self,
        name: Option<&str>,
        has: fn(&Settings) -> bool,
        lack: &str,
    ) -> anyhow::Result<Vec<(&Arc<Steward>, &Settings)>> {
        self.check_backend(name)?;
        let ((config, stewards), mut found) = (self.servers()?, Vec::new());
        for (own, settings) in
            config.backends.iter().filter(|entry| name.is_none_or(|name| name == entry.0) && has(entry.1))
        {
            let steward = stewards
                .iter()
                .find(|steward| steward.name() == own)
                .context("the config has just changed")?;
            found.push((steward, settings));
        }
        match name {
            Some(name) if found.is_empty() => bail!("{name} has no {lack}"),
            None if found.is_empty() => bail!("no backend has a {lack}"),
            _ => Ok(found),
        }
    }

    /// Shows the progress and the warnings of `work`.
    async fn watch<T>(&self, progress: &Progress, work: impl Future<Output = T>) -> T {
        let (mut work, mut shown) = (std::pin::pin!(work), Status::default());
        let result = loop {
            if let Ok(result) = timeout(PROGRESS_INTERVAL, &mut work).await {
                break result;
            } else if self.replies.is_closed() {
                progress.cancel();
            }
            // A terminal that is stuck must not hold up the work.
            let status = progress.status();
            if status != shown && self.replies.try_send(Reply::Progress(status.clone())).is_ok() {
                shown = status;
            }
        };
        for warning in progress.warnings() {
            self.warn(warning).await;
        }
        result
    }
}

fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

//! The operations on servers and backups. They also work while the proxy is down.

pub(super) mod backup;
mod plan;
pub(super) mod server;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tickwarden_backup::{Progress, Status};
use tickwarden_config::Backend as Settings;
use tickwarden_core::commands::{Call, Reply};
use tokio::time::timeout;

use crate::features::servers::manager::ServerManager;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// As [`Call::backends`].
fn managers<'a>(
    call: &'a Call,
    name: Option<&str>,
    has: fn(&Settings) -> bool,
    lack: &str,
) -> anyhow::Result<Vec<(Arc<ServerManager>, &'a Settings)>> {
    let found = call.backends(name, has, lack)?.into_iter();
    found
        .map(|(backend, settings)| {
            Ok((ServerManager::of(&backend).context("the config has just changed")?, settings))
        })
        .collect()
}

/// Shows the progress and the warnings of `work`.
async fn watch<T>(call: &Call, progress: &Progress, work: impl Future<Output = T>) -> T {
    let (mut work, mut shown) = (std::pin::pin!(work), Status::default());
    let result = loop {
        if let Ok(result) = timeout(PROGRESS_INTERVAL, &mut work).await {
            break result;
        } else if call.replies.is_closed() {
            progress.cancel();
        }
        // A terminal that is stuck must not hold up the work.
        let status = progress.status();
        if status != shown && call.replies.try_send(Reply::Progress(status.clone())).is_ok() {
            shown = status;
        }
    };
    for warning in progress.warnings() {
        call.warn(warning).await;
    }
    result
}

fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

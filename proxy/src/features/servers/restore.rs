//! Restores a backup: check it, stop the server, swap the files, and start it again.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, ensure};
use serde_json::json;
use tickwarden_backup::{Entry, Job, Progress, Recovery, crash_point, has_interrupted_restore};
use tickwarden_config::{BackupPlan, InnerPath};
use tickwarden_core::backend::{ServerState, WORLD_LOCK};
use tickwarden_core::feature;
use tickwarden_core::tasks::blocking;
use tickwarden_process::{Folder, Lock};
use tokio::runtime::Handle;
use tracing::{info, warn};

use super::alerts;
use super::backups::take_lock;
use super::manager::ServerManager;
use super::orders::{Cause, Order};

const RESTORE_LOCK: &str = "restore.lock";
const STOP_IT_FIRST: &str = "the server is running, and the proxy does not manage it; stop it first";

pub(super) struct Restored {
    pub(super) paths: Vec<InnerPath>,
    pub(super) aside: PathBuf,
}

impl ServerManager {
    /// For a blocking thread.
    pub(super) fn restore(
        &self,
        plan: &BackupPlan,
        entry: &Entry,
        only: &[InnerPath],
        progress: &Progress,
    ) -> anyhow::Result<Restored> {
        let (folder, runtime) = (Folder::new(&plan.directory), Handle::current());
        let is_managed = self.backend.status().state != ServerState::Unmanaged;
        let _only_restore = take_lock(&folder, RESTORE_LOCK, progress)?;
        drop(self.lock_world(&folder, progress)?);
        ensure!(is_managed || !runtime.block_on(self.is_running(&folder)), STOP_IT_FIRST);
        let staged = Job { backend: self.name(), plan, progress, lock: None }
            .stage(entry, only)
            .context("nothing was changed")?;

        let _world = self.lock_world(&folder, progress)?;
        if is_managed {
            progress.begin("stopping the server", 0);
            runtime.block_on(self.order(Order::Stop(Cause::Restore)))?;
        }
        crash_point();
        ensure!(!runtime.block_on(self.is_running(&folder)), STOP_IT_FIRST);
        progress.go_on()?;
        progress.begin("swapping", 0);
        let (paths, has_world) = (staged.paths.clone(), staged.has_world);
        let features = || feature::all().filter(|_| has_world);
        for feature in features() {
            runtime.block_on(feature.before_restore(&self.proxy, &self.backend, &staged.attachment))?;
        }
        let aside = staged.swap_in()?;
        for feature in features() {
            let result = runtime.block_on(feature.after_restore(&self.proxy, &self.backend));
            result.unwrap_or_else(|error| progress.warn(format!("{error:#}")));
        }
        if let Some(main) = folder.worlds().ok().and_then(|worlds| worlds.into_iter().next())
            && has_world
            && only.is_empty()
            && !paths.contains(&main)
        {
            progress.warn(format!("level-name is {main}, which is not a world of this backup"));
        }
        let message = format!("restored backup {}; what it replaced is in {}", entry.id(), aside.display());
        info!(backend = self.name(), "{message}");
        self.proxy.alert(
            &alerts::RESTORED,
            self.name(),
            message,
            json!({ "name": plan.name, "id": entry.id() }),
        );
        Ok(Restored { paths, aside })
    }

    /// For a blocking thread. Also ends any restore that was left half done.
    pub(super) fn lock_world(&self, folder: &Folder, progress: &Progress) -> anyhow::Result<Lock> {
        let lock = take_lock(folder, WORLD_LOCK, progress)?;
        if has_interrupted_restore(folder) {
            let is_running = Handle::current().block_on(self.is_running(folder));
            ensure!(!is_running, "a restore was interrupted; stop the server, so that it can be undone");
            recover(self.name(), folder)?;
        }
        Ok(lock)
    }

    pub(super) async fn repair_restore(self: Arc<Self>, folder: Folder) -> anyhow::Result<()> {
        blocking(move || self.lock_world(&folder, &Progress::default()).map(drop)).await
    }
}

/// The caller holds the world lock, and the server is stopped.
pub(super) fn recover(backend: &str, folder: &Folder) -> anyhow::Result<()> {
    match tickwarden_backup::recover(folder)? {
        Some(Recovery::Undone) => {
            warn!(backend, "a restore was interrupted and is undone, so the files are as before it")
        }
        Some(Recovery::Completed) => {
            warn!(backend, "a restore was interrupted at its very end, so the files are the backup's")
        }
        None => {}
    }
    Ok(())
}

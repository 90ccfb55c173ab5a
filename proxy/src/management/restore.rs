//! Restores a backup: check it, stop the server, swap the files, and start it again.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use serde_json::json;
use tickwarden_backup::{Entry, Job, Progress, Recovery, crash_point, has_interrupted_restore};
use tickwarden_config::{BackupPlan, InnerPath};
use tickwarden_process::Folder;
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;
use tracing::{error, info, warn};

use super::backups::wait_for_lock;
use super::life::{Cause, Order};
use super::webhooks::Event;
use super::{BACKUP_LOCK, CONSOLE_PATIENCE, State, Steward, WORLD_LOCK};

const STOP_IT_FIRST: &str = "the server is running, and the proxy does not manage it; stop it first";

pub(super) struct Restored {
    pub(super) paths: Vec<InnerPath>,
    pub(super) aside: PathBuf,
}

impl Steward {
    /// For a blocking thread.
    pub(super) fn restore(
        &self,
        plan: &BackupPlan,
        entry: &Entry,
        only: &[InnerPath],
        progress: &Progress,
    ) -> anyhow::Result<Restored> {
        let (folder, runtime, life) = (Folder::new(&plan.directory), Handle::current(), &self.backend.life);
        let is_managed = life.standing().state != State::Unmanaged;
        let lock = self.begin_job(&folder, progress)?;
        ensure!(is_managed || !runtime.block_on(self.is_running(&folder)), STOP_IT_FIRST);
        let staged = Job { backend: self.name(), plan, progress, lock: Some(&lock) }
            .stage(entry, only)
            .context("nothing was changed")?;

        let _world = wait_for_lock(&folder, WORLD_LOCK, progress)?;
        if is_managed {
            progress.begin("stopping the server", 0);
            runtime.block_on(life.order(Order::Stop(Cause::Restore)))?;
        }
        crash_point();
        ensure!(!runtime.block_on(self.is_running(&folder)), STOP_IT_FIRST);
        progress.go_on()?;
        progress.begin("swapping", 0);
        let (paths, has_world) = (staged.paths.clone(), staged.has_world);
        if has_world {
            runtime.block_on(self.store.expect_placeholders(self.name(), staged.attachment.clone()))?;
        }
        let aside = staged.swap_in()?;
        if has_world {
            runtime
                .block_on(self.store.doubt_frozen(self.name()))
                .unwrap_or_else(|error| progress.warn(format!("{error:#}")));
            self.backend.note_other_world();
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
        self.webhooks.post(
            Event::Restored,
            self.name(),
            message,
            json!({ "name": plan.name, "id": entry.id() }),
        );
        Ok(Restored { paths, aside })
    }

    /// For a blocking thread that holds the backup lock.
    pub(super) fn end_interrupted_restore(&self, folder: &Folder, progress: &Progress) -> anyhow::Result<()> {
        if has_interrupted_restore(folder) {
            let _world = wait_for_lock(folder, WORLD_LOCK, progress)?;
            let is_running = Handle::current().block_on(self.is_running(folder));
            ensure!(
                !is_running || !has_interrupted_restore(folder),
                "a restore was interrupted; stop the server, so that it can be undone"
            );
            recover(self.name(), folder)?;
        }
        Ok(())
    }

    pub(super) async fn repair_restore(self: std::sync::Arc<Self>, folder: &Folder) {
        let Some(Ok(Some(lock))) = has_interrupted_restore(folder).then(|| folder.try_lock(BACKUP_LOCK))
        else {
            return;
        };
        let (steward, folder) = (self.clone(), folder.clone());
        let result =
            spawn_blocking(move || steward.end_interrupted_restore(&folder, &Progress::default())).await;
        drop(lock);
        if let Ok(Err(error)) = result {
            error!(backend = self.name(), "{error:#}");
            tokio::time::sleep(CONSOLE_PATIENCE).await;
        }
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

//! The work of the backup operations on one `backups` section.

use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use bytesize::ByteSize;
use tickwarden_backup::{Entry, Job, Progress};
use tickwarden_config::{BackupPlan, InnerPath, Role};
use tickwarden_core::backend::ServerState;
use tickwarden_core::commands::Call;
use tickwarden_process::Folder;

use super::backup::is_file;
use super::{list, server, watch};
use crate::features::servers::backups::{Made, Trigger, plan_lock, take_lock};
use crate::features::servers::manager::ServerManager;

pub(super) const LATEST: &str = "latest";
const PATHS_SHOWN: usize = 5;

pub(super) struct Plan<'a> {
    pub(super) call: &'a Call,
    pub(super) manager: Arc<ServerManager>,
    pub(super) settings: &'a BackupPlan,
}

/// One that fails does not keep the others from their turn.
pub(super) async fn each<'a, Done: Future<Output = anyhow::Result<()>>>(
    plans: &'a [Plan<'a>],
    act: impl Fn(&'a Plan<'a>) -> Done,
) -> anyhow::Result<()> {
    let mut failures = Vec::new();
    for plan in plans {
        ensure!(!plan.call.replies.is_closed(), "it was cancelled");
        failures.extend(act(plan).await.err().map(|error| format!("{}: {error:#}", plan.label())));
    }
    if failures.is_empty() { Ok(()) } else { bail!(failures.join("; ")) }
}

pub(super) async fn find<'a>(plans: &'a [Plan<'a>], backup: &str) -> anyhow::Result<(&'a Plan<'a>, Entry)> {
    if is_file(backup) {
        plans[0].call.require(Role::Owner, "naming a file")?;
        let path = backup.to_owned();
        return Ok((&plans[0], plans[0].work(false, move |job| job.archive_at(&path)).await?));
    }
    let mut trouble = None;
    for plan in plans {
        // A target that is out of reach must not stand in the way of a local one.
        let entries = plan
            .entries()
            .await
            .map_err(|error| trouble = Some(error.context(plan.label())))
            .unwrap_or_default();
        if let Some(entry) = entries.into_iter().rfind(|entry| backup == LATEST || entry.id() == backup) {
            return Ok((plan, entry));
        }
    }
    Err(trouble.unwrap_or_else(|| {
        anyhow::anyhow!("there is no backup {backup:?}; `tickwarden backup list` shows them")
    }))
}

impl Plan<'_> {
    pub(super) fn label(&self) -> String {
        format!("{} ({})", self.manager.name(), self.settings.name)
    }

    async fn work<T: Send + 'static>(
        &self,
        changes_anything: bool,
        work: impl FnOnce(&Job) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let (plan, progress) = (self.settings.clone(), Progress::default());
        let job = self.manager.job(progress.clone(), true, move |manager, progress| {
            let folder = Folder::new(&plan.directory);
            let lock =
                changes_anything.then(|| take_lock(&folder, &plan_lock(&plan), progress)).transpose()?;
            work(&Job { backend: manager.name(), plan: &plan, progress, lock: lock.as_ref() })
        });
        watch(self.call, &progress, job).await
    }

    pub(super) async fn entries(&self) -> anyhow::Result<Vec<Entry>> {
        self.work(false, |job| job.list()).await
    }

    pub(super) async fn create(&self) -> anyhow::Result<()> {
        let progress = Progress::default();
        let made = watch(
            self.call,
            &progress,
            self.manager.back_up(self.settings.clone(), Trigger::Demand, progress.clone()),
        )
        .await?;
        if let Some(Made { entry, pruned }) = made {
            let pruned = if pruned.is_empty() {
                String::new()
            } else {
                format!(" Older ones deleted: {}.", pruned.len())
            };
            self.call
                .say(format!(
                    "Made {} of {}, {}.{pruned}",
                    entry.id(),
                    self.label(),
                    ByteSize(entry.bytes).display().si()
                ))
                .await;
        }
        Ok(())
    }

    pub(super) async fn verify(&self, entry: Entry) -> anyhow::Result<()> {
        let id = entry.id();
        let files = self
            .work(false, move |job| job.verify(&entry))
            .await
            .with_context(|| format!("{id} is no good"))?;
        self.call.say(format!("{id} is whole. Files: {files}.")).await;
        Ok(())
    }

    pub(super) async fn verify_all(&self) -> anyhow::Result<()> {
        let (entries, unreadable) =
            self.work(false, |job| Ok((job.list()?, job.progress.warnings().len()))).await?;
        ensure!(!entries.is_empty(), "there is no backup yet");
        let mut bad = unreadable;
        for entry in entries.into_iter().take_while(|_| !self.call.replies.is_closed()) {
            if let Err(error) = self.verify(entry).await {
                self.call.say(format!("{error:#}")).await;
                bad += 1;
            }
        }
        ensure!(bad == 0, "backups that failed the check: {bad}");
        Ok(())
    }

    pub(super) async fn prune(&self, is_dry_run: bool) -> anyhow::Result<()> {
        let pruned = self.work(!is_dry_run, move |job| job.prune(None, is_dry_run)).await?;
        for entry in &pruned {
            self.call
                .say(format!(
                    "{} {} of {}.",
                    if is_dry_run { "Would delete" } else { "Deleted" },
                    entry.id(),
                    self.label()
                ))
                .await;
        }
        if !pruned.is_empty() {
            self.call.add_to_arguments(&format!(
                "deleted {} of {}",
                list(pruned.iter().map(Entry::id)),
                self.label()
            ));
        } else {
            self.call.say(format!("Nothing of {} is due to go.", self.label())).await;
        }
        Ok(())
    }

    pub(super) async fn restore(&self, entry: Entry, only: Vec<InnerPath>) -> anyhow::Result<()> {
        let (plan, progress, id) = (self.settings.clone(), Progress::default(), entry.id());
        let job = self.manager.job(progress.clone(), true, move |manager, progress| {
            manager.restore(&plan, &entry, &only, progress)
        });
        let restored = watch(self.call, &progress, job).await;
        if let Ok(restored) = &restored {
            let more =
                restored.paths.len().checked_sub(PATHS_SHOWN + 1).map(|more| format!("{} more", more + 1));
            let paths = list(restored.paths.iter().take(PATHS_SHOWN).map(InnerPath::to_string).chain(more));
            self.call
                .say(format!(
                    "Restored from {id}: {paths}. What was there is in {}.",
                    restored.aside.display()
                ))
                .await;
        }
        // Also after a failure, since without a proxy nothing else would start it again.
        let status = self.manager.backend.status();
        let is_coming_back = matches!(status.state, ServerState::Stopped | ServerState::Starting)
            && status.is_available
            && !status.is_asleep;
        let started =
            if is_coming_back { server::await_start(self.call, &self.manager).await } else { Ok(()) };
        restored.and(started)
    }
}

//! `tickwarden backup`.

use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use serde::{Deserialize, Serialize};
use tickwarden_backup::{Entry, Job, Progress};
use tickwarden_config::{BackupPlan, InnerPath};
use tickwarden_process::Folder;

use super::{Call, Reply, list, server};
use crate::management::backups::{Made, Trigger, plan_lock, take_lock};
use crate::management::{State, Steward};

const LATEST: &str = "latest";
const PATHS_SHOWN: usize = 5;

#[derive(Subcommand, Serialize, Deserialize)]
pub(crate) enum Command {
    /// Make a backup now
    Create(Scope),
    /// List the backups, oldest first
    List(Scope),
    /// Read backups and check every file
    Verify {
        /// An id, `latest`, or the path of an archive [default: all]
        backup: Option<String>,
        #[command(flatten)]
        scope: Scope,
    },
    /// Put a backup in place, and keep what it replaces aside
    Restore {
        /// An id, `latest`, or the path of an archive
        backup: String,
        /// Only this world, folder or file. Can be given several times
        #[arg(long, value_name = "PATH")]
        only: Vec<InnerPath>,
        #[command(flatten)]
        scope: Scope,
    },
    /// Delete the backups that keep-last and keep-within no longer cover
    Prune {
        /// Only show what would be deleted
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        scope: Scope,
    },
}

#[derive(Args, Serialize, Deserialize)]
pub(crate) struct Scope {
    /// Only this backend
    #[arg(short, long)]
    backend: Option<String>,
    /// Only the backups of this `name` in the config
    #[arg(short, long)]
    name: Option<String>,
}

/// One `backups` section.
#[derive(Clone, Copy)]
struct Plan<'a> {
    call: &'a Call,
    steward: &'a Arc<Steward>,
    settings: &'a BackupPlan,
}

fn is_file(backup: &str) -> bool {
    backup.contains(std::path::is_separator) || backup.ends_with(".zst")
}

impl Command {
    /// The proxy has another working directory.
    pub(super) fn anchor(&mut self) -> anyhow::Result<()> {
        if let Self::Verify { backup: Some(backup), .. } | Self::Restore { backup, .. } = self
            && is_file(backup)
        {
            *backup = std::path::absolute(&*backup)?.to_string_lossy().into_owned();
        }
        Ok(())
    }

    pub(super) async fn run(self, call: &Call) -> anyhow::Result<()> {
        match self {
            Self::Create(scope) => each(scope.plans(call)?, Plan::create).await,
            Self::List(scope) => each(scope.plans(call)?, Plan::list).await,
            Self::Verify { backup: None, scope } => each(scope.plans(call)?, Plan::verify_all).await,
            Self::Verify { backup: Some(backup), scope } if backup == LATEST => {
                each(scope.plans(call)?, |plan| async move {
                    plan.verify(plan.entries().await?.pop().context("there is no backup yet")?).await
                })
                .await
            }
            Self::Verify { backup: Some(backup), scope } => {
                let (plan, entry) = find(&scope.plans(call)?, &backup).await?;
                plan.verify(entry).await
            }
            Self::Restore { backup, only, scope } => {
                let plans = scope.plans(call)?;
                let mut backends: Vec<_> = plans.iter().map(|plan| plan.steward.name()).collect();
                backends.dedup();
                ensure!(backends.len() == 1, "say with --backend which to restore: {}", list(backends));
                ensure!(
                    backup != LATEST || plans.len() == 1,
                    "say with --name whose latest: {}",
                    list(plans.iter().map(|plan| &plan.settings.name))
                );
                let (plan, entry) = find(&plans, &backup).await?;
                plan.restore(entry, only).await
            }
            Self::Prune { dry_run, scope } => each(scope.plans(call)?, |plan| plan.prune(dry_run)).await,
        }
    }
}

impl Scope {
    fn plans<'a>(&self, call: &'a Call) -> anyhow::Result<Vec<Plan<'a>>> {
        let backends = call.backends(
            self.backend.as_deref(),
            |backend| !backend.backups.is_empty(),
            "`backups` section or `process.directory`",
        )?;
        let all = backends.into_iter().flat_map(|(steward, backend)| {
            backend.backups.iter().map(move |settings| Plan { call, steward, settings })
        });
        let (plans, others): (Vec<_>, Vec<_>) =
            all.partition(|plan| self.name.as_ref().is_none_or(|name| *name == plan.settings.name));
        ensure!(
            !plans.is_empty(),
            "no backups have that name; there is {}",
            list(others.iter().map(|plan| &plan.settings.name))
        );
        Ok(plans)
    }
}

/// One that fails does not keep the others from their turn.
async fn each<'a, Done: Future<Output = anyhow::Result<()>>>(
    plans: Vec<Plan<'a>>,
    act: impl Fn(Plan<'a>) -> Done,
) -> anyhow::Result<()> {
    let mut failures = Vec::new();
    for plan in plans {
        ensure!(!plan.call.replies.is_closed(), "it was cancelled");
        failures.extend(act(plan).await.err().map(|error| format!("{}: {error:#}", plan.label())));
    }
    if failures.is_empty() { Ok(()) } else { bail!(failures.join("; ")) }
}

async fn find<'a>(plans: &[Plan<'a>], backup: &str) -> anyhow::Result<(Plan<'a>, Entry)> {
    if is_file(backup) {
        let path = backup.to_owned();
        return Ok((plans[0], plans[0].work(false, move |job| job.archive_at(&path)).await?));
    }
    let mut trouble = None;
    for &plan in plans {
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
    fn label(self) -> String {
        format!("{} ({})", self.steward.name(), self.settings.name)
    }

    async fn work<T: Send + 'static>(
        self,
        changes_anything: bool,
        work: impl FnOnce(&Job) -> anyhow::Result<T> + Send + 'static,
    ) -> anyhow::Result<T> {
        let (plan, progress) = (self.settings.clone(), Progress::default());
        let job = self.steward.job(progress.clone(), true, move |steward, progress| {
            let folder = Folder::new(&plan.directory);
            let lock =
                changes_anything.then(|| take_lock(&folder, &plan_lock(&plan), progress)).transpose()?;
            work(&Job { backend: steward.name(), plan: &plan, progress, lock: lock.as_ref() })
        });
        self.call.watch(&progress, job).await
    }

    async fn entries(self) -> anyhow::Result<Vec<Entry>> {
        self.work(false, |job| job.list()).await
    }

    async fn create(self) -> anyhow::Result<()> {
        let progress = Progress::default();
        let made = self
            .call
            .watch(&progress, self.steward.back_up(self.settings.clone(), Trigger::Demand, progress.clone()))
            .await?;
        if let Some(Made { entry, pruned }) = made {
            let pruned = if pruned > 0 { format!(" Older ones deleted: {pruned}.") } else { String::new() };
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

    async fn list(self) -> anyhow::Result<()> {
        let entries = self.entries().await?;
        if entries.is_empty() {
            let _ =
                self.call.replies.send(Reply::Warning(format!("{} has no backup yet", self.label()))).await;
        }
        for entry in entries {
            let (backend, name, size) =
                (self.steward.name(), &self.settings.name, ByteSize(entry.bytes).display().si());
            self.call.say(format!("{}\t{backend}\t{name}\t{size}\t{}", entry.id(), entry.place)).await;
        }
        Ok(())
    }

    async fn verify(self, entry: Entry) -> anyhow::Result<()> {
        let id = entry.id();
        let files = self
            .work(false, move |job| job.verify(&entry))
            .await
            .with_context(|| format!("{id} is no good"))?;
        self.call.say(format!("{id} is whole. Files: {files}.")).await;
        Ok(())
    }

    async fn verify_all(self) -> anyhow::Result<()> {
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

    async fn prune(self, is_rehearsal: bool) -> anyhow::Result<()> {
        let pruned = self.work(!is_rehearsal, move |job| job.prune(None, is_rehearsal)).await?;
        for entry in &pruned {
            self.call
                .say(format!(
                    "{} {} of {}.",
                    if is_rehearsal { "Would delete" } else { "Deleted" },
                    entry.id(),
                    self.label()
                ))
                .await;
        }
        if pruned.is_empty() {
            self.call.say(format!("Nothing of {} is due to go.", self.label())).await;
        }
        Ok(())
    }

    async fn restore(self, entry: Entry, only: Vec<InnerPath>) -> anyhow::Result<()> {
        let (plan, progress, id) = (self.settings.clone(), Progress::default(), entry.id());
        let job = self.steward.job(progress.clone(), true, move |steward, progress| {
            steward.restore(&plan, &entry, &only, progress)
        });
        let restored = self.call.watch(&progress, job).await;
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
        let standing = self.steward.backend.life.standing();
        let is_coming_back = matches!(standing.state, State::Stopped | State::Starting)
            && standing.is_available
            && !standing.is_asleep;
        let started =
            if is_coming_back { server::await_start(self.call, self.steward).await } else { Ok(()) };
        restored.and(started)
    }
}

//! Making, listing, checking, restoring and pruning backups.

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use clap::Args;
use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::InnerPath;
use tickwarden_core::commands::entry::Parameters;
use tickwarden_core::commands::{Call, Done, Operation};

use super::plan::{LATEST, Plan, each, find};
use super::{list, managers};

#[derive(Args)]
struct Scope {
    /// Only this backend
    #[arg(short, long)]
    backend: Option<String>,
    /// Only the backups of this `name` in the config
    #[arg(short, long)]
    name: Option<String>,
}

pub(super) fn is_file(backup: &str) -> bool {
    backup.contains(std::path::is_separator) || backup.ends_with(".zst")
}

fn resolve_backup(parameters: &mut Parameters) -> std::io::Result<()> {
    for (_, value) in parameters.iter_mut().filter(|(name, value)| name == "backup" && is_file(value)) {
        *value = std::path::absolute(&*value)?.to_string_lossy().into_owned();
    }
    Ok(())
}

/// Make a backup now
#[derive(Args)]
pub(crate) struct Create {
    #[command(flatten)]
    scope: Scope,
}

impl Operation for Create {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        each(&self.scope.plans(call)?, Plan::create).await.map(|()| Done {})
    }
}

/// List the backups, oldest first
#[derive(Args)]
pub(crate) struct List {
    #[command(flatten)]
    scope: Scope,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Backups {
    backups: Vec<Row>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    id: String,
    backend: String,
    /// Of its section in the config.
    name: String,
    /// Before compression.
    bytes: u64,
    /// A file's name, a snapshot or a commit.
    stored_as: String,
}

impl Operation for List {
    type Output = Backups;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Backups> {
        let rows = &Mutex::new(Vec::new());
        each(&self.scope.plans(call)?, |plan| async move {
            let entries = plan.entries().await?;
            if entries.is_empty() {
                call.warn(format!("{} has no backup yet", plan.label())).await;
            }
            for entry in entries {
                let (id, backend, name) =
                    (entry.id(), plan.manager.name().to_owned(), plan.settings.name.clone());
                call.say(format!(
                    "{id}\t{backend}\t{name}\t{}\t{}",
                    ByteSize(entry.bytes).display().si(),
                    entry.place
                ))
                .await;
                rows.lock().push(Row { id, backend, name, bytes: entry.bytes, stored_as: entry.place });
            }
            Ok(())
        })
        .await?;
        Ok(Backups { backups: std::mem::take(&mut rows.lock()) })
    }
}

/// Read backups and check every file
#[derive(Args)]
pub(crate) struct Verify {
    /// An id, `latest`, or the path of an archive. By default all
    backup: Option<String>,
    #[command(flatten)]
    scope: Scope,
}

impl Operation for Verify {
    type Output = Done;

    fn resolve_paths(parameters: &mut Parameters) -> std::io::Result<()> {
        resolve_backup(parameters)
    }

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let plans = self.scope.plans(call)?;
        match self.backup.as_deref() {
            None => each(&plans, Plan::verify_all).await?,
            Some(LATEST) => {
                each(&plans, |plan| async move {
                    plan.verify(plan.entries().await?.pop().context("there is no backup yet")?).await
                })
                .await?
            }
            Some(backup) => {
                let (plan, entry) = find(&plans, backup).await?;
                plan.verify(entry).await?;
            }
        }
        Ok(Done {})
    }
}

/// Put a backup in place, and keep what it replaces aside
#[derive(Args)]
pub(crate) struct Restore {
    /// An id, `latest`, or the path of an archive
    backup: String,
    /// Only this world, folder or file. Can be given several times
    #[arg(long, value_name = "PATH")]
    only: Vec<InnerPath>,
    #[command(flatten)]
    scope: Scope,
}

impl Operation for Restore {
    type Output = Done;

    fn resolve_paths(parameters: &mut Parameters) -> std::io::Result<()> {
        resolve_backup(parameters)
    }

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let plans = self.scope.plans(call)?;
        let mut backends: Vec<_> = plans.iter().map(|plan| plan.manager.name()).collect();
        backends.dedup();
        ensure!(backends.len() == 1, "say with --backend which to restore: {}", list(backends));
        ensure!(
            self.backup != LATEST || plans.len() == 1,
            "say with --name whose latest: {}",
            list(plans.iter().map(|plan| &plan.settings.name))
        );
        call.note("backend", backends[0]);
        let (plan, entry) = find(&plans, &self.backup).await?;
        call.note(
            "arguments",
            [entry.id()]
                .into_iter()
                .chain(self.only.iter().map(ToString::to_string))
                .collect::<Vec<_>>()
                .join(" --only="),
        );
        call.note_start().await;
        plan.restore(entry, self.only).await.map(|()| Done {})
    }
}

/// Delete the backups that keep-last and keep-within no longer cover
#[derive(Args)]
pub(crate) struct Prune {
    /// Only show what would be deleted
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    scope: Scope,
}

impl Operation for Prune {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        each(&self.scope.plans(call)?, |plan| plan.prune(self.dry_run)).await.map(|()| Done {})
    }
}

impl Scope {
    fn plans<'a>(&self, call: &'a Call) -> anyhow::Result<Vec<Plan<'a>>> {
        let backends = managers(
            call,
            self.backend.as_deref(),
            |backend| !backend.backups.is_empty(),
            "`backups` section or `process.directory`",
        )?;
        let all = backends.into_iter().flat_map(|(manager, backend)| {
            backend.backups.iter().map(move |settings| Plan { call, manager: manager.clone(), settings })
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

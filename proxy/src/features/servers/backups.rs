//! Makes a backup of a server, whether it runs or not. The work is on a thread of low priority.

use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use metrics::{counter, gauge};
use serde_json::json;
use tickwarden_backup::{Entry, Job, Progress};
use tickwarden_config::{BackupPlan, HealthCheck, Target};
use tickwarden_core::backend::ServerState;
use tickwarden_core::tasks::blocking;
use tickwarden_core::{feature, tasks};
use tickwarden_process::{Folder, Lock};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tracing::{error, info, warn};

use super::alerts;
use super::manager::ServerManager;
use super::saving::Pause;
use crate::connection::ping;

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long a stopped server is kept down for a backup that has to wait for the one before.
const LONGEST_HOLD: Duration = Duration::from_secs(5);
/// For a server to finish starting or stopping.
const SETTLING: Duration = Duration::from_mins(15);

pub(super) enum Trigger {
    Demand,
    Schedule,
    /// The server may start again once this is dropped for every plan.
    Stop {
        _hold: Arc<oneshot::Sender<()>>,
    },
}

pub(super) struct Made {
    pub(super) entry: Entry,
    /// Their ids.
    pub(super) pruned: Vec<String>,
}

impl ServerManager {
    /// Counts as a job from this call on. A shutdown waits for it, and cancels it if `is_cancellable`.
    pub(super) fn job<T, Work>(
        self: &Arc<Self>,
        progress: Progress,
        is_cancellable: bool,
        work: Work,
    ) -> impl Future<Output = anyhow::Result<T>> + use<T, Work>
    where
        T: Send + 'static,
        Work: FnOnce(&ServerManager, &Progress) -> anyhow::Result<T> + Send + 'static,
    {
        let (manager, counted) = (self.clone(), self.jobs.subscribe());
        let mut is_closing = is_cancellable.then(|| self.is_closing.subscribe());
        async move {
            let shared = progress.clone();
            let mut running = std::pin::pin!(blocking(move || {
                let _counted = counted;
                work(&manager, &shared)
            }));
            tokio::select! {
                result = &mut running => return result,
                Some(()) = async { is_closing.as_mut()?.wait_for(|&is_closing| is_closing).await.ok().map(drop) } => progress.cancel(),
            }
            running.await
        }
    }

    /// `None` if nothing has changed since the last one.
    pub(super) fn back_up(
        self: &Arc<Self>,
        plan: BackupPlan,
        trigger: Trigger,
        progress: Progress,
    ) -> impl Future<Output = anyhow::Result<Option<Made>>> + use<> {
        self.job(progress, !matches!(trigger, Trigger::Stop { .. }), move |manager, progress| {
            let started = Instant::now();
            let result = manager.make_backup(&plan, trigger, progress);
            manager.record(&plan, &result, &progress.warnings(), started.elapsed());
            result
        })
    }

    /// The receiver ends once the files are read.
    pub(super) fn back_up_after_stop(self: &Arc<Self>) -> Option<oneshot::Receiver<()>> {
        let (config, (hold, released)) = (self.config(), oneshot::channel());
        let hold = Arc::new(hold);
        for plan in config.backends.get(self.name())?.backups.iter().filter(|plan| plan.on_stop) {
            tasks::spawn(
                "backup",
                self.back_up(plan.clone(), Trigger::Stop { _hold: hold.clone() }, Progress::default()),
            );
        }
        Some(released)
    }

    fn make_backup(
        &self,
        plan: &BackupPlan,
        mut trigger: Trigger,
        progress: &Progress,
    ) -> anyhow::Result<Option<Made>> {
        let (folder, runtime) = (Folder::new(&plan.directory), Handle::current());
        let lock = match wait_for_lock(&folder, &plan_lock(plan), progress, LONGEST_HOLD)? {
            Some(lock) => lock,
            None => {
                trigger = if matches!(trigger, Trigger::Stop { .. }) { Trigger::Demand } else { trigger };
                take_lock(&folder, &plan_lock(plan), progress)?
            }
        };
        let job = Job { backend: self.name(), plan, progress, lock: Some(&lock) };
        // Copies of a sleeping world would push its real history out.
        let is_at_rest = || !plan.content.has_worlds() || !runtime.block_on(self.is_running(&folder));
        if matches!(trigger, Trigger::Schedule) && is_at_rest() {
            let newest = job.list().ok().and_then(|mut entries| entries.pop());
            if newest.is_some_and(|newest| {
                job.survey().is_ok_and(|now| now.fingerprint == newest.fingerprint)
                    && (plan.target != Target::Archive || job.verify(&newest).is_ok())
            }) {
                return job.catch_up().map(|()| None);
            }
        }

        let (world, is_running) = self.hold_world(&folder, plan, progress)?;
        is_running.then(|| progress.begin("saving", 0));
        let pause = is_running.then(|| Pause::begin(self, &folder, &world)).transpose()?;
        let mut attachment = serde_json::Map::new();
        for feature in feature::all().filter(|_| plan.content.has_worlds()) {
            runtime.block_on(feature.attach_to_backup(&self.proxy, &self.backend, &mut attachment))?;
        }
        let attachment = if attachment.is_empty() { serde_json::Value::Null } else { attachment.into() };
        let captured = job.capture(job.survey()?, attachment)?;
        match pause {
            Some(pause) => pause.end()?,
            None => ensure!(is_at_rest(), "the server started during the copy"),
        }
        drop((world, trigger));

        let entry = captured.publish()?;
        let pruned = job.prune(Some(&entry), false).unwrap_or_else(|error| {
            progress.warn(format!("older backups were not pruned: {error:#}"));
            Vec::new()
        });
        Ok(Some(Made { entry, pruned: pruned.iter().map(Entry::id).collect() }))
    }

    /// Keeps the server from being started or put to sleep, and says whether its saving must pause.
    fn hold_world(
        &self,
        folder: &Folder,
        plan: &BackupPlan,
        progress: &Progress,
    ) -> anyhow::Result<(Lock, bool)> {
        let started = Instant::now();
        loop {
            let lock = self.lock_world(folder, progress)?;
            if !plan.content.has_worlds() {
                return Ok((lock, false));
            }
            let is_running = Handle::current().block_on(self.is_running(folder));
            match (self.backend.status().state, is_running) {
                (ServerState::Unmanaged, _)
                | (ServerState::Online, true)
                | (ServerState::Stopped | ServerState::Crashed, false) => {
                    return Ok((lock, is_running));
                }
                _ => drop(lock),
            }
            ensure!(started.elapsed() < SETTLING, "the server is neither online nor stopped");
            progress.begin("waiting for the server", 0);
            sleep(5 * POLL_INTERVAL);
        }
    }

    /// When in doubt, it does.
    pub(super) async fn is_running(&self, folder: &Folder) -> bool {
        let (config, state) = (self.config(), self.backend.status().state);
        let has_console = self.backend.console().is_some_and(|console| console.is_up());
        if has_console
            || !matches!(state, ServerState::Unmanaged | ServerState::Stopped | ServerState::Crashed)
            || folder.has_child()
            || folder.is_world_in_use()
        {
            return true;
        }
        let Some(settings) = config.backends.get(self.name()) else { return true };
        let check =
            if state == ServerState::Unmanaged { HealthCheck::Connect } else { settings.health_check };
        ping::ask(&config, settings, check).await.is_ok()
    }

    fn record(
        &self,
        plan: &BackupPlan,
        result: &anyhow::Result<Option<Made>>,
        warnings: &[String],
        time: Duration,
    ) {
        let (backend, name) = (self.name(), &plan.name);
        let labels = [("backend", backend.to_owned()), ("name", name.clone())];
        warnings.iter().for_each(|warning| warn!(backend, name, "backup: {warning}"));
        let outcome = match result {
            Ok(None) => {
                info!(backend, name, "no backup, since nothing has changed");
                "unchanged"
            }
            Ok(Some(Made { entry, pruned })) => {
                let (id, size, seconds) =
                    (entry.id(), ByteSize(entry.bytes).display().si(), time.as_secs_f64());
                let message = format!("made backup {id} ({name}) of {size} in {seconds:.1} s");
                let message = if pruned.is_empty() {
                    message
                } else {
                    format!("{message}, and deleted {}", pruned.join(", "))
                };
                info!(backend, pruned = pruned.len(), "{message}");
                let details = json!({ "name": name, "id": id, "bytes": entry.bytes, "seconds": seconds, "warnings": warnings });
                self.proxy.alert(
                    &alerts::BACKUP_MADE,
                    backend,
                    [&[message], warnings].concat().join("; "),
                    details,
                );
                "made"
            }
            Err(error) => {
                let message = format!("the backup ({name}) failed: {error:#}");
                error!(backend, "{message}");
                self.proxy.alert(
                    &alerts::BACKUP_FAILED,
                    backend,
                    [&[message], warnings].concat().join("; "),
                    json!({ "name": name }),
                );
                "failed"
            }
        };
        if result.is_ok() {
            gauge!("tickwarden_backup_success_timestamp_seconds", &labels)
                .set(jiff::Timestamp::now().as_second() as f64);
        }
        counter!("tickwarden_backups_total", &[&labels[..], &[("outcome", outcome.to_owned())]].concat())
            .increment(1);
    }
}

/// Held for the whole of a backup or a pruning.
pub(super) fn plan_lock(plan: &BackupPlan) -> String {
    format!("backup-{}.lock", plan.name)
}

pub(super) fn take_lock(folder: &Folder, name: &str, progress: &Progress) -> anyhow::Result<Lock> {
    wait_for_lock(folder, name, progress, Duration::MAX)?.context("the lock never came free")
}

fn wait_for_lock(
    folder: &Folder,
    name: &str,
    progress: &Progress,
    patience: Duration,
) -> anyhow::Result<Option<Lock>> {
    let started = Instant::now();
    loop {
        progress.go_on()?;
        match folder.try_lock(name)? {
            None if started.elapsed() < patience => {
                progress.begin("waiting for other work on this server", 0)
            }
            lock => return Ok(lock),
        }
        sleep(POLL_INTERVAL);
    }
}

//! One piece of work on a backend's backups, and how far it is.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tickwarden_config::BackupPlan;
use tickwarden_process::{Folder, Lock, os};

const MAX_WARNINGS: usize = 20;

pub struct Job<'a> {
    pub backend: &'a str,
    pub plan: &'a BackupPlan,
    pub progress: &'a Progress,
    /// Programs that outlive a killed proxy keep it, so that the next job does not get in their way.
    pub lock: Option<&'a Lock>,
}

impl Job<'_> {
    pub(crate) fn folder(&self) -> Folder {
        Folder::new(&self.plan.directory)
    }

    /// Tells these backups from all others, since a plan's name has no dot.
    pub(crate) fn label(&self) -> String {
        format!("{}.{}", self.backend, self.plan.name)
    }

    /// A server that cannot save loses more than a backup could bring back.
    pub(crate) fn ensure_room(&self, disk: &Path, upcoming_bytes: u64) -> anyhow::Result<()> {
        let free = os::free_bytes(disk).with_context(|| format!("cannot use {}", disk.display()))?;
        ensure!(
            free.saturating_sub(upcoming_bytes) >= self.plan.keep_free.0,
            "the disk of {} is too full: going on would leave less than keep-free, which is {}",
            disk.display(),
            ByteSize::display(&self.plan.keep_free).si()
        );
        Ok(())
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    pub step: String,
    pub bytes: u64,
    /// 0 if it is not known.
    pub total_bytes: u64,
}

/// Shared between a job and whoever watches it.
#[derive(Clone, Default)]
pub struct Progress(Arc<Shared>);

#[derive(Default)]
struct Shared {
    status: Mutex<Status>,
    warnings: Mutex<Vec<String>>,
    is_cancelled: AtomicBool,
}

impl Progress {
    pub fn begin(&self, step: impl Into<String>, total_bytes: u64) {
        *self.0.status.lock() = Status { step: step.into(), bytes: 0, total_bytes };
    }

    pub(crate) fn advance(&self, bytes: u64) {
        self.0.status.lock().bytes += bytes;
    }

    pub fn status(&self) -> Status {
        self.0.status.lock().clone()
    }

    pub fn warn(&self, warning: String) {
        let mut warnings = self.0.warnings.lock();
        if warnings.len() < MAX_WARNINGS && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.0.warnings.lock().clone()
    }

    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, Relaxed);
    }

    pub fn go_on(&self) -> std::io::Result<()> {
        if self.0.is_cancelled.load(Relaxed) {
            Err(std::io::Error::other("it was cancelled"))
        } else {
            Ok(())
        }
    }
}

/// A step between two changes to a disk or a server. A debug build kills itself at the one that
/// `TICKWARDEN_KILL_AT` counts to, so that tests can interrupt each in turn.
pub fn crash_point() {
    #[cfg(all(debug_assertions, unix))]
    {
        use rustix::process::{Signal, getpid, kill_process};
        static PASSED: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        let number = PASSED.fetch_add(1, Relaxed) + 1;
        if std::env::var("TICKWARDEN_KILL_AT").is_ok_and(|wanted| wanted.parse() == Ok(number)) {
            let _ = kill_process(getpid(), Signal::KILL);
        }
    }
}

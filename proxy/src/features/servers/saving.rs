//! Turns a server's saving off for a copy, and makes sure that it comes back on.
//!
//! A note on the disk says that it may be off. If this process dies, a small second one acts on
//! the note at once, and failing that the next proxy does.

use std::path::PathBuf;
use std::process::Child;
use std::sync::Arc;

use anyhow::{Context, ensure};
use tickwarden_backup::crash_point;
use tickwarden_console::Console;
use tickwarden_core::backend::WORLD_LOCK;
use tickwarden_process::{Folder, Lock};
use tokio::runtime::Handle;
use tracing::{info, warn};

use super::manager::{CONSOLE_PATIENCE, ServerManager};
use crate::watchdog;

const NOTE: &str = "saving-off.json";
/// A hidden subcommand.
pub(super) const WATCHDOG: &str = "resume-saving";

/// For a blocking thread. Dropping it turns saving on too.
pub(super) struct Pause<'a> {
    manager: &'a ServerManager,
    folder: &'a Folder,
    watchdog: Option<Child>,
}

impl<'a> Pause<'a> {
    pub(super) fn begin(manager: &'a ServerManager, folder: &'a Folder, lock: &Lock) -> anyhow::Result<Self> {
        let runtime = Handle::current();
        let console = runtime.block_on(manager.connected_console()).context(
            "the server is running, and without a console that answers it cannot be told to hold still; set `rcon`, or stop it",
        )?;
        let mut pause = Self { manager, folder, watchdog: None };
        // It keeps the lock, so that it cannot turn saving on in the middle of the next backup.
        let watchdog = watchdog::start(WATCHDOG, console.access(), &folder.path().to_string_lossy(), lock);
        pause.watchdog = Some(watchdog.context("cannot start the process that guards save-on")?);
        folder.write_note(NOTE, &())?;
        crash_point();
        runtime.block_on(console.pause_saving())?;
        crash_point();
        Ok(pause)
    }

    /// Fails unless saving was off until now.
    pub(super) fn end(mut self) -> anyhow::Result<()> {
        ensure!(self.resume()?, "the server restarted or was told to save during the copy");
        Ok(())
    }

    fn resume(&mut self) -> anyhow::Result<bool> {
        let Some(mut watchdog) = self.watchdog.take() else { return Ok(false) };
        let result = Handle::current().block_on(async {
            let console = self
                .manager
                .connected_console()
                .await
                .context("the console is gone, so saving is turned on when it is back")?;
            resume(&console, self.folder).await
        });
        // It acts only on the note, and waiting closes its input.
        let _ = watchdog.wait();
        result
    }
}

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        if let Err(error) = self.resume() {
            warn!(backend = self.manager.name(), "{error:#}");
        }
    }
}

async fn resume(console: &Console, folder: &Folder) -> anyhow::Result<bool> {
    let was_off = console.resume_saving().await?;
    crash_point();
    folder.remove_note(NOTE).map(|()| was_off)
}

impl ServerManager {
    async fn connected_console(&self) -> Option<Arc<Console>> {
        let console = self.backend.console()?;
        console.comes_up(CONSOLE_PATIENCE).await.then_some(console)
    }

    /// For a backup that did not get to it.
    pub(super) async fn repair_saving(&self, folder: &Folder) -> anyhow::Result<()> {
        if let Some(console) =
            self.backend.console().filter(|console| console.is_up() && folder.own(NOTE).exists())
            && let Some(_lock) = folder.try_lock(WORLD_LOCK)?
            && resume(&console, folder).await?
        {
            info!(backend = self.name(), "turned saving on, which an interrupted backup had left off");
        }
        Ok(())
    }
}

/// Its input ends when the process that started it is done or dead.
pub(super) fn run_watchdog() -> anyhow::Result<()> {
    let (access, folder): (_, PathBuf) = watchdog::await_orders()?;
    let folder = Folder::new(&folder);
    if !folder.own(NOTE).exists() {
        return Ok(());
    }
    watchdog::with_console(access, async |console| resume(console, &folder).await.map(drop))
}

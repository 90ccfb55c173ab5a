//! Turns a server's saving off for a copy, and makes sure that it comes back on.
//!
//! A note on the disk says that it may be off. If this process dies, a small second one acts on
//! the note at once, and failing that the next proxy does.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;

use anyhow::{Context, ensure};
use serde::Deserialize;
use serde_json::json;
use tickwarden_backup::crash_point;
use tickwarden_config::Rcon;
use tickwarden_console::{Access, Console};
use tickwarden_process::{Folder, Lock, os};
use tokio::runtime::Handle;
use tracing::{info, warn};

use super::{CONSOLE_PATIENCE, Steward, WORLD_LOCK};

const NOTE: &str = "saving-off.json";
/// A hidden subcommand.
pub(crate) const WATCHDOG: &str = "resume-saving";

/// For a blocking thread. Dropping it turns saving on too.
pub(super) struct Pause<'a> {
    steward: &'a Steward,
    folder: &'a Folder,
    watchdog: Option<Child>,
}

impl<'a> Pause<'a> {
    pub(super) fn begin(steward: &'a Steward, folder: &'a Folder, lock: &Lock) -> anyhow::Result<Self> {
        let runtime = Handle::current();
        let console = runtime.block_on(steward.connected_console()).context(
            "the server is running, and without a console that answers it cannot be told to hold still; set `rcon`, or stop it",
        )?;
        let mut pause = Self { steward, folder, watchdog: None };
        let rcon = steward.config().backends.get(steward.name()).and_then(|backend| backend.rcon.clone());
        pause.watchdog =
            Some(start_watchdog(folder, rcon, lock).context("cannot start the process that guards save-on")?);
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
                .steward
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
            warn!(backend = self.steward.name(), "{error:#}");
        }
    }
}

async fn resume(console: &Console, folder: &Folder) -> anyhow::Result<bool> {
    let was_off = console.resume_saving().await?;
    crash_point();
    folder.remove_note(NOTE).map(|()| was_off)
}

impl Steward {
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

/// It keeps the lock, so that it cannot turn saving on in the middle of the next backup.
fn start_watchdog(folder: &Folder, rcon: Option<Rcon>, lock: &Lock) -> anyhow::Result<Child> {
    // This link holds even after an upgrade has replaced the file.
    let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    let mut command = Command::new(program);
    command
        .arg(WATCHDOG)
        .env_remove("TICKWARDEN_KILL_AT")
        .stdin(Stdio::piped())
        .stdout(lock.share()?)
        .stderr(Stdio::null());
    let mut watchdog = os::detach(&mut command).spawn()?;
    let rcon =
        rcon.map(|rcon| json!({ "address": rcon.address.to_string(), "password": rcon.password.expose() }));
    let orders = json!({ "folder": folder.path().to_string_lossy(), "rcon": rcon });
    watchdog.stdin.as_mut().context("no pipe")?.write_all(orders.to_string().as_bytes())?;
    Ok(watchdog)
}

/// Its input ends when the process that started it is done or dead.
pub(crate) fn run_watchdog() -> anyhow::Result<()> {
    #[derive(Deserialize)]
    struct Orders {
        folder: PathBuf,
        rcon: Option<Rcon>,
    }
    let Orders { folder, rcon } = serde_json::from_str(&io::read_to_string(io::stdin())?)?;
    let folder = Folder::new(&folder);
    if !folder.own(NOTE).exists() || rcon.is_none() && !folder.has_child() {
        return Ok(());
    }
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let console = Console::open("", rcon.map_or(Access::StandardInput(folder.clone()), Access::Rcon));
        // The server may be in the middle of its flush.
        console.comes_up(2 * CONSOLE_PATIENCE).await;
        resume(&console, &folder).await.map(drop)
    })
}

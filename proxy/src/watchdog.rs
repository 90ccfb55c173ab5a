//! A small second process that undoes something through a server's console if this one is killed.
//!
//! It waits for its standard input to end, which happens however this process does.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::Context;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tickwarden_config::Rcon;
use tickwarden_console::{Access, Console};
use tickwarden_process::{Folder, Lock, os};

/// The server may be in the middle of a flush.
const CONSOLE_PATIENCE: Duration = Duration::from_secs(30);

/// `subcommand` is a hidden one. The process holds `lock` until it ends.
pub(crate) fn start(
    subcommand: &str,
    access: &Access,
    task: &impl Serialize,
    lock: &Lock,
) -> anyhow::Result<Child> {
    // This link holds even after an upgrade has replaced the file.
    let program = if cfg!(target_os = "linux") { "/proc/self/exe".into() } else { std::env::current_exe()? };
    let mut command = Command::new(program);
    command
        .arg(subcommand)
        .env_remove("TICKWARDEN_KILL_AT")
        .stdin(Stdio::piped())
        .stdout(lock.share()?)
        .stderr(Stdio::null());
    let mut watchdog = os::detach(&mut command).spawn()?;
    let console = match access {
        Access::Rcon(rcon) => {
            json!({ "rcon": { "address": rcon.address.to_string(), "password": rcon.password.expose() } })
        }
        Access::StandardInput(folder) => json!({ "folder": folder.path().to_string_lossy() }),
    };
    let orders = json!([console, task]).to_string();
    watchdog.stdin.as_mut().context("no pipe")?.write_all(orders.as_bytes())?;
    Ok(watchdog)
}

/// Returns once the process that started this one is done or dead.
pub(crate) fn await_orders<Task: DeserializeOwned>() -> anyhow::Result<(Access, Task)> {
    #[derive(Deserialize)]
    #[serde(rename_all = "lowercase")]
    enum Way {
        Rcon(Rcon),
        Folder(PathBuf),
    }
    Ok(match serde_json::from_str(&io::read_to_string(io::stdin())?)? {
        (Way::Rcon(rcon), task) => (Access::Rcon(rcon), task),
        (Way::Folder(path), task) => (Access::StandardInput(Folder::new(&path)), task),
    })
}

/// Does nothing if the console is that of a child which has ended.
pub(crate) fn with_console(
    access: Access,
    work: impl AsyncFnOnce(&Console) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    if matches!(&access, Access::StandardInput(folder) if !folder.has_child()) {
        return Ok(());
    }
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let console = Console::open("", access);
        console.comes_up(CONSOLE_PATIENCE).await;
        work(&console).await
    })
}

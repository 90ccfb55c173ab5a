//! The `backup` and `server` commands. The running proxy carries them out, or else the command itself.

mod backup;
mod server;
#[cfg(unix)]
mod socket;
mod terminal;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use clap::Subcommand;
use serde::{Deserialize, Serialize};
#[cfg(unix)]
pub(crate) use socket::start_serving;
use terminal::Terminal;
use tickwarden_backup::{Progress, Status};
use tickwarden_config::{Backend as Settings, Config};
use tickwarden_console::Access;
use tickwarden_rules::placement::Claims;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::life::Order;
use super::webhooks::Webhooks;
use super::{Role, Steward};
use crate::backend::Backend;
use crate::store::Store;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

#[derive(Subcommand, Serialize, Deserialize)]
pub(crate) enum Command {
    /// Make, list, check, restore and prune backups
    #[command(subcommand)]
    Backup(backup::Command),
    /// Start, stop and talk to the servers that the proxy manages
    #[command(subcommand)]
    Server(server::Command),
}

#[derive(Serialize, Deserialize)]
enum Reply {
    Line(String),
    Warning(String),
    Progress(Status),
    /// With the error, if there was one.
    End(Option<String>),
}

/// One command's view of the proxy. Once nobody listens, its work is cancelled.
struct Call {
    config: Arc<Config>,
    stewards: Vec<Arc<Steward>>,
    replies: mpsc::Sender<Reply>,
}

impl Call {
    async fn answer(self, command: Command) {
        let result = match command {
            Command::Backup(command) => command.run(&self).await,
            Command::Server(command) => command.run(&self).await,
        };
        let _ = self.replies.send(Reply::End(result.err().map(|error| format!("{error:#}")))).await;
    }

    async fn say(&self, line: String) {
        let _ = self.replies.send(Reply::Line(line)).await;
    }

    /// Those that have what the command needs, or the one of this name. `lack` says what that is.
    fn backends(
        &self,
        name: Option<&str>,
        has: fn(&Settings) -> bool,
        lack: &str,
    ) -> anyhow::Result<Vec<(&Arc<Steward>, &Settings)>> {
        if let Some(name) = name.filter(|name| !self.config.backends.contains_key(*name)) {
            bail!("no backend is named {name:?}; there is {}", list(self.config.backends.keys()));
        }
        let mut found = Vec::new();
        for (own, settings) in self
            .config
            .backends
            .iter()
            .filter(|entry| name.is_none_or(|name| name == entry.0) && has(entry.1))
        {
            let steward = self
                .stewards
                .iter()
                .find(|steward| steward.name() == own)
                .context("the config has just changed")?;
            found.push((steward, settings));
        }
        match name {
            Some(name) if found.is_empty() => bail!("{name} has no {lack}"),
            None if found.is_empty() => bail!("no backend has a {lack}"),
            _ => Ok(found),
        }
    }

    /// Shows the progress and the warnings of `work`.
    async fn watch<T>(&self, progress: &Progress, work: impl Future<Output = T>) -> T {
        let (mut work, mut shown) = (std::pin::pin!(work), Status::default());
        let result = loop {
            if let Ok(result) = timeout(PROGRESS_INTERVAL, &mut work).await {
                break result;
            } else if self.replies.is_closed() {
                progress.cancel();
            }
            // A terminal that is stuck must not hold up the work.
            let status = progress.status();
            if status != shown && self.replies.try_send(Reply::Progress(status.clone())).is_ok() {
                shown = status;
            }
        };
        for warning in progress.warnings() {
            let _ = self.replies.send(Reply::Warning(warning)).await;
        }
        result
    }
}

fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

pub(crate) fn run(mut command: Command, path: &Path) -> anyhow::Result<()> {
    if let Command::Backup(command) = &mut command {
        command.anchor()?;
    }
    let (state_dir, terminal) = (tickwarden_config::state_dir(path)?, Terminal::new());
    #[cfg(unix)]
    match socket::connect(&state_dir)? {
        Some(connection) => return socket::ask(connection, command, path, terminal),
        None => socket::ensure_proxys_user(&state_dir)?,
    }
    crate::server::runtime()?.block_on(run_alone(
        command,
        tickwarden_config::load(path)?.config,
        Store::at(&state_dir),
        terminal,
    ))
}

async fn run_alone(
    command: Command,
    config: Config,
    store: Store,
    mut terminal: Terminal,
) -> anyhow::Result<()> {
    let (config, (replies, mut queue)) = (Arc::new(config), mpsc::channel(64));
    let (_keeper, configs) = watch::channel(config.clone());
    let (webhooks, mut stewards) = (Webhooks::new(configs.clone()), Vec::new());
    for (name, settings) in &config.backends {
        let backend = Arc::new(Backend::new(name, Claims::default()));
        backend.set_console(settings.rcon.clone().filter(|_| settings.process.is_none()).map(Access::Rcon));
        stewards.push(Steward::start(
            backend,
            configs.clone(),
            webhooks.clone(),
            store.clone(),
            Role::Command,
        ));
    }
    for steward in &stewards {
        steward.backend.life.order(Order::Look).await?;
        if let Some(folder) = steward.folder().filter(tickwarden_backup::has_interrupted_restore) {
            let outcome = steward.clone().repair_restore(folder).await;
            let warning = outcome.map_or_else(
                |error| format!("{error:#}"),
                |()| "an interrupted restore was cleared up".into(),
            );
            terminal.show(Reply::Warning(warning));
        }
    }
    let call = tokio::spawn(Call { config, stewards: stewards.clone(), replies }.answer(command));
    let shown = async {
        while let Some(reply) = queue.recv().await {
            if let Some(result) = terminal.show(reply) {
                return result;
            }
        }
        bail!("the command broke off")
    };
    let result = tokio::select! {
        result = shown => result,
        () = crate::signals::listen()?.stop => Err(anyhow::anyhow!("it was cancelled")),
    };
    // A job turns saving on and clears up before it ends, and a stop may have begun backups.
    drop(queue);
    let _ = call.await;
    for steward in &stewards {
        steward.jobs.closed().await;
    }
    let _ = timeout(Duration::from_secs(10), webhooks.sent()).await;
    result
}

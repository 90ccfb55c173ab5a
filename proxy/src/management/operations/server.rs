//! `tickwarden server`.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::Subcommand;
use serde::{Deserialize, Serialize};
use tickwarden_backup::Progress;
use tickwarden_config::{Backend, Commands, Process};
use tickwarden_process::printable;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::{Call, list};
use crate::management::life::{Cause, Order};
use crate::management::{State, Steward};

const SECTION: &str = "`process` section";

#[derive(Subcommand, Serialize, Deserialize)]
pub(crate) enum Command {
    /// Show the state of each managed server
    Status { backend: Option<String> },
    /// Start a server, and wait until it is ready
    Start { backend: Option<String> },
    /// Stop a server. No join wakes it until it is started again
    Stop { backend: Option<String> },
    /// Stop a server and start it again
    Restart { backend: Option<String> },
    /// Show what a server has printed
    Log {
        backend: Option<String>,
        /// How many of the last lines
        #[arg(short = 'n', long, default_value_t = 50)]
        lines: u16,
        /// Go on showing new lines
        #[arg(short, long)]
        follow: bool,
    },
    /// Run a command on a server's console
    Run {
        #[arg(short, long)]
        backend: Option<String>,
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        command: Vec<String>,
    },
}

impl Command {
    pub(super) async fn run(self, call: &Call) -> anyhow::Result<()> {
        let is_managed = |backend: &Backend| backend.process.is_some();
        match self {
            Self::Status { backend } => {
                for (steward, _) in call.backends(backend.as_deref(), is_managed, SECTION)? {
                    call.say(status(steward)).await;
                }
            }
            Self::Start { backend } => {
                change(call, one(call, backend, is_managed, SECTION)?, Order::Start).await?
            }
            Self::Stop { backend } => {
                change(call, one(call, backend, is_managed, SECTION)?, Order::Stop(Cause::Admin)).await?
            }
            Self::Restart { backend } => {
                change(call, one(call, backend, is_managed, SECTION)?, Order::Stop(Cause::Restart)).await?
            }
            Self::Log { backend, lines, follow } => {
                let is_child = |backend: &Backend| backend.process.as_ref().is_some_and(Process::is_child);
                let folder = one(call, backend, is_child, "`process.command`")?
                    .folder()
                    .context("it has no folder")?;
                let recent = spawn_blocking(move || folder.recent_output(lines.into())).await?;
                let (mut lines, mut tail) = recent.context("the server has printed nothing yet")?;
                loop {
                    for line in lines {
                        call.say(printable(&line)).await;
                    }
                    if !follow || call.replies.is_closed() {
                        break;
                    }
                    sleep(Duration::from_millis(100)).await;
                    lines = tail.read()?.unwrap_or_default();
                }
            }
            Self::Run { backend, command } => {
                let steward = one(call, backend, Backend::has_console, "console")?;
                let reply =
                    steward.command(&Commands::line(&command.join(" ")).map_err(anyhow::Error::msg)?).await?;
                let reply = reply.unwrap_or("Sent. `tickwarden server log` shows the reply.".into());
                for line in tickwarden_protocol::text::strip_codes(&reply).lines() {
                    call.say(line.to_owned()).await;
                }
            }
        }
        Ok(())
    }
}

fn one<'a>(
    call: &'a Call,
    name: Option<String>,
    has: fn(&Backend) -> bool,
    lack: &str,
) -> anyhow::Result<&'a Arc<Steward>> {
    match call.backends(name.as_deref(), has, lack)?[..] {
        [(steward, _)] => Ok(steward),
        ref several => {
            bail!("name one of these backends: {}", list(several.iter().map(|found| found.0.name())))
        }
    }
}

fn status(steward: &Steward) -> String {
    let (backend, standing) = (&steward.backend, steward.backend.life.standing());
    let remark = match standing.state {
        State::Online => format!("players: {}", backend.players().len()),
        State::Crashed => backend.life.trouble.lock().clone().unwrap_or_default(),
        State::Stopped if standing.is_asleep => "a join wakes it".to_owned(),
        _ => String::new(),
    };
    format!("{}\t{}\t{remark}", backend.name, standing.state.name()).trim_end().to_owned()
}

async fn change(call: &Call, steward: &Steward, order: Order) -> anyhow::Result<()> {
    let progress = Progress::default();
    progress.begin(if order == Order::Start { "starting the server" } else { "stopping the server" }, 0);
    call.watch(&progress, steward.backend.life.order(order)).await?;
    if order != Order::Stop(Cause::Admin) {
        await_start(call, steward).await?;
    }
    call.say(status(steward)).await;
    Ok(())
}

pub(super) async fn await_start(call: &Call, steward: &Steward) -> anyhow::Result<()> {
    let (life, progress) = (&steward.backend.life, Progress::default());
    let limit = call.config.backends[steward.name()]
        .process
        .as_ref()
        .map_or(Duration::ZERO, |process| process.start_timeout);
    progress.begin("starting the server", 0);
    let settled =
        life.until(|now| now.is_awake() || now.state == State::Crashed || !now.is_available || now.is_asleep);
    let standing = tokio::select! {
        standing = call.watch(&progress, timeout(limit, settled)) => standing.ok().context("the server is not ready yet")?,
        () = call.replies.closed() => return Ok(()),
    };
    let trouble = life.trouble.lock().clone().filter(|_| standing.state == State::Crashed);
    ensure!(
        standing.is_awake(),
        "the server did not start: {}",
        trouble.as_deref().unwrap_or("it was stopped")
    );
    Ok(())
}

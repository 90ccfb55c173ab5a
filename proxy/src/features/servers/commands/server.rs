//! Starting, stopping and talking to a server.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_backup::Progress;
use tickwarden_config::{Backend, Commands, Process, Role};
use tickwarden_core::backend::ServerState;
use tickwarden_core::commands::{Call, Done, Operation};
use tickwarden_core::tasks::blocking;
use tickwarden_process::{is_console_noise, printable};
use tokio::time::{sleep, timeout};

use super::{list, managers, watch};
use crate::features::servers::manager::ServerManager;
use crate::features::servers::orders::{Cause, Order};

const SECTION: &str = "`process` section";

fn is_managed(backend: &Backend) -> bool {
    backend.process.is_some()
}

#[derive(Args)]
struct Which {
    /// Needed if there are several
    backend: Option<String>,
}

/// Show the state of each managed server
#[derive(Args)]
pub(crate) struct Status {
    /// Only this one
    backend: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(crate) struct Servers {
    servers: Vec<Row>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    backend: String,
    /// `stopped`, `starting`, `online`, `stopping` or `crashed`.
    state: &'static str,
    remark: String,
}

impl Operation for Status {
    type Output = Servers;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Servers> {
        let mut servers = Vec::new();
        for (manager, _) in managers(call, self.backend.as_deref(), is_managed, SECTION)? {
            servers.push(tell_status(call, &manager).await);
        }
        Ok(Servers { servers })
    }
}

/// Start a server, and wait until it is ready
#[derive(Args)]
pub(crate) struct Start {
    #[command(flatten)]
    which: Which,
}

impl Operation for Start {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        self.which.change(call, Order::Start).await
    }
}

/// Stop a server. No join wakes it until it is started again
#[derive(Args)]
pub(crate) struct Stop {
    #[command(flatten)]
    which: Which,
}

impl Operation for Stop {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        self.which.change(call, Order::Stop(Cause::Admin)).await
    }
}

/// Stop a server and start it again
#[derive(Args)]
pub(crate) struct Restart {
    #[command(flatten)]
    which: Which,
}

impl Operation for Restart {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        self.which.change(call, Order::Stop(Cause::Restart)).await
    }
}

/// Show what a server has printed
#[derive(Args)]
pub(crate) struct Log {
    #[command(flatten)]
    which: Which,
    /// How many of the last lines
    #[arg(short = 'n', long, default_value_t = 50)]
    lines: u16,
    /// Go on showing new lines
    #[arg(short, long)]
    follow: bool,
}

impl Operation for Log {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let is_child = |backend: &Backend| backend.process.as_ref().is_some_and(Process::is_child);
        let folder = one(call, self.which.backend, is_child, "`process.command`", "")?
            .folder()
            .context("it has no folder")?;
        let recent = blocking(move || folder.recent_output(self.lines.into())).await;
        let (mut lines, mut tail) = recent.context("the server has printed nothing yet")?;
        loop {
            for line in lines.iter().filter(|line| !is_console_noise(line)) {
                call.say(printable(line)).await;
            }
            if !self.follow || call.replies.is_closed() {
                return Ok(Done {});
            }
            sleep(Duration::from_millis(100)).await;
            lines = tail.read()?.unwrap_or_default();
        }
    }
}

/// Run a command on a server's console
#[derive(Args)]
pub(crate) struct Run {
    /// Needed if there are several, but in the game yours by default
    #[arg(short, long)]
    backend: Option<String>,
    /// Without its slash
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    command: Vec<String>,
}

impl Operation for Run {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let backend = self.backend.or_else(|| call.own_backend());
        let (manager, line) = (
            one(call, backend, Backend::has_console, "console", " with --backend")?,
            Commands::line(&self.command.join(" ")).map_err(anyhow::Error::msg)?,
        );
        if let Some(entry) = call.config()?.admin.blocked(&line) {
            call.require(Role::Owner, &format!("`{entry}` is in admin.blocked-commands, so it"))?;
        }
        let reply =
            manager.command(&line).await?.unwrap_or("Sent. `tickwarden server log` shows the reply.".into());
        for line in tickwarden_protocol::text::strip_codes(&reply).lines() {
            call.say(line.to_owned()).await;
        }
        Ok(Done {})
    }
}

/// `how` tells the person how a backend is named, if not by itself.
fn one(
    call: &Call,
    name: Option<String>,
    has: fn(&Backend) -> bool,
    lack: &str,
    how: &str,
) -> anyhow::Result<Arc<ServerManager>> {
    match managers(call, name.as_deref(), has, lack)?.as_slice() {
        [(manager, _)] => {
            call.note("backend", manager.name());
            Ok(manager.clone())
        }
        several => {
            bail!("name one of these backends{how}: {}", list(several.iter().map(|found| found.0.name())))
        }
    }
}

async fn tell_status(call: &Call, manager: &ServerManager) -> Row {
    let (backend, status) = (&manager.backend, manager.backend.status());
    let remark = match status.state {
        ServerState::Online => format!("players: {}", backend.players().len()),
        ServerState::Crashed => manager.trouble.lock().clone().unwrap_or_default(),
        ServerState::Stopped if status.is_asleep => "a join wakes it".to_owned(),
        _ => String::new(),
    };
    call.say(format!("{}\t{}\t{remark}", backend.name, status.state.name()).trim_end().to_owned()).await;
    Row { backend: backend.name.clone(), state: status.state.name(), remark }
}

impl Which {
    async fn change(self, call: &Call, order: Order) -> anyhow::Result<Done> {
        let (manager, progress) = (one(call, self.backend, is_managed, SECTION, "")?, Progress::default());
        progress.begin(if order == Order::Start { "starting the server" } else { "stopping the server" }, 0);
        watch(call, &progress, manager.order(order)).await?;
        if order != Order::Stop(Cause::Admin) {
            await_start(call, &manager).await?;
        }
        tell_status(call, &manager).await;
        Ok(Done {})
    }
}

pub(super) async fn await_start(call: &Call, manager: &ServerManager) -> anyhow::Result<()> {
    let progress = Progress::default();
    let limit = call.config()?.backends[manager.name()]
        .process
        .as_ref()
        .map_or(Duration::ZERO, |process| process.start_timeout);
    progress.begin("starting the server", 0);
    let settled = manager.backend.await_status(|now| {
        now.is_awake() || now.state == ServerState::Crashed || !now.is_available || now.is_asleep
    });
    let status = tokio::select! {
        status = watch(call, &progress, timeout(limit, settled)) => status.ok().context("the server is not ready yet")?,
        () = call.replies.closed() => return Ok(()),
    };
    let trouble = manager.trouble.lock().clone().filter(|_| status.state == ServerState::Crashed);
    ensure!(
        status.is_awake(),
        "the server did not start: {}",
        trouble.as_deref().unwrap_or("it was stopped")
    );
    Ok(())
}

//! Starting, stopping and talking to a server.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_backup::Progress;
use tickwarden_config::{Backend, Commands, Process, Role};
use tickwarden_process::{is_console_noise, printable};
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::list;
use crate::admin::{Call, Done, Operation};
use crate::management::life::{Cause, Order};
use crate::management::{State, Steward};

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
        for (steward, _) in call.backends(self.backend.as_deref(), is_managed, SECTION)? {
            servers.push(tell_status(call, steward).await);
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
        let recent = spawn_blocking(move || folder.recent_output(self.lines.into())).await?;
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
        let (steward, line) = (
            one(call, backend, Backend::has_console, "console", " with --backend")?,
            Commands::line(&self.command.join(" ")).map_err(anyhow::Error::msg)?,
        );
        if let Some(entry) = call.servers()?.0.admin.blocked(&line) {
            call.require(Role::Owner, &format!("`{entry}` is in admin.blocked-commands, so it"))?;
        }
        let reply =
            steward.command(&line).await?.unwrap_or("Sent. `tickwarden server log` shows the reply.".into());
        for line in tickwarden_protocol::text::strip_codes(&reply).lines() {
            call.say(line.to_owned()).await;
        }
        Ok(Done {})
    }
}

/// `how` tells the person how a backend is named, if not by itself.
fn one<'a>(
    call: &'a Call,
    name: Option<String>,
    has: fn(&Backend) -> bool,
    lack: &str,
    how: &str,
) -> anyhow::Result<&'a Arc<Steward>> {
    match call.backends(name.as_deref(), has, lack)?[..] {
        [(steward, _)] => {
            call.note("backend", steward.name());
            Ok(steward)
        }
        ref several => {
            bail!("name one of these backends{how}: {}", list(several.iter().map(|found| found.0.name())))
        }
    }
}

async fn tell_status(call: &Call, steward: &Steward) -> Row {
    let (backend, standing) = (&steward.backend, steward.backend.life.standing());
    let remark = match standing.state {
        State::Online => format!("players: {}", backend.players().len()),
        State::Crashed => backend.life.trouble.lock().clone().unwrap_or_default(),
        State::Stopped if standing.is_asleep => "a join wakes it".to_owned(),
        _ => String::new(),
    };
    call.say(format!("{}\t{}\t{remark}", backend.name, standing.state.name()).trim_end().to_owned()).await;
    Row { backend: backend.name.clone(), state: standing.state.name(), remark }
}

impl Which {
    async fn change(self, call: &Call, order: Order) -> anyhow::Result<Done> {
        let (steward, progress) = (one(call, self.backend, is_managed, SECTION, "")?, Progress::default());
        progress.begin(if order == Order::Start { "starting the server" } else { "stopping the server" }, 0);
        call.watch(&progress, steward.backend.life.order(order)).await?;
        if order != Order::Stop(Cause::Admin) {
            await_start(call, steward).await?;
        }
        tell_status(call, steward).await;
        Ok(Done {})
    }
}

pub(super) async fn await_start(call: &Call, steward: &Steward) -> anyhow::Result<()> {
    let (life, progress) = (&steward.backend.life, Progress::default());
    let limit = call.servers()?.0.backends[steward.name()]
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

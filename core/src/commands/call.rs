//! One run of an operation: who asked, what it may use, and where its replies go.

use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use clap::ArgMatches;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tickwarden_backup::Status;
use tickwarden_config::{Backend as Settings, Config, Role};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::broadcast::{self};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tracing::warn;

use super::entry::{self, CommandEntry, Kind};
use super::permission::{Asker, Permission};
use crate::audit::{AuditEntry, AuditLog};
use crate::backend::Backend;
use crate::events::{AuditFile, Event};
use crate::place::Place;
use crate::player::Player;
use crate::proxy::Proxy;
use crate::store::Store;
use crate::tasks;

const MAX_RECORDED_BYTES: usize = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Via {
    Game,
    Terminal,
    Http,
}

impl Via {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

#[derive(Clone)]
pub struct Actor {
    pub name: String,
    pub via: Via,
    pub role: Role,
    /// In the game, with where they stood as they typed.
    pub player: Option<(Arc<Player>, Option<Place>)>,
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Line(String),
    Warning(String),
    Progress(Status),
    /// Of a stream.
    Item(Value),
    End(Result<Value, String>),
}

/// The running proxy, or as much of one as a command has set up for itself.
#[derive(Clone)]
pub struct Host {
    pub proxy: Option<Arc<Proxy>>,
    pub config: Option<Arc<Config>>,
    pub store: Store,
    pub audit: AuditLog,
}

impl Host {
    pub fn of(proxy: &Arc<Proxy>) -> Self {
        let (store, audit) = (proxy.store.clone(), proxy.audit.clone());
        Self { proxy: Some(proxy.clone()), config: Some(proxy.config()), store, audit }
    }

    /// The only way to run an operation. Once nobody listens to the replies, its work is cancelled.
    pub fn start(
        self,
        entry: &'static CommandEntry,
        matches: ArgMatches,
        actor: Actor,
    ) -> (mpsc::Receiver<Reply>, JoinHandle<Option<()>>) {
        let (replies, queue) = mpsc::channel(64);
        let reason = matches.try_get_one::<String>(entry::REASON).ok().flatten().cloned();
        let record =
            (entry.kind == Kind::Change).then(|| describe(entry, &matches, &actor, reason.as_deref()));
        let call =
            Call { host: self, actor, replies, reason, record: Mutex::new(record.unwrap_or_default()) };
        (queue, tasks::spawn("command-reply", async move { call.answer(entry, &matches).await }))
    }
}

/// For the audit log.
fn describe(entry: &CommandEntry, matches: &ArgMatches, actor: &Actor, reason: Option<&str>) -> Value {
    // The text of a config has secrets in it.
    let parameters = entry
        .parameters(matches)
        .into_iter()
        .filter(|parameter| !["text", entry::REASON].contains(&parameter.0.as_str()));
    let is_option =
        |name: &str| entry.command().get_arguments().any(|argument| argument.get_long() == Some(name));
    let words =
        parameters.map(|(name, value)| if is_option(&name) { format!("--{name}={value}") } else { value });
    json!({
        "by": actor.name, "via": actor.via.name(), "action": entry.name, "reason": reason,
        "arguments": words.reduce(|line, word| format!("{line} {word}")).as_deref().map(excerpt),
        "backend": matches.try_get_one::<String>("backend").ok().flatten().map(|name| excerpt(name)),
    })
}

pub struct Call {
    pub host: Host,
    pub actor: Actor,
    pub replies: mpsc::Sender<Reply>,
    pub reason: Option<String>,
    /// Its entry in the audit log, which the operation may add to.
    record: Mutex<Value>,
}

impl Call {
    async fn answer(self, entry: &'static CommandEntry, matches: &ArgMatches) {
        let result = match self.actor.check(entry) {
            Ok(()) => {
                let result = match tasks::catch("command", (entry.run)(matches, &self)).await {
                    Some(result) => result.map_err(|error| format!("{error:#}")),
                    None => Err("it broke off, through a bug in the proxy; see the proxy's log".to_owned()),
                };
                let is_dry = matches!(matches.try_get_one("dry_run"), Ok(Some(true)));
                if entry.kind == Kind::Change && !is_dry {
                    result.as_ref().err().inspect(|error| self.note("error", excerpt(error)));
                    self.write_audit_line(if result.is_ok() { "done" } else { "failed" }).await;
                }
                result
            }
            Err(refusal) => Err(refusal),
        };
        let _ = self.replies.send(Reply::End(result)).await;
    }

    async fn write_audit_line(&self, outcome: &str) {
        self.note("outcome", outcome);
        let record = self.record.lock().clone();
        self.host.audit.record(AuditFile::Commands, record).await;
    }

    /// For what must be on record even if the proxy dies halfway.
    pub async fn note_start(&self) {
        self.write_audit_line(AuditEntry::BEGUN).await;
    }

    pub fn proxy(&self) -> anyhow::Result<&Arc<Proxy>> {
        self.host.proxy.as_ref().context("the proxy is not running")
    }

    pub fn config(&self) -> anyhow::Result<&Arc<Config>> {
        self.host.config.as_ref().context("the config is not loaded")
    }

    pub fn backend(&self, name: &str) -> anyhow::Result<Arc<Backend>> {
        self.proxy()?.backend(name).context("the config has just changed")
    }

    /// Those that have what the command needs, or the one of this name. `lack` says what that is.
    pub fn backends(
        &self,
        name: Option<&str>,
        has: fn(&Settings) -> bool,
        lack: &str,
    ) -> anyhow::Result<Vec<(Arc<Backend>, &Settings)>> {
        self.check_backend(name)?;
        let mut found = Vec::new();
        for (own, settings) in &self.config()?.backends {
            if name.is_none_or(|name| name == own) && has(settings) {
                found.push((self.backend(own)?, settings));
            }
        }
        match name {
            Some(name) if found.is_empty() => bail!("{name} has no {lack}"),
            None if found.is_empty() => bail!("no backend has a {lack}"),
            _ => Ok(found),
        }
    }

    /// The next event for a command that follows them. An error once nobody listens.
    pub async fn next_event(
        &self,
        events: &mut broadcast::Receiver<Arc<Event>>,
    ) -> anyhow::Result<Arc<Event>> {
        loop {
            tokio::select! {
                () = self.replies.closed() => bail!("nobody listens"),
                received = events.recv() => match received {
                    Err(RecvError::Lagged(count)) => self.warn(format!("{count} came too fast to be shown")).await,
                    received => return Ok(received?),
                },
            }
        }
    }

    /// For a parameter that needs more than its operation does.
    pub fn require(&self, role: Role, purpose: &str) -> anyhow::Result<()> {
        match role {
            _ if Permission::Role(role).allows(Asker::Role(self.actor.role)) => Ok(()),
            Role::Owner => bail!("{purpose} takes a shell on the proxy's machine"),
            _ => bail!("{purpose} takes the role {}", role.name()),
        }
    }

    pub fn check_backend(&self, name: Option<&str>) -> anyhow::Result<()> {
        let backends = &self.config()?.backends;
        let Some(name) = name else { return Ok(()) };
        ensure!(
            backends.contains_key(name),
            "no backend is named {name:?}; there is {}",
            backends.keys().cloned().collect::<Vec<_>>().join(", ")
        );
        Ok(())
    }

    /// The one of this name, or else whoever asks.
    pub fn player(&self, name: Option<&str>) -> anyhow::Result<Arc<Player>> {
        match (name, &self.actor.player) {
            (Some(name), _) => self
                .proxy()?
                .players
                .find(name)
                .with_context(|| format!("no player named {name:?} is online; `players` lists them")),
            (None, Some((player, _))) => Ok(player.clone()),
            (None, None) => bail!("name a player"),
        }
    }

    pub fn own_backend(&self) -> Option<String> {
        self.actor.player.as_ref()?.0.backend.lock().clone()
    }

    pub async fn say(&self, line: String) {
        let _ = self.replies.send(Reply::Line(line)).await;
    }

    pub async fn warn(&self, warning: String) {
        let _ = self.replies.send(Reply::Warning(warning)).await;
    }

    /// For a wait that the person would wonder about.
    pub fn show_step(&self, step: impl Into<String>) {
        let _ = self.replies.try_send(Reply::Progress(Status { step: step.into(), ..Status::default() }));
    }

    pub async fn emit(&self, item: &impl Serialize) {
        let _ = self.replies.send(Reply::Item(json!(item))).await;
    }

    pub fn note(&self, key: &str, value: impl Serialize) {
        self.record.lock()[key] = json!(value);
    }

    pub fn add_to_arguments(&self, text: &str) {
        let arguments = &mut self.record.lock()["arguments"];
        *arguments =
            arguments.as_str().map_or(text.to_owned(), |earlier| format!("{earlier}; {text}")).into();
    }

    pub fn note_place(&self, Place { backend, world, position }: &Place) {
        self.note("backend", backend);
        self.note("world", tickwarden_config::world_key(world));
        self.note("position", position);
    }
}

impl Actor {
    pub fn check(&self, entry: &CommandEntry) -> Result<(), String> {
        if entry.is_open_to(self.role) {
            return Ok(());
        }
        warn!(
            by = self.name,
            via = self.via.name(),
            "refused `{}` to the role {}",
            entry.name,
            self.role.name()
        );
        Err(match entry.role {
            Role::Owner => format!("`{}` works only in a terminal on the proxy's machine", entry.name),
            role => {
                format!("`{}` takes the role {}, and yours is {}", entry.name, role.name(), self.role.name())
            }
        })
    }
}

fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(MAX_RECORDED_BYTES)]
}

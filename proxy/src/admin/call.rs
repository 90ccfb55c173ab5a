//! One run of an operation: who asked, what it may use, and where its replies go.

use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use clap::ArgMatches;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tickwarden_backup::Status;
use tickwarden_config::{Config, Role};
use tokio::sync::mpsc;
use tracing::warn;

use super::catalog::{self, Entry, Kind};
use crate::chronicle::{Book, Chronicle, Deed, Place};
use crate::management::Steward;
use crate::network::Player;
use crate::proxy::Proxy;
use crate::store::Store;

const MAX_RECORDED_BYTES: usize = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Via {
    Game,
    Terminal,
    Http,
}

impl Via {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Game => "game",
            Self::Terminal => "terminal",
            Self::Http => "http",
        }
    }
}

#[derive(Clone)]
pub(crate) struct Actor {
    pub(crate) name: String,
    pub(crate) via: Via,
    pub(crate) role: Role,
    /// In the game, with where they stood as they typed.
    pub(super) player: Option<(Arc<Player>, Option<Place>)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    Line(String),
    Warning(String),
    Progress(Status),
    /// Of a stream.
    Item(Value),
    End(Result<Value, String>),
}

/// The running proxy, or as much of one as a command has set up for itself.
#[derive(Clone)]
pub(super) struct Host {
    pub(super) proxy: Option<Arc<Proxy>>,
    pub(super) servers: Option<(Arc<Config>, Vec<Arc<Steward>>)>,
    pub(super) store: Store,
    pub(super) chronicle: Chronicle,
}

impl Host {
    pub(super) fn of(proxy: &Arc<Proxy>) -> Self {
        let servers = Some((proxy.config(), proxy.stewards()));
        Self {
            proxy: Some(proxy.clone()),
            servers,
            store: proxy.store.clone(),
            chronicle: proxy.chronicle.clone(),
        }
    }

    /// The only way to run an operation. Once nobody listens to the replies, its work is cancelled.
    pub(super) fn start(
        self,
        entry: &'static Entry,
        matches: ArgMatches,
        actor: Actor,
    ) -> (mpsc::Receiver<Reply>, impl Future<Output = ()>) {
        let (replies, queue) = mpsc::channel(64);
        let reason = matches.try_get_one::<String>(catalog::REASON).ok().flatten().cloned();
        let record =
            (entry.kind == Kind::Change).then(|| describe(entry, &matches, &actor, reason.as_deref()));
        let call =
            Call { host: self, actor, replies, reason, record: Mutex::new(record.unwrap_or_default()) };
        (queue, async move { call.answer(entry, &matches).await })
    }
}

/// For the audit log.
fn describe(entry: &Entry, matches: &ArgMatches, actor: &Actor, reason: Option<&str>) -> Value {
    // The text of a config has secrets in it.
    let parameters = entry
        .parameters(matches)
        .into_iter()
        .filter(|parameter| !["text", catalog::REASON].contains(&parameter.0.as_str()));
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

pub(crate) struct Call {
    pub(super) host: Host,
    pub(crate) actor: Actor,
    pub(crate) replies: mpsc::Sender<Reply>,
    pub(super) reason: Option<String>,
    /// Its entry in the audit log, which the operation may add to.
    record: Mutex<Value>,
}

impl Call {
    async fn answer(self, entry: &'static Entry, matches: &ArgMatches) {
        let result = match self.actor.check(entry) {
            Ok(()) => {
                let result = (entry.run)(matches, &self).await.map_err(|error| format!("{error:#}"));
                let is_dry = matches!(matches.try_get_one("dry_run"), Ok(Some(true)));
                if entry.kind == Kind::Change && !is_dry {
                    result.as_ref().err().inspect(|error| self.note("error", excerpt(error)));
                    self.write_down(if result.is_ok() { "done" } else { "failed" }).await;
                }
                result
            }
            Err(refusal) => Err(refusal),
        };
        let _ = self.replies.send(Reply::End(result)).await;
    }

    async fn write_down(&self, outcome: &str) {
        self.note("outcome", outcome);
        let record = self.record.lock().clone();
        self.host.chronicle.record(Book::Commands, record).await;
    }

    /// For what must be on record even if the proxy dies halfway.
    pub(crate) async fn note_start(&self) {
        self.write_down(Deed::BEGUN).await;
    }

    pub(super) fn proxy(&self) -> anyhow::Result<&Arc<Proxy>> {
        self.host.proxy.as_ref().context("the proxy is not running")
    }

    pub(crate) fn servers(&self) -> anyhow::Result<(&Arc<Config>, &[Arc<Steward>])> {
        self.host
            .servers
            .as_ref()
            .map(|(config, stewards)| (config, &stewards[..]))
            .context("the config is not loaded")
    }

    /// For a parameter that needs more than its operation does.
    pub(crate) fn require(&self, role: Role, purpose: &str) -> anyhow::Result<()> {
        match role {
            _ if self.actor.role >= role => Ok(()),
            Role::Owner => bail!("{purpose} takes a shell on the proxy's machine"),
            _ => bail!("{purpose} takes the role {}", role.name()),
        }
    }

    pub(crate) fn check_backend(&self, name: Option<&str>) -> anyhow::Result<()> {
        let backends = &self.servers()?.0.backends;
        let Some(name) = name else { return Ok(()) };
        ensure!(
            backends.contains_key(name),
            "no backend is named {name:?}; there is {}",
            backends.keys().cloned().collect::<Vec<_>>().join(", ")
        );
        Ok(())
    }

    /// The one of this name, or else whoever asks.
    pub(super) fn player(&self, name: Option<&str>) -> anyhow::Result<Arc<Player>> {
        match (name, &self.actor.player) {
            (Some(name), _) => self
                .proxy()?
                .roster
                .find(name)
                .with_context(|| format!("no player named {name:?} is online; `players` lists them")),
            (None, Some((player, _))) => Ok(player.clone()),
            (None, None) => bail!("name a player"),
        }
    }

    pub(crate) fn own_backend(&self) -> Option<String> {
        self.actor.player.as_ref()?.0.backend.lock().clone()
    }

    pub(crate) async fn say(&self, line: String) {
        let _ = self.replies.send(Reply::Line(line)).await;
    }

    pub(crate) async fn warn(&self, warning: String) {
        let _ = self.replies.send(Reply::Warning(warning)).await;
    }

    /// For a wait that the person would wonder about.
    pub(crate) fn show_step(&self, step: impl Into<String>) {
        let _ = self.replies.try_send(Reply::Progress(Status { step: step.into(), ..Status::default() }));
    }

    pub(super) async fn emit(&self, item: &impl Serialize) {
        let _ = self.replies.send(Reply::Item(json!(item))).await;
    }

    pub(crate) fn note(&self, key: &str, value: impl Serialize) {
        self.record.lock()[key] = json!(value);
    }

    pub(crate) fn add_to_arguments(&self, text: &str) {
        let arguments = &mut self.record.lock()["arguments"];
        *arguments =
            arguments.as_str().map_or(text.to_owned(), |earlier| format!("{earlier}; {text}")).into();
    }

    pub(super) fn note_place(&self, Place { backend, world, position }: &Place) {
        self.note("backend", backend);
        self.note("world", tickwarden_config::world_key(world));
        self.note("position", position);
    }
}

impl Actor {
    pub(super) fn check(&self, entry: &Entry) -> Result<(), String> {
        if self.role >= entry.role {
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

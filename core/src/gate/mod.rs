//! The one way from a rule's decision to a server. It applies `mode` and keeps the record.

pub mod trim;

use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use serde_json::{Value, json};
use tickwarden_config::{Config, EntityKind, Measure, Mode, Selector};
use tickwarden_console::{Console, Error, Lever, Outcome};
use tickwarden_rules::Removal;
use tracing::debug;
use uuid::Uuid;

use crate::backend::Backend;
use crate::clock::uptime;
use crate::commands::Actor;
use crate::events::{AlertKind, AuditFile};
use crate::no_ai;
use crate::no_ai::NoAiMob;
use crate::proxy::Proxy;
use crate::tasks::Shutdown;

/// Why the gate lets nothing through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Closed {
    Observing,
    NoConsole,
    /// The probes or a self-test found that it does not work on this server.
    Unsupported(Lever),
}

impl Closed {
    pub fn reason(self) -> &'static str {
        match self {
            Self::Observing => "mode is observe",
            Self::NoConsole => "no console",
            Self::Unsupported(_) => "this server cannot do it; `tickwarden selftest` says why",
        }
    }
}

/// A gate stands for one config, so nothing that an older one decided can pass.
pub struct Gate<'a> {
    proxy: &'a Proxy,
    backend: &'a Backend,
    config: Arc<Config>,
    /// An action that has begun gets into the audit log.
    _shutdown: Shutdown,
    /// Neither `mode` nor a new config binds what a person has ordered.
    person: Option<&'a Actor>,
}

/// An action's origin.
#[derive(Clone, Copy)]
pub struct Cause<'a> {
    pub rule: &'a str,
    pub world: &'a str,
    pub reason: &'a str,
}

#[derive(Debug, thiserror::Error)]
pub enum Interruption {
    #[error("the config changed or the proxy is stopping")]
    Outdated,
    #[error("{}", .0.reason())]
    Closed(Closed),
    #[error("{0}")]
    Console(#[from] Error),
    #[error("{0:#}")]
    Journal(anyhow::Error),
}

impl<'a> Gate<'a> {
    pub fn new(proxy: &'a Proxy, backend: &'a Backend, config: Arc<Config>) -> Self {
        Self { proxy, backend, config, _shutdown: proxy.tasks.shutdown(), person: None }
    }

    pub fn for_person(proxy: &'a Proxy, backend: &'a Backend, person: &'a Actor) -> Self {
        Self { person: Some(person), ..Self::new(proxy, backend, proxy.config()) }
    }

    /// The console, if rules may use it now.
    pub fn console(&self) -> Result<Arc<Console>, Interruption> {
        if self.backend.tasks.is_stopping()
            || !self.config.backends.contains_key(&self.backend.name)
            || self.person.is_none() && !Arc::ptr_eq(&self.config, &self.proxy.config())
        {
            return Err(Interruption::Outdated);
        }
        if self.person.is_none() && self.config.mode == Mode::Observe {
            return Err(Interruption::Closed(Closed::Observing));
        }
        self.backend
            .console()
            .filter(|console| console.is_up())
            .ok_or(Interruption::Closed(Closed::NoConsole))
    }

    /// The console, if rules may use it for this now.
    pub fn console_for(&self, lever: Lever) -> Result<Arc<Console>, Interruption> {
        let console = self.console()?;
        match self.backend.obstacle(lever) {
            Some(_) => Err(Interruption::Closed(Closed::Unsupported(lever))),
            None => Ok(console),
        }
    }

    pub fn closed_for(&self, lever: Lever) -> Option<Closed> {
        match self.console_for(lever) {
            Err(Interruption::Closed(closed)) => Some(closed),
            _ => None,
        }
    }

    pub fn proxy(&self) -> &Proxy {
        self.proxy
    }

    /// Removes an entity, or turns its AI off for `wake_after`, or until the lag that `selector` needs has ended.
    pub async fn apply(
        &self,
        cause: Cause<'_>,
        measure: Measure,
        wake_after: Duration,
        selector: &Selector,
        removal: &Removal,
    ) -> Result<Outcome, Interruption> {
        let result = match (measure, self.console_for(measure.into())?) {
            (Measure::Remove, console) => console.remove(removal).await,
            (Measure::NoAi, _) if !removal.kind.can_sleep() => {
                Ok(Outcome::Spared("able to turn into another mob"))
            }
            (Measure::NoAi, _) => {
                let (rule, world) = (cause.rule.to_owned(), cause.world.to_owned());
                let mob = NoAiMob {
                    rule,
                    world,
                    due: uptime() + wake_after,
                    ends_with_lag: selector.needs_lag(),
                    is_released: false,
                };
                no_ai::save(&self.proxy.store, &self.backend.name, removal.uuid, mob.clone())
                    .await
                    .map_err(Interruption::Journal)?;
                let result = self.console()?.turn_off_ai(removal).await;
                // What is unclear or came to nothing is settled at once.
                let due = if matches!(result, Ok(Outcome::Done)) { mob.due } else { Duration::ZERO };
                self.backend
                    .mobs_without_ai
                    .lock()
                    .get_or_insert_default()
                    .insert(removal.uuid, NoAiMob { due, ..mob });
                result
            }
        };
        let outcome = match result {
            Ok(Outcome::Done) if measure == Measure::NoAi => "asleep",
            Ok(Outcome::Done) => "removed",
            Ok(Outcome::Spared(_)) => "spared",
            Ok(Outcome::Gone) => "gone",
            Ok(Outcome::Rejected(_)) => "rejected",
            Ok(Outcome::Unknown(_)) => "unknown",
            Err(_) => "unconfirmed",
        };
        debug!(rule = cause.rule, uuid = %removal.uuid, outcome, "removal");
        // A command whose answer was lost or unknown may have run, so it belongs in the record too.
        let details =
            matches!(result, Ok(Outcome::Done | Outcome::Unknown(_)) | Err(_)).then(|| describe(removal));
        self.record(cause, action_name(measure), outcome, details).await;
        Ok(result?)
    }

    /// Counts an action. With `details`, it changed a world and is also written down.
    pub async fn record(
        &self,
        cause: Cause<'_>,
        action: &'static str,
        outcome: &'static str,
        details: Option<Value>,
    ) {
        count(self.backend, cause.rule, action, outcome, 1);
        if let Some(mut entry) = details {
            let fields = [
                ("action", action),
                ("outcome", outcome),
                ("backend", &self.backend.name),
                ("world", cause.world),
                ("rule", cause.rule),
                ("by", self.person.map_or(cause.rule, |person| &person.name)),
                ("via", self.person.map_or("rule", |person| person.via.name())),
                ("reason", cause.reason),
            ];
            fields.into_iter().for_each(|(key, value)| entry[key] = value.into());
            self.proxy
                .audit
                .record(if action == "outfit" { AuditFile::Routine } else { AuditFile::Actions }, entry)
                .await;
        }
    }

    pub fn alert(&self, kind: &'static AlertKind, message: String, details: Value) {
        self.proxy.alert(kind, &self.backend.name, message, details);
    }

    /// Counts actions that were wanted while the gate was closed.
    pub fn count_skipped(&self, rule: &str, action: &'static str, closed: Closed, amount: usize) {
        let outcome = match closed {
            Closed::Observing => "observed",
            Closed::NoConsole => "no_console",
            Closed::Unsupported(_) => "unsupported",
        };
        count(self.backend, rule, action, outcome, amount);
    }
}

pub fn describe(entity: &Removal) -> Value {
    describe_at(entity.kind, entity.uuid, entity.position)
}

pub fn describe_at(kind: EntityKind, uuid: Uuid, position: [f64; 3]) -> Value {
    json!({ "type": kind.name(), "uuid": uuid, "position": position.map(|coordinate| (coordinate * 10.0).round() / 10.0) })
}

pub fn action_name(measure: Measure) -> &'static str {
    match measure {
        Measure::Remove => "remove",
        Measure::NoAi => "no_ai",
    }
}

/// The gate for a rule that wants to swallow a player's packet, which needs no console.
pub fn may_refuse(backend: &Backend, config: &Config, rule: &str, action: &'static str) -> bool {
    let is_enforced = config.mode == Mode::Enforce;
    count(backend, rule, action, if is_enforced { "refused" } else { "observed" }, 1);
    is_enforced
}

fn count(backend: &Backend, rule: &str, action: &'static str, outcome: &'static str, amount: usize) {
    let (backend, rule) = (backend.name.clone(), rule.to_owned());
    counter!("tickwarden_actions_total", "backend" => backend, "rule" => rule, "action" => action, "outcome" => outcome)
        .increment(amount as u64);
}

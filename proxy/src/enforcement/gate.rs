//! The one way from a rule's decision to a server. It applies `mode` and keeps the record.

use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use serde_json::{Value, json};
use tickwarden_config::{Config, EntityKind, Measure, Mode, Selector};
use tickwarden_console::{Console, Error, Lever, Outcome};
use tickwarden_rules::Removal;
use tracing::debug;
use uuid::Uuid;

use super::Sleeper;
use crate::admin::Actor;
use crate::backend::Backend;
use crate::chronicle::Book;
use crate::management::webhooks::Event;
use crate::proxy::{Proxy, Shutdown, uptime};

/// Why the gate lets nothing through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Closed {
    Observing,
    NoConsole,
    /// The probes or a self-test found that it does not work on this server.
    Unsupported(Lever),
}

impl Closed {
    pub(super) fn reason(self) -> &'static str {
        match self {
            Self::Observing => "mode is observe",
            Self::NoConsole => "no console",
            Self::Unsupported(_) => "this server cannot do it; `tickwarden selftest` says why",
        }
    }
}

/// A gate stands for one config, so nothing that an older one decided can pass.
pub(super) struct Gate<'a> {
    proxy: &'a Proxy,
    backend: &'a Backend,
    config: Arc<Config>,
    shutdown: Shutdown,
    /// Neither `mode` nor a new config binds what a person has ordered.
    person: Option<&'a Actor>,
}

/// An action's origin.
#[derive(Clone, Copy)]
pub(super) struct Cause<'a> {
    pub(super) rule: &'a str,
    pub(super) world: &'a str,
    pub(super) reason: &'a str,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Interruption {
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
    pub(super) fn new(proxy: &'a Proxy, backend: &'a Backend, config: Arc<Config>) -> Self {
        Self { proxy, backend, config, shutdown: proxy.shutdown(), person: None }
    }

    pub(super) fn for_person(proxy: &'a Proxy, backend: &'a Backend, person: &'a Actor) -> Self {
        Self { person: Some(person), ..Self::new(proxy, backend, proxy.config()) }
    }

    /// The console, if rules may use it now.
    pub(super) fn console(&self) -> Result<Arc<Console>, Interruption> {
        if self.shutdown.has_begun()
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
    pub(super) fn console_for(&self, lever: Lever) -> Result<Arc<Console>, Interruption> {
        let console = self.console()?;
        match self.backend.obstacle(lever) {
            Some(_) => Err(Interruption::Closed(Closed::Unsupported(lever))),
            None => Ok(console),
        }
    }

    pub(super) fn closed_for(&self, lever: Lever) -> Option<Closed> {
        match self.console_for(lever) {
            Err(Interruption::Closed(closed)) => Some(closed),
            _ => None,
        }
    }

    pub(super) fn proxy(&self) -> &Proxy {
        self.proxy
    }

    /// Removes an entity, or turns its AI off for `wake_after`, or until the lag that `selector` needs has ended.
    pub(super) async fn apply(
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
                let sleeper = Sleeper {
                    rule,
                    world,
                    due: uptime() + wake_after,
                    ends_with_lag: selector.needs_lag(),
                    is_released: false,
                };
                self.proxy
                    .store
                    .save_sleeper(&self.backend.name, removal.uuid, sleeper.clone())
                    .await
                    .map_err(Interruption::Journal)?;
                let result = self.console()?.turn_off_ai(removal).await;
                // What is unclear or came to nothing is settled at once.
                let due = if matches!(result, Ok(Outcome::Done)) { sleeper.due } else { Duration::ZERO };
                self.backend
                    .sleepers
                    .lock()
                    .get_or_insert_default()
                    .insert(removal.uuid, Sleeper { due, ..sleeper });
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
    pub(super) async fn record(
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
                .chronicle
                .record(if action == "outfit" { Book::Routine } else { Book::Actions }, entry)
                .await;
        }
    }

    pub(super) fn alert(&self, event: Event, message: String, details: Value) {
        self.proxy.webhooks.post(event, &self.backend.name, message, details);
    }

    /// Counts actions that were wanted while the gate was closed.
    pub(super) fn withhold(&self, rule: &str, action: &'static str, closed: Closed, amount: usize) {
        let outcome = match closed {
            Closed::Observing => "observed",
            Closed::NoConsole => "no_console",
            Closed::Unsupported(_) => "unsupported",
        };
        count(self.backend, rule, action, outcome, amount);
    }
}

pub(super) fn describe(entity: &Removal) -> Value {
    describe_at(entity.kind, entity.uuid, entity.position)
}

pub(super) fn describe_at(kind: EntityKind, uuid: Uuid, position: [f64; 3]) -> Value {
    json!({ "type": kind.name(), "uuid": uuid, "position": position.map(|coordinate| (coordinate * 10.0).round() / 10.0) })
}

pub(super) fn action_name(measure: Measure) -> &'static str {
    match measure {
        Measure::Remove => "remove",
        Measure::NoAi => "no_ai",
    }
}

/// The gate for a rule that wants to swallow a player's packet, which needs no console.
pub(crate) fn may_refuse(backend: &Backend, config: &Config, rule: &str, action: &'static str) -> bool {
    let is_enforced = config.mode == Mode::Enforce;
    count(backend, rule, action, if is_enforced { "refused" } else { "observed" }, 1);
    is_enforced
}

fn count(backend: &Backend, rule: &str, action: &'static str, outcome: &'static str, amount: usize) {
    let (backend, rule) = (backend.name.clone(), rule.to_owned());
    counter!("tickwarden_actions_total", "backend" => backend, "rule" => rule, "action" => action, "outcome" => outcome)
        .increment(amount as u64);
}

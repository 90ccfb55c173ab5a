//! Console commands for what happens on a backend, run in the order in which it happened.

use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use parking_lot::Mutex;
use tickwarden_config::Commands;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};
use tracing::{debug, warn};
use uuid::Uuid;

use super::Steward;

const MAX_QUEUED: usize = 4096;
/// The proxy cannot see when a player of an uninspected version is in the world.
const BLIND_DELAY: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) struct Visitor {
    pub(crate) name: String,
    /// On this server.
    pub(crate) uuid: Uuid,
}

pub(super) enum Happening {
    Started,
    Joined {
        visitor: Visitor,
        is_first: bool,
        at: Instant,
    },
    Left {
        visitor: Visitor,
        is_last: bool,
    },
    Due(Commands),
    /// Dropped when its turn comes.
    Mark {
        _sender: oneshot::Sender<()>,
    },
}

pub(crate) struct Queue {
    sender: mpsc::Sender<Happening>,
    receiver: Mutex<Option<mpsc::Receiver<Happening>>>,
    /// Locked while a happening is queued, so that first and last come in turn.
    present: Mutex<usize>,
}

impl Default for Queue {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel(MAX_QUEUED);
        Self { sender, receiver: Mutex::new(Some(receiver)), present: Mutex::new(0) }
    }
}

impl Queue {
    /// Never waits, since workers call it.
    pub(super) fn push(&self, happening: Happening) {
        if self.sender.try_send(happening).is_err() {
            counter!("tickwarden_dropped_events_total").increment(1);
        }
    }

    pub(crate) fn joined(&self, visitor: Visitor, is_inspected: bool) {
        let (mut present, delay) =
            (self.present.lock(), if is_inspected { Duration::ZERO } else { BLIND_DELAY });
        *present += 1;
        self.push(Happening::Joined { visitor, is_first: *present == 1, at: Instant::now() + delay });
    }

    pub(crate) fn left(&self, visitor: Visitor) {
        let mut present = self.present.lock();
        *present -= 1;
        self.push(Happening::Left { visitor, is_last: *present == 0 });
    }

    pub(super) async fn drained(&self) {
        let (_sender, reached) = oneshot::channel();
        self.push(Happening::Mark { _sender });
        let _ = reached.await;
    }
}

pub(super) async fn run(steward: Arc<Steward>) {
    let Some(mut queue) = steward.backend.life.events.receiver.lock().take() else { return };
    while let Some(happening) = queue.recv().await {
        let config = steward.config();
        let Some(events) = config.backends.get(steward.name()).map(|backend| &backend.events) else {
            continue;
        };
        let (lists, visitor) = match &happening {
            Happening::Started => ([Some(&events.on_start), None], None),
            Happening::Joined { visitor, is_first, .. } => {
                ([is_first.then_some(&events.on_first_join), Some(&events.on_join)], Some(visitor))
            }
            Happening::Left { visitor, is_last } => {
                ([Some(&events.on_leave), is_last.then_some(&events.on_last_leave)], Some(visitor))
            }
            Happening::Due(commands) => ([Some(commands), None], None),
            Happening::Mark { .. } => continue,
        };
        for template in lists.into_iter().flatten().flat_map(|commands| &commands.0) {
            if let Happening::Joined { at, .. } = happening {
                sleep_until(at).await;
            }
            if !steward.backend.life.standing().is_awake() {
                break;
            }
            let (backend, player) = (steward.name(), visitor.map(|visitor| visitor.name.as_str()));
            let Some(line) = fill(template, backend, visitor) else {
                warn!(backend, player, "skipped {template:?}, since this name could change its meaning");
                continue;
            };
            match steward.command(&line).await {
                Ok(reply) => debug!(backend, reply, "ran {template:?}"),
                Err(error) => {
                    warn!(backend, "skipped {template:?} and what follows it: {error:#}");
                    break;
                }
            }
        }
    }
}

/// In offline mode a name can be `@a`, or have quotes in it.
fn fill(template: &str, backend: &str, visitor: Option<&Visitor>) -> Option<String> {
    let line = template.replace("{backend}", backend);
    let Some(Visitor { name, uuid }) = visitor else { return Some(line) };
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_.".contains(letter));
    (is_plain || !line.contains("{player}"))
        .then(|| line.replace("{uuid}", &uuid.to_string()).replace("{player}", name))
}

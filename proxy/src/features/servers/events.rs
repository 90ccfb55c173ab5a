//! Console commands for what happens on a backend, run in the order in which it happened.

use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use parking_lot::Mutex;
use tickwarden_config::Commands;
use tickwarden_core::events::Event;
use tickwarden_core::proxy::Proxy;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep_until};
use tracing::{debug, warn};
use uuid::Uuid;

use super::manager::ServerManager;

const MAX_QUEUED: usize = 4096;
/// The proxy cannot see when a player of an uninspected version is in the world.
const BLIND_DELAY: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(super) struct EventPlayer {
    pub(super) name: String,
    /// On this server.
    pub(super) uuid: Uuid,
}

pub(super) enum ServerEvent {
    Started,
    Joined {
        who: EventPlayer,
        is_first: bool,
        at: Instant,
    },
    Left {
        who: EventPlayer,
        is_last: bool,
    },
    Due(Commands),
    /// Dropped when its turn comes.
    Mark {
        _sender: oneshot::Sender<()>,
    },
}

pub(super) struct Queue {
    sender: mpsc::Sender<ServerEvent>,
    /// It stays here, so that a task that is restarted finds it.
    receiver: tokio::sync::Mutex<mpsc::Receiver<ServerEvent>>,
    /// Locked while an event is queued, so that first and last come in turn.
    present: Mutex<usize>,
}

impl Default for Queue {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel(MAX_QUEUED);
        Self { sender, receiver: receiver.into(), present: Mutex::new(0) }
    }
}

impl Queue {
    /// Never waits, since workers call it.
    pub(super) fn push(&self, server_event: ServerEvent) {
        if self.sender.try_send(server_event).is_err() {
            counter!("tickwarden_dropped_events_total").increment(1);
        }
    }

    fn joined(&self, who: EventPlayer, is_inspected: bool) {
        let (mut present, delay) =
            (self.present.lock(), if is_inspected { Duration::ZERO } else { BLIND_DELAY });
        *present += 1;
        self.push(ServerEvent::Joined { who, is_first: *present == 1, at: Instant::now() + delay });
    }

    fn left(&self, who: EventPlayer) {
        let mut present = self.present.lock();
        *present = present.saturating_sub(1);
        self.push(ServerEvent::Left { who, is_last: *present == 0 });
    }

    pub(super) async fn drained(&self) {
        let (_sender, reached) = oneshot::channel();
        self.push(ServerEvent::Mark { _sender });
        let _ = reached.await;
    }
}

pub(super) fn follow(proxy: &Proxy, event: &Event) {
    let (Event::EnteredWorld { player, backend, uuid, .. } | Event::LeftWorld { player, backend, uuid }) =
        event
    else {
        return;
    };
    let Some(manager) = proxy.backend(backend).and_then(|backend| ServerManager::of(&backend)) else {
        return;
    };
    let who = EventPlayer { name: player.clone(), uuid: *uuid };
    match *event {
        Event::EnteredWorld { is_inspected, .. } => manager.events.joined(who, is_inspected),
        _ => manager.events.left(who),
    }
}

pub(super) async fn run(manager: Arc<ServerManager>) {
    let mut queue = manager.events.receiver.lock().await;
    while let Some(server_event) = queue.recv().await {
        let config = manager.config();
        let Some(events) = config.backends.get(manager.name()).map(|backend| &backend.events) else {
            continue;
        };
        let (lists, who) = match &server_event {
            ServerEvent::Started => ([Some(&events.on_start), None], None),
            ServerEvent::Joined { who, is_first, .. } => {
                ([is_first.then_some(&events.on_first_join), Some(&events.on_join)], Some(who))
            }
            ServerEvent::Left { who, is_last } => {
                ([Some(&events.on_leave), is_last.then_some(&events.on_last_leave)], Some(who))
            }
            ServerEvent::Due(commands) => ([Some(commands), None], None),
            ServerEvent::Mark { .. } => continue,
        };
        for template in lists.into_iter().flatten().flat_map(|commands| &commands.0) {
            if let ServerEvent::Joined { at, .. } = server_event {
                sleep_until(at).await;
            }
            if !manager.backend.status().is_awake() {
                break;
            }
            let (backend, player) = (manager.name(), who.map(|who| who.name.as_str()));
            let Some(line) = fill(template, backend, who) else {
                warn!(backend, player, "skipped {template:?}, since this name could change its meaning");
                continue;
            };
            match manager.command(&line).await {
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
fn fill(template: &str, backend: &str, who: Option<&EventPlayer>) -> Option<String> {
    let line = template.replace("{backend}", backend);
    let Some(EventPlayer { name, uuid }) = who else { return Some(line) };
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_.".contains(letter));
    (is_plain || !line.contains("{player}"))
        .then(|| line.replace("{uuid}", &uuid.to_string()).replace("{player}", name))
}

//! What happens in the proxy, as one stream. The audit log, webhooks, console commands and admins all listen here.

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;
use tickwarden_config::Topic;
use tickwarden_rules::world::Entity;
use tokio::sync::broadcast;
use uuid::Uuid;

use crate::tasks::catch_now;

/// A listener who is further behind misses some.
const BACKLOG: usize = 512;

pub enum Event {
    PlayerJoined {
        player: String,
        backend: String,
    },
    PlayerLeft {
        player: String,
        backend: String,
    },
    /// By a guard, such as the limit on packets.
    PlayerKicked {
        player: String,
        backend: String,
        guard: &'static str,
        reason: String,
    },
    /// From now on the server's commands can find the player. `uuid` is theirs on that server.
    EnteredWorld {
        player: String,
        backend: String,
        uuid: Uuid,
        is_inspected: bool,
    },
    LeftWorld {
        player: String,
        backend: String,
        uuid: Uuid,
    },
    SpawnDecided(SpawnDecision),
    Alert {
        kind: &'static AlertKind,
        backend: String,
        message: String,
        details: Value,
    },
    /// Somebody changed a world, a server or the proxy. The fields are those of an audit line.
    Changed {
        file: AuditFile,
        fields: Value,
    },
}

/// A feature declares one for each thing that admins are to hear of.
pub struct AlertKind {
    pub name: &'static str,
    pub topic: Topic,
    /// What is frequent, or has audit lines of its own, is not.
    pub is_audited: bool,
}

/// Each fills up by itself, so that what is frequent cannot push out what matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AuditFile {
    /// What people ordered, and what became of the servers.
    Commands,
    /// What was taken from a world, or put back.
    Actions,
    /// Gifts to new mobs, and the guards' kicks.
    Routine,
}

/// What the spawn rules made of one new entity.
pub struct SpawnDecision {
    pub backend: String,
    pub world: String,
    pub entity: Entity,
    pub outcome: &'static str,
    /// The rule that objected, and why.
    pub objection: Option<(String, String)>,
}

/// Returns whether it wants more.
type Subscriber = Box<dyn FnMut(&Arc<Event>) -> bool + Send>;

#[derive(Clone, Default)]
pub struct Events(Arc<Mutex<Vec<Subscriber>>>);

impl Events {
    /// Never waits, since workers call it.
    pub fn publish(&self, event: Event) {
        let event = Arc::new(event);
        self.0.lock().retain_mut(|subscriber| catch_now("event", || subscriber(&event)).unwrap_or(true));
    }

    /// `subscriber` gets every event, in order, on the publisher's thread. So it must neither wait nor publish.
    pub fn subscribe(&self, mut subscriber: impl FnMut(&Event) + Send + 'static) {
        self.0.lock().push(Box::new(move |event| {
            subscriber(event);
            true
        }));
    }

    /// For a person who follows events live, and may be slow.
    pub fn listen(&self, is_wanted: fn(&Event) -> bool) -> broadcast::Receiver<Arc<Event>> {
        let (sender, receiver) = broadcast::channel(BACKLOG);
        self.0.lock().push(Box::new(move |event| match is_wanted(event) {
            true => sender.send(event.clone()).is_ok(),
            false => sender.receiver_count() > 0,
        }));
        receiver
    }
}

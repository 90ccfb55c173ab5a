//! What the proxy knows of one server while it runs.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use tickwarden_config::Rcon;
use tickwarden_console::Console;
use tickwarden_rules::world::Worlds;
use tokio::sync::mpsc;

use crate::relay::Notice;
use crate::telemetry::BackendMetrics;

/// A player who is this many notices behind misses further ones.
const NOTICE_QUEUE: usize = 16;

pub(crate) struct Backend {
    pub(crate) name: String,
    pub(crate) worlds: Worlds,
    pub(crate) metrics: BackendMetrics,
    console: Mutex<Option<(Rcon, Arc<Console>)>>,
    players: Mutex<HashMap<u64, mpsc::Sender<Notice>>>,
    next_seat: AtomicU64,
}

/// A player's place on a backend, given up when dropped.
pub(crate) struct Seat {
    pub(crate) backend: Arc<Backend>,
    pub(crate) notices: mpsc::Receiver<Notice>,
    number: u64,
    is_inspected: bool,
}

impl Backend {
    pub(crate) fn new(name: &str) -> Self {
        let (worlds, console, players, next_seat) = Default::default();
        Self {
            name: name.to_owned(),
            worlds,
            metrics: BackendMetrics::new(name),
            console,
            players,
            next_seat,
        }
    }

    pub(crate) fn console(&self) -> Option<Arc<Console>> {
        self.console.lock().as_ref().map(|(_, console)| console.clone())
    }

    /// Keeps the open connection unless the settings have changed.
    pub(crate) fn set_console(&self, settings: Option<&Rcon>) {
        let mut console = self.console.lock();
        if console.as_ref().map(|(current, _)| current) != settings {
            *console = settings.map(|new| (new.clone(), Arc::new(Console::open(&self.name, new.clone()))));
        }
    }

    pub(crate) fn seat(self: &Arc<Self>, is_inspected: bool) -> Seat {
        let (sender, notices) = mpsc::channel(NOTICE_QUEUE);
        let number = self.next_seat.fetch_add(1, Relaxed);
        self.players.lock().insert(number, sender);
        self.metrics.players(is_inspected).increment(1);
        Seat { backend: self.clone(), notices, number, is_inspected }
    }

    pub(crate) fn has_players(&self) -> bool {
        !self.players.lock().is_empty()
    }

    pub(crate) fn tell_everyone(&self, notice: &Notice) {
        for player in self.players.lock().values() {
            let _ = player.try_send(notice.clone());
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.backend.players.lock().remove(&self.number);
        self.backend.metrics.players(self.is_inspected).decrement(1);
    }
}

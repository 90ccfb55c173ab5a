//! What the proxy knows of one server while it runs.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tickwarden_config::{Identity, Rcon};
use tickwarden_console::Console;
use tickwarden_rules::placement::{Claims, Ledger};
use tickwarden_rules::redstone::{Incidents, Report};
use tickwarden_rules::world::{Position, World, Worlds};
use uuid::Uuid;

use crate::relay::{Mailbox, Notice};
use crate::telemetry::BackendMetrics;

pub(crate) struct Backend {
    pub(crate) name: String,
    pub(crate) worlds: Worlds,
    pub(crate) metrics: BackendMetrics,
    pub(crate) ledger: Mutex<Ledger>,
    pub(crate) incidents: Mutex<Incidents>,
    /// Redstone offences that await an answer, one report for each world.
    reports: Mutex<Vec<(Arc<World>, Report)>>,
    console: Mutex<Option<(Rcon, Arc<Console>)>>,
    players: Mutex<HashMap<u64, Arc<Player>>>,
}

pub(crate) struct Player {
    pub(crate) identity: Identity,
    /// The player's UUID on the server.
    pub(crate) uuid: Uuid,
    pub(crate) mailbox: Mailbox,
}

impl Player {
    pub(crate) fn tell(&self, notice: &Notice) {
        self.mailbox.tell(notice.clone());
    }
}

/// A player's place on a backend, given up when dropped.
pub(crate) struct Seat {
    pub(crate) backend: Arc<Backend>,
    number: u64,
    is_inspected: bool,
}

impl Backend {
    pub(crate) fn new(name: &str, claims: Claims) -> Self {
        let (worlds, incidents, reports, console, players) = Default::default();
        let (metrics, ledger) = (BackendMetrics::new(name), Mutex::new(Ledger::new(claims)));
        Self { name: name.to_owned(), worlds, metrics, ledger, incidents, reports, console, players }
    }

    pub(crate) fn file_report(&self, world: &Arc<World>, report: Report) {
        let mut reports = self.reports.lock();
        match reports.iter_mut().find(|filed| Arc::ptr_eq(&filed.0, world)) {
            Some(filed) => filed.1.merge(report),
            None => reports.push((world.clone(), report)),
        }
    }

    pub(crate) fn take_reports(&self) -> Vec<(Arc<World>, Report)> {
        std::mem::take(&mut self.reports.lock())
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

    pub(crate) fn seat(
        self: &Arc<Self>,
        identity: Identity,
        uuid: Uuid,
        is_inspected: bool,
        mailbox: Mailbox,
    ) -> (Seat, Arc<Player>) {
        let (number, player) = (mailbox.session, Arc::new(Player { identity, uuid, mailbox }));
        self.players.lock().insert(number, player.clone());
        self.metrics.players(is_inspected).increment(1);
        (Seat { backend: self.clone(), number, is_inspected }, player)
    }

    pub(crate) fn players(&self) -> Vec<Arc<Player>> {
        self.players.lock().values().cloned().collect()
    }

    pub(crate) fn players_in(&self, world: &World) -> Vec<(Arc<Player>, Position)> {
        let locate = |player: Arc<Player>| world.position_of(player.uuid).map(|position| (player, position));
        self.players().into_iter().filter_map(locate).collect()
    }

    pub(crate) fn tell_everyone(&self, notice: &Notice) {
        self.players().iter().for_each(|player| player.tell(notice));
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.backend.players.lock().remove(&self.number);
        self.backend.metrics.players(self.is_inspected).decrement(1);
    }
}

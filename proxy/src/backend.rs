//! What the proxy knows of one server while it runs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tickwarden_console::{Access, Console, Lever};
use tickwarden_rules::Setting;
use tickwarden_rules::placement::{Claims, Ledger};
use tickwarden_rules::redstone::{Incidents, Report};
use tickwarden_rules::world::{Position, World, Worlds};
use tokio::sync::watch;
use uuid::Uuid;

use crate::enforcement::{Nursery, Requests, Sleepers};
use crate::management::{Life, State, Visitor};
use crate::network::Player;
use crate::network::server_list::StatusCache;
use crate::proxy::uptime;
use crate::relay::Notice;
use crate::telemetry::BackendMetrics;

pub(crate) struct Backend {
    pub(crate) name: String,
    pub(crate) worlds: Worlds,
    pub(crate) metrics: BackendMetrics,
    pub(crate) ledger: Mutex<Ledger>,
    pub(crate) incidents: Mutex<Incidents>,
    pub(crate) statuses: StatusCache,
    pub(crate) life: Life,
    pub(crate) nursery: Nursery,
    pub(crate) sleepers: Sleepers,
    pub(crate) lag: watch::Sender<bool>,
    /// The tick time by the players' time packets, since it was last taken.
    pub(crate) clock: Mutex<Option<Duration>>,
    /// The latest tick time, and until when it is worth showing.
    pub(crate) tick: Mutex<Option<(Duration, Duration)>>,
    pub(crate) requests: Requests,
    /// What the last self-test of each found wrong.
    pub(crate) failed_levers: Mutex<BTreeMap<Lever, String>>,
    /// Redstone offences that await an answer, one report for each world.
    reports: Mutex<Vec<(Arc<World>, Report)>>,
    console: Mutex<Option<(Access, Arc<Console>)>>,
    /// In the order of their arrival, each with their UUID on this server.
    players: Mutex<BTreeMap<u64, (Arc<Player>, Uuid)>>,
    next_seat: AtomicU64,
    /// Its players and those who are logging in to it.
    load: AtomicUsize,
    is_down: AtomicBool,
    /// A restore has changed the journal of frozen blocks.
    has_other_world: AtomicBool,
}

/// Counts toward a backend's load until it is dropped.
pub(crate) struct Reservation {
    pub(crate) backend: Arc<Backend>,
}

/// A player's place on a backend, given up when dropped.
pub(crate) struct Seat {
    reservation: Reservation,
    number: u64,
    player: Arc<Player>,
    is_inspected: bool,
    uuid: Uuid,
    has_entered: bool,
}

impl Backend {
    pub(crate) fn new(name: &str, claims: Claims) -> Self {
        let (worlds, incidents, statuses, reports, console, players, next_seat, load, is_down) =
            Default::default();
        let (metrics, ledger) = (BackendMetrics::new(name), Mutex::new(Ledger::new(claims)));
        Self {
            name: name.to_owned(),
            worlds,
            metrics,
            ledger,
            incidents,
            statuses,
            reports,
            console,
            players,
            next_seat,
            load,
            is_down,
            life: Life::default(),
            nursery: Nursery::default(),
            sleepers: Sleepers::default(),
            lag: watch::Sender::new(false),
            clock: Mutex::default(),
            tick: Mutex::default(),
            requests: Requests::default(),
            failed_levers: Mutex::default(),
            has_other_world: AtomicBool::new(false),
        }
    }

    pub(crate) fn is_lagging(&self) -> bool {
        *self.lag.borrow()
    }

    pub(crate) fn tick_milliseconds(&self) -> Option<f64> {
        self.tick
            .lock()
            .filter(|tick| uptime() < tick.1)
            .map(|tick| (tick.0.as_secs_f64() * 1e4).round() / 10.0)
    }

    pub(crate) fn setting(&self) -> Setting<'_> {
        Setting { backend: &self.name, is_lagging: self.is_lagging() }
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

    /// Why this lever is known not to work here.
    pub(crate) fn obstacle(&self, lever: Lever) -> Option<String> {
        let failure =
            || self.failed_levers.lock().get(&lever).map(|why| format!("in the last self-test, {why}"));
        self.console().and_then(|console| console.obstacle(lever)).or_else(failure)
    }

    /// The console, if it is up and can be asked about the world.
    pub(crate) fn console_for_questions(&self) -> Option<Arc<Console>> {
        self.console().filter(|console| console.is_up() && console.obstacle(Lever::Census).is_none())
    }

    /// Keeps the open connection unless the settings have changed.
    pub(crate) fn set_console(&self, access: Option<Access>) {
        let mut console = self.console.lock();
        if console.as_ref().map(|(current, _)| current) != access.as_ref() {
            *console = access.map(|new| (new.clone(), Arc::new(Console::open(&self.name, new))));
        }
    }

    /// One that sleeps is up, since a player can get in.
    pub(crate) fn is_up(&self) -> bool {
        match self.life.standing() {
            standing if standing.is_awake() => !self.is_down(),
            standing => standing.is_available && standing.state != State::Crashed,
        }
    }

    /// By its health checks.
    pub(crate) fn is_down(&self) -> bool {
        self.is_down.load(Relaxed)
    }

    pub(crate) fn note_other_world(&self) {
        self.has_other_world.store(true, Relaxed);
    }

    pub(crate) fn take_other_world(&self) -> bool {
        self.has_other_world.swap(false, Relaxed)
    }

    /// Returns whether it was up.
    pub(crate) fn set_up(&self, is_up: bool) -> bool {
        !self.is_down.swap(!is_up, Relaxed)
    }

    pub(crate) fn load(&self) -> usize {
        self.load.load(Relaxed)
    }

    pub(crate) fn reserve(self: &Arc<Self>) -> Reservation {
        self.load.fetch_add(1, Relaxed);
        Reservation { backend: self.clone() }
    }

    pub(crate) fn players(&self) -> Vec<Arc<Player>> {
        self.players.lock().values().map(|entry| entry.0.clone()).collect()
    }

    /// The player whose connection carries messages to this server: the one who has been on it longest.
    pub(crate) fn carrier(&self) -> Option<Arc<Player>> {
        self.players.lock().values().next().map(|entry| entry.0.clone())
    }

    pub(crate) fn players_in(&self, world: &World) -> Vec<(Arc<Player>, Position)> {
        let players: Vec<_> = self.players.lock().values().cloned().collect();
        players.into_iter().filter_map(|(player, uuid)| Some((player, world.position_of(uuid)?))).collect()
    }

    /// The player's UUID on this server.
    pub(crate) fn uuid_of(&self, player: &Arc<Player>) -> Option<Uuid> {
        self.players.lock().values().find(|entry| Arc::ptr_eq(&entry.0, player)).map(|entry| entry.1)
    }

    pub(crate) fn locate(&self, player: &Arc<Player>) -> Option<(Arc<World>, Position)> {
        let uuid = self.uuid_of(player)?;
        self.worlds
            .occupied()
            .into_iter()
            .find_map(|world| world.position_of(uuid).map(|position| (world, position)))
    }

    pub(crate) fn tell_everyone(&self, notice: &Notice) {
        self.players().iter().for_each(|player| player.tell(notice.clone()));
    }
}

impl Reservation {
    pub(crate) fn seat(self, player: Arc<Player>, uuid: Uuid, is_inspected: bool) -> Seat {
        *player.backend.lock() = Some(self.backend.name.clone());
        let number = self.backend.next_seat.fetch_add(1, Relaxed);
        self.backend.players.lock().insert(number, (player.clone(), uuid));
        self.backend.metrics.players(is_inspected).increment(1);
        Seat { reservation: self, number, player, is_inspected, uuid, has_entered: false }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.backend.load.fetch_sub(1, Relaxed);
    }
}

impl Seat {
    /// The player is in the world, where commands can find them.
    #[inline]
    pub(crate) fn enter(&mut self) {
        if !std::mem::replace(&mut self.has_entered, true) {
            self.reservation.backend.life.events.joined(self.visitor(), self.is_inspected);
        }
    }

    pub(crate) fn is_inspected(&self) -> bool {
        self.is_inspected
    }

    #[cold]
    fn visitor(&self) -> Visitor {
        Visitor { name: self.player.identity.name.clone(), uuid: self.uuid }
    }

    pub(crate) fn count_as_uninspected(&mut self) {
        if std::mem::take(&mut self.is_inspected) {
            let metrics = &self.reservation.backend.metrics;
            metrics.players(true).decrement(1);
            metrics.players(false).increment(1);
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let backend = &self.reservation.backend;
        *self.player.backend.lock() = None;
        backend.players.lock().remove(&self.number);
        backend.metrics.players(self.is_inspected).decrement(1);
        if self.has_entered {
            backend.life.events.left(self.visitor());
        }
    }
}

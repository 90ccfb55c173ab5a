//! What the proxy knows of one server while it runs.

mod slots;
mod status;
mod traffic;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::Duration;

use parking_lot::Mutex;
pub use slots::{PlayerSlot, Reservation};
pub use status::{ServerState, ServerStatus};
use tickwarden_console::{Access, Console, Lever};
use tickwarden_rules::Setting;
use tickwarden_rules::world::{Position, World, Worlds};
use tokio::sync::watch;
pub use traffic::BackendMetrics;
use uuid::Uuid;

use crate::clock::uptime;
use crate::events::Events;
use crate::extensions::Extensions;
use crate::no_ai::MobsWithoutAi;
use crate::player::{Notice, Player};
use crate::tasks::Tasks;

/// In a server's folder. Held by whoever copies, replaces or tests its world, and by whoever starts it.
/// Taken after any other lock.
pub const WORLD_LOCK: &str = "world.lock";

pub struct Backend {
    pub name: String,
    pub worlds: Worlds,
    pub metrics: BackendMetrics,
    /// They end once the backend has left the config and its last player has gone.
    pub tasks: Tasks,
    pub extensions: Extensions,
    pub mobs_without_ai: MobsWithoutAi,
    pub lag: watch::Sender<bool>,
    /// The latest tick time, and until when it is worth showing.
    pub tick: Mutex<Option<(Duration, Duration)>>,
    /// What the last self-test of each found wrong.
    pub failed_levers: Mutex<BTreeMap<Lever, String>>,
    /// What a managed server showed in the server list when it last ran.
    pub last_status_json: Mutex<Option<Arc<str>>>,
    events: Events,
    status: watch::Sender<ServerStatus>,
    /// Players who wait for it to start.
    waiting: AtomicUsize,
    console: Mutex<Option<Arc<Console>>>,
    /// In the order of their arrival, each with their UUID on this server.
    players: Mutex<BTreeMap<u64, (Arc<Player>, Uuid)>>,
    next_slot: AtomicU64,
    /// Its players and those who are logging in to it.
    load: AtomicUsize,
    is_down: AtomicBool,
}

impl Backend {
    pub(crate) fn new(name: &str, tasks: Tasks, events: Events) -> Self {
        Self {
            name: name.to_owned(),
            worlds: Worlds::default(),
            metrics: BackendMetrics::new(name),
            tasks,
            extensions: Extensions::default(),
            mobs_without_ai: Mutex::default(),
            lag: watch::Sender::new(false),
            tick: Mutex::default(),
            failed_levers: Mutex::default(),
            last_status_json: Mutex::default(),
            events,
            status: watch::Sender::new(ServerStatus::UNMANAGED),
            waiting: AtomicUsize::new(0),
            console: Mutex::default(),
            players: Mutex::default(),
            next_slot: AtomicU64::new(0),
            load: AtomicUsize::new(0),
            is_down: AtomicBool::new(false),
        }
    }

    pub fn is_lagging(&self) -> bool {
        *self.lag.borrow()
    }

    pub fn tick_milliseconds(&self) -> Option<f64> {
        self.tick
            .lock()
            .filter(|tick| uptime() < tick.1)
            .map(|tick| (tick.0.as_secs_f64() * 1e4).round() / 10.0)
    }

    pub fn setting(&self) -> Setting<'_> {
        Setting { backend: &self.name, is_lagging: self.is_lagging() }
    }

    pub fn console(&self) -> Option<Arc<Console>> {
        self.console.lock().clone()
    }

    /// Why this lever is known not to work here.
    pub fn obstacle(&self, lever: Lever) -> Option<String> {
        let failure =
            || self.failed_levers.lock().get(&lever).map(|why| format!("in the last self-test, {why}"));
        self.console().and_then(|console| console.obstacle(lever)).or_else(failure)
    }

    /// The console, if it is up and can be asked about the world.
    pub fn console_for_questions(&self) -> Option<Arc<Console>> {
        self.console().filter(|console| console.is_up() && console.obstacle(Lever::Census).is_none())
    }

    /// Keeps the open connection unless the settings have changed.
    pub fn set_console(&self, access: Option<Access>) {
        let mut current = self.console.lock();
        if current.as_ref().map(|console| console.access()) != access.as_ref() {
            *current = access.map(|access| {
                let (console, connection) = Console::new(&self.name, access);
                self.tasks.keep_running("console", move || connection.clone().run());
                Arc::new(console)
            });
        }
    }

    pub fn players(&self) -> Vec<Arc<Player>> {
        self.players.lock().values().map(|entry| entry.0.clone()).collect()
    }

    /// The player whose connection carries messages to this server: the one who has been on it longest.
    pub fn plugin_message_player(&self) -> Option<Arc<Player>> {
        self.players.lock().values().next().map(|entry| entry.0.clone())
    }

    pub fn players_in(&self, world: &World) -> Vec<(Arc<Player>, Position)> {
        let players: Vec<_> = self.players.lock().values().cloned().collect();
        players.into_iter().filter_map(|(player, uuid)| Some((player, world.position_of(uuid)?))).collect()
    }

    /// The player's UUID on this server.
    pub fn uuid_of(&self, player: &Arc<Player>) -> Option<Uuid> {
        self.players.lock().values().find(|entry| Arc::ptr_eq(&entry.0, player)).map(|entry| entry.1)
    }

    pub fn locate(&self, player: &Arc<Player>) -> Option<(Arc<World>, Position)> {
        let uuid = self.uuid_of(player)?;
        self.worlds
            .occupied()
            .into_iter()
            .find_map(|world| world.position_of(uuid).map(|position| (world, position)))
    }

    pub fn tell_everyone(&self, notice: &Notice) {
        self.players().iter().for_each(|player| player.tell(notice.clone()));
    }

    pub fn load(&self) -> usize {
        self.load.load(Relaxed)
    }
}

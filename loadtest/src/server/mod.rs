//! The simulated server: pens of mobs that move and breed, and a console that obeys as vanilla does.

mod build;
mod chunks;
mod circuit;
mod console;
mod disk;
mod mob;
mod online_mode;
mod play;
mod player;
mod tracking;
mod world;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

pub use build::{Build, Place, block, kind_of};
pub use chunks::terrain;
pub use console::{ConsoleState, Flavor};
pub use disk::Disk;
pub use mob::Mob;
pub use online_mode::exchange_keys;
pub(crate) use online_mode::session_host;
use parking_lot::{Mutex, MutexGuard};
pub use play::{HOTBAR, Inventory, OFF_HAND};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval, sleep_until};
pub use world::{Area, Visit, World};

use crate::ANY_LOCAL_PORT;

pub const RCON_PASSWORD: &str = "simulated-rcon-password";
const TICK: Duration = Duration::from_millis(50);

/// The time that keep-alives carry. It is the clock with which the kernel stamps arriving data.
fn clock() -> Duration {
    UNIX_EPOCH.elapsed().unwrap_or_default()
}

#[derive(Clone)]
pub struct Options {
    pub threshold: Option<u32>,
    /// Requires Velocity forwarding with this secret, as Paper does.
    pub velocity_secret: Option<String>,
    pub online_mode: bool,
    /// What `-Dminecraft.api.session.host` names.
    pub session_host: Option<SocketAddr>,
    pub prevents_proxy_connections: bool,
    pub flavor: Flavor,
    /// Packets to send in the configuration state.
    pub configuration: Vec<Vec<u8>>,
    /// Mobs walk, blocks change and chunks stream, as in the standard load.
    pub is_busy: bool,
    /// How many different chunks a busy server has to send. With 0 it sends none.
    pub different_chunks: u64,
    /// For [`standard_load::server`](crate::standard_load::server).
    pub entities_in_view: usize,
    /// A spawner used on a spawner goes into it, as with a stacker plugin.
    pub stacks_spawners: bool,
    /// The time over which a tick's writes to the players are spread. The game makes them at once.
    pub flush_spread: Duration,
    /// Sends the game's time every 20 ticks, as a busy one does too.
    pub has_clock: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            threshold: Some(256),
            velocity_secret: None,
            online_mode: false,
            session_host: None,
            prevents_proxy_connections: false,
            flavor: Flavor::Vanilla,
            configuration: Vec::new(),
            is_busy: false,
            different_chunks: 64,
            entities_in_view: 100,
            stacks_spawners: false,
            flush_spread: Duration::ZERO,
            has_clock: false,
        }
    }
}

/// Stops when dropped.
pub struct Server {
    pub address: SocketAddr,
    pub rcon_address: SocketAddr,
    world: Arc<Mutex<World>>,
    _tasks: JoinSet<()>,
}

impl Server {
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        Self::on(TcpListener::bind(ANY_LOCAL_PORT).await?, TcpListener::bind(ANY_LOCAL_PORT).await?, options)
    }

    pub(crate) fn on(game: TcpListener, rcon: TcpListener, options: Options) -> anyhow::Result<Self> {
        let (address, rcon_address) = (game.local_addr()?, rcon.local_addr()?);
        let spread = options.flush_spread;
        let world = Arc::new(Mutex::new(World::new(options)));
        let mut tasks = JoinSet::new();
        tasks.spawn(accept(game, world.clone(), player::serve));
        tasks.spawn(accept(rcon, world.clone(), console::serve));
        tasks.spawn(run_ticks(world.clone(), spread));
        Ok(Self { address, rcon_address, world, _tasks: tasks })
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.world.try_lock_for(Duration::from_secs(10)).expect("the caller already holds the world")
    }

    /// Runs a command from standard input, and gives the lines of its reply.
    pub(crate) fn type_in(&self, command: &str) -> anyhow::Result<Vec<String>> {
        console::run(&mut self.world(), command)
    }

    /// This server's `[backends.NAME]` section, with a console, and with session forwarding if it has the flags.
    pub fn config_section(&self, name: &str) -> String {
        let session_host = self.world().options.session_host;
        let forwarding =
            session_host.map(|host| format!("forwarding = \"session\"\nsession-address = \"{host}\"\n"));
        format!(
            "[backends.{name}]\naddress = \"{}\"\n\
             rcon = {{ address = \"{}\", password = \"{RCON_PASSWORD}\", commands-per-second = 1000 }}\n",
            self.address, self.rcon_address
        ) + &forwarding.unwrap_or_default()
    }
}

async fn accept<Connection: Future<Output = anyhow::Result<()>> + Send + 'static>(
    listener: TcpListener,
    world: Arc<Mutex<World>>,
    serve: fn(tokio::net::TcpStream, Arc<Mutex<World>>) -> Connection,
) {
    let mut connections = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        while connections.try_join_next().is_some() {}
        connections.spawn(serve(stream, world.clone()));
    }
}

async fn run_ticks(world: Arc<Mutex<World>>, spread: Duration) {
    let mut ticks = interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        ticks.tick().await;
        let is_saving = world.lock().is_saving;
        let _ = world.lock().disk.as_mut().map(|disk| disk.tick(is_saving));
        let deliveries = world.lock().tick();
        let (started, count) = (tokio::time::Instant::now(), deliveries.len() as u32);
        for (delivery, index) in deliveries.into_iter().zip(0..) {
            if !spread.is_zero() {
                sleep_until(started + spread * index / count).await;
            }
            delivery.send();
        }
    }
}

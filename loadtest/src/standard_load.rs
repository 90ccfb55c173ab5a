//! The standard load. Per player: 100 entities in view that each move and turn every third tick,
//! 10 block updates a tick, and 10 chunks a second.

use std::net::SocketAddr;
use std::sync::Arc;

use azalea_registry::builtin::EntityKind::{self, *};
use parking_lot::Mutex;
use tokio::task::JoinSet;

use crate::bot::{Bot, Tally};
use crate::server::{Mob, Options, Server};
use crate::session_server::SessionServer;

const KINDS: [EntityKind; 10] = [Cow, Sheep, Pig, Chicken, Zombie, Skeleton, Creeper, Spider, Villager, Wolf];

/// The rules that a first start writes, none of which the load breaks.
const RULES: &str = r#"
[farms]
check-interval = "5s"
[[farms.rules]]
entities = "all"
exclude = "villager"
distance = 3
max-amount = 50
[[farms.rules]]
entities = "pig, cow, sheep, chicken"
distance = 5
max-amount = 25
[[farms.rules]]
entities = "zombie, skeleton, spider, cave_spider"
distance = 1
max-amount = 10
[redstone]
block = { default = 24, observer = 16, piston = 12 }
chunk = 2048
region = { size = 16, threshold = 1024 }
[[placement]]
blocks = "spawner"
per-chunk = 100
per-player = 1000
"#;

/// The profiles that a first start writes. Nobody has one until they choose it.
const THINNING: &str = r#"
[thinning.profiles.light]
merge-every = "300ms"
[thinning.profiles.strong]
merge-every = "1s"
every-nth = { animate = 4, damage_event = 4 }
max-particles = 200
max-sounds = 10
max-per-place = 20
"#;

fn name(number: usize) -> String {
    format!("Bot{number}")
}

/// A server on which every `viewers` players share their entities.
pub async fn server(players: usize, viewers: usize, options: Options) -> anyhow::Result<Server> {
    let entities = options.entities_in_view;
    let server = Server::start(Options { is_busy: true, ..options }).await?;
    let mut world = server.world();
    for first in (0..players).step_by(viewers) {
        let area = world.add_area("minecraft:overworld");
        world.homes.extend((first..first + viewers).map(|number| (name(number), area)));
        let (x, z) = (area % 32 * 500, area / 32 * 500);
        for index in 0..entities {
            let position =
                [x + index % 10 * 6, 64 + index / 100 * 8, z + index / 10 % 10 * 2].map(|value| value as f64);
            world.spawn(area, Mob::new(KINDS[index % 10], position));
        }
    }
    drop(world);
    Ok(server)
}

/// Online mode, with the rules enforced.
pub fn proxy_config(server: &Server, accounts: &SessionServer) -> String {
    config_without_rules(server, accounts) + RULES
}

pub fn config_without_rules(server: &Server, accounts: &SessionServer) -> String {
    format!(
        "version = 1\nmode = \"enforce\"\n\
         [listen]\naddress = \"127.0.0.1:0\"\nsession-server = \"{}\"\n\
         [admin]\naddress = \"127.0.0.1:0\"\n{}{THINNING}",
        accounts.url(),
        server.config_section("main")
    )
}

/// Bots that play until this is dropped.
pub struct Crowd {
    tally: Arc<Mutex<Tally>>,
    _bots: JoinSet<()>,
}

impl Crowd {
    pub async fn join(address: SocketAddr, players: usize, accounts: &SessionServer) -> anyhow::Result<Self> {
        let (tally, mut bots) = (Arc::<Mutex<Tally>>::default(), JoinSet::new());
        for number in 0..players {
            bots.spawn(Bot::join(address, &name(number), Some(accounts)).await?.absorb(tally.clone()));
        }
        Ok(Self { tally, _bots: bots })
    }

    /// What the bots received since the last call.
    pub fn take_tally(&self) -> Tally {
        std::mem::take(&mut self.tally.lock())
    }
}

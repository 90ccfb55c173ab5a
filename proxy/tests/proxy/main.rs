//! The real binary between bots and the simulated server.

mod access;
mod admin;
mod architecture;
mod clocks;
mod config;
mod connections;
mod console;
mod contributing;
mod farms;
mod grammar;
mod import;
mod intervals;
mod keys;
mod listening;
mod login;
mod management;
mod packets;
mod placement;
mod real_servers;
mod redstone;
mod relay;
mod released;
mod routing;
mod schema;
mod scripted;
mod selftest;
mod server_list;
mod session;
mod spawns;
mod state;
mod status;
mod switching;
mod tables;
mod tasks;
mod thinning;
mod world;

use std::path::Path;
use std::time::Duration;

use azalea_registry::builtin::EntityKind;
use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::eventually;
use tickwarden_loadtest::proxy::ProxyProcess;
use tickwarden_loadtest::server::{Mob, Options, Server};
use uuid::Uuid;

type Outcome = anyhow::Result<()>;

const BINARY: &str = env!("CARGO_BIN_EXE_tickwarden");

/// A config in offline mode. `rest` continues the `[listen]` table.
fn config(mode: &str, rest: &str) -> String {
    format!(
        "version = 1\nmode = \"{mode}\"\n[admin]\naddress = \"127.0.0.1:0\"\n\
         [listen]\naddress = \"127.0.0.1:0\"\nonline-mode = false\n{rest}"
    )
}

async fn start(config: &str) -> anyhow::Result<ProxyProcess> {
    ProxyProcess::start(Path::new(BINARY), config, &[]).await
}

/// Fails a test that would otherwise wait forever.
async fn bounded<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::time::timeout(Duration::from_secs(60), work).await?
}

async fn last_words(mut bot: Bot) -> String {
    bounded(bot.until(|_| None::<()>)).await.unwrap_err().to_string()
}

struct Rig {
    server: Server,
    proxy: ProxyProcess,
}

impl Rig {
    /// `rest` continues the backend's table.
    async fn new(options: Options, mode: &str, rest: &str) -> anyhow::Result<Self> {
        let server = Server::start(options).await?;
        let proxy = start(&config(mode, &(server.config_section("main") + rest))).await?;
        Ok(Self { server, proxy })
    }

    async fn plain() -> anyhow::Result<Self> {
        Self::new(Options::default(), "observe", "").await
    }

    /// Returns once the server has the player too.
    async fn join(&self, name: &str) -> anyhow::Result<Bot> {
        let bot = bounded(Bot::join(self.proxy.address, name, None)).await?;
        eventually("the join", async || self.server.world().is_online(name).then_some(())).await?;
        Ok(bot)
    }

    async fn in_play(&self, name: &str) -> anyhow::Result<Bot> {
        bounded(Bot::enter(self.proxy.address, name, None)).await
    }

    async fn refusal(&self, name: &str) -> String {
        self.join(name).await.err().expect("the login must fail").to_string()
    }

    /// Spawns mobs on one spot of the first area, oldest first.
    fn herd(&self, kind: EntityKind, count: usize, mut adjust: impl FnMut(usize, &mut Mob)) -> Vec<Uuid> {
        let spawn = |index| {
            let mut mob = Mob::new(kind, [0.0, 64.0, 0.0]);
            adjust(index, &mut mob);
            self.server.world().spawn(0, mob)
        };
        (0..count).map(spawn).collect()
    }

    fn survivors(&self, kind: EntityKind) -> Vec<Uuid> {
        self.server.world().living(kind).iter().map(|mob| mob.uuid).collect()
    }

    /// Waits until the proxy sees entities and a whole check has run since.
    async fn await_checks(&self) -> Outcome {
        eventually("a view", async || (self.proxy.metric("entities", &[]).await.ok()? > 0.0).then_some(()))
            .await?;
        let checks = async || self.proxy.metric("farm_checks_total", &[]).await.ok();
        let before = checks().await.unwrap_or_default();
        eventually("two checks", async || (checks().await? >= before + 2.0).then_some(())).await
    }

    async fn actions(&self, outcome: &str) -> anyhow::Result<f64> {
        self.proxy.metric("actions_total", &[("outcome", outcome)]).await
    }
}

/// A `[farms]` table with `options` and one rule, which the caller can continue.
fn farms(options: &str, entities: &str, max_amount: usize) -> String {
    format!(
        "[farms]\ncheck-interval = \"200ms\"\n{options}\n\
         [[farms.rules]]\nentities = \"{entities}\"\ndistance = 3\nmax-amount = {max_amount}\n"
    )
}

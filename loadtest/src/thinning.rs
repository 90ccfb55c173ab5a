//! The bytes that a player gets beside a farm of 1,000 cows and a lag machine, under each profile.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use azalea_registry::builtin::EntityKind;
use parking_lot::Mutex;
use tickwarden_loadtest::bot::{Bot, Tally};
use tickwarden_loadtest::server::{Mob, Options, Server};
use tickwarden_loadtest::standard_load;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::stage::Stage;
use crate::usage::processor_time;

const PROFILES: [&str; 5] = ["off", "light", "plain", "slow", "strong"];
const MORE_PROFILES: &str = "[thinning.profiles.plain]\n[thinning.profiles.slow]\nmerge-every = \"1s\"\n";

#[derive(clap::Args)]
pub(crate) struct Settings {
    /// The player's distances from the pen, in blocks
    #[arg(long, value_delimiter = ',', default_value = "20,10,2")]
    distances: Vec<u8>,
    /// Seconds per distance
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u64).range(2..=600))]
    seconds: u64,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    println!("| Distance | {} | Processor |\n|{}", PROFILES.join(" | "), "---|".repeat(PROFILES.len() + 2));
    for &distance in &settings.distances {
        // No farm or redstone rule, since those would end what is to be measured.
        let config =
            |server: &_, accounts: &_| standard_load::config_without_rules(server, accounts) + MORE_PROFILES;
        let stage = Stage::with_config(binary, farm().await?, config).await?;
        let (mut bots, tallies) = (JoinSet::new(), PROFILES.map(|_| Arc::<Mutex<Tally>>::default()));
        for (profile, tally) in PROFILES.into_iter().zip(&tallies) {
            // Twice, since only entities that arrive after a choice can be hidden.
            let join = || Bot::enter(stage.proxy.address, profile, Some(&stage.accounts));
            let mut bot = join().await?;
            bot.command(&format!("thin {profile}")).await?;
            bot.chat_line().await?;
            drop(bot);
            tickwarden_loadtest::eventually("the leave", async || {
                (!stage.server.world().is_online(profile)).then_some(())
            })
            .await?;
            let mut bot = join().await?;
            bot.move_to([-f64::from(distance), 64.0, 8.0]).await?;
            bots.spawn(bot.absorb(tally.clone()));
        }
        sleep(Duration::from_secs(3)).await;
        tallies.iter().for_each(|tally| *tally.lock() = Tally::default());
        let used_before = processor_time(stage.proxy.pid()?)?;
        sleep(Duration::from_secs(settings.seconds)).await;
        let used = processor_time(stage.proxy.pid()?)? - used_before;

        let mut rates = Vec::new();
        for tally in &tallies {
            let mut tally = tally.lock();
            tally.latencies_if_sound()?;
            // A tally grows at each keep-alive, which is every 21 ticks.
            rates.push(tally.bytes as f64 / (1.05 * tally.latencies.len() as f64) / 1e3);
        }
        let cells: Vec<_> = rates
            .iter()
            .map(|rate| format!("{rate:.0} kB/s ({:+.0}%)", 100.0 * (rate / rates[0] - 1.0)))
            .collect();
        println!(
            "| {distance} | {} | {:.1}% |",
            cells.join(" | "),
            100.0 * used.as_secs_f64() / settings.seconds as f64
        );
    }
    Ok(())
}

/// A pen of 16 by 16 blocks, and next to it a clock that switches 2,000 pieces of dust every other tick.
async fn farm() -> anyhow::Result<Server> {
    let server = Server::start(Options { is_busy: true, different_chunks: 0, ..Options::default() }).await?;
    let mut world = server.world();
    for index in 0..1000 {
        world.spawn(
            0,
            Mob::new(EntityKind::Cow, [f64::from(index % 32) / 2.0, 64.0, f64::from(index / 32) / 2.0]),
        );
    }
    world.build.add_lag_machine([0, 64, 17], 2000);
    drop(world);
    Ok(server)
}

//! The standard load while players and mobs come and go, to see whether memory stays flat.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::ensure;
use parking_lot::Mutex;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use tickwarden_loadtest::bot::{Bot, Tally};
use tickwarden_loadtest::server::{Mob, Options, World};
use tickwarden_loadtest::standard_load;
use tokio::task::JoinSet;
use tokio::time::Instant;

use crate::stage::Stage;

const VIEWERS: usize = 4;
const SAMPLES: u32 = 10;
/// Of the second half of the run.
const TOLERATED_GROWTH: f64 = 0.05;

#[derive(clap::Args)]
pub(crate) struct Settings {
    #[arg(long, default_value_t = 600, value_parser = clap::value_parser!(u64).range(2..=86_400))]
    seconds: u64,
    /// Players online. At each tick one leaves, and another joins under a new name
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u16).range(1..=5000))]
    players: u16,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    let players = usize::from(settings.players);
    let stage =
        Stage::new(binary, standard_load::server(players, VIEWERS, Options::default()).await?, "").await?;
    let (tally, random) = (Arc::<Mutex<Tally>>::default(), &mut SmallRng::seed_from_u64(1));
    let (mut bots, mut online, mut visitors) = (JoinSet::new(), VecDeque::new(), 0);
    let (mut samples, started) = (Vec::new(), Instant::now());
    for sample in 1..=SAMPLES {
        while started.elapsed() < Duration::from_secs(settings.seconds) * sample / SAMPLES {
            visitors += 1;
            let (name, area) = (format!("Visitor{visitors}"), 1 + visitors % players.div_ceil(VIEWERS));
            stage.server.world().homes.insert(name.clone(), area);
            let mut bot = Bot::enter(stage.proxy.address, &name, Some(&stage.accounts)).await?;
            // Far from the mobs, so that a quarter of the players are thinned.
            bot.move_to([0.0, 200.0, 0.0]).await?;
            if visitors % 4 == 0 {
                bot.command("thin strong").await?;
            }
            online.push_back(bots.spawn(bot.absorb(tally.clone())));
            if online.len() > players {
                online.pop_front().inspect(|oldest| oldest.abort());
            }
            while bots.try_join_next().is_some() {}
            replace_mobs(&mut stage.server.world(), area, random);
        }
        samples.push(stage.resident_bytes()? / 1e6);
        println!(
            "{:>6.0} s, {visitors:>6} logins: {:.1} MB",
            started.elapsed().as_secs_f64(),
            samples[samples.len() - 1]
        );
    }
    std::mem::take(&mut *tally.lock()).latencies_if_sound()?;
    ensure!(stage.proxy.metric("thinned_packets_total", &[]).await? > 0.0, "nobody was thinned");
    let growth = samples[samples.len() - 1] / samples[samples.len() / 2 - 1] - 1.0;
    println!("Memory grew by {:.1}% in the second half.", 100.0 * growth);
    ensure!(growth <= TOLERATED_GROWTH, "that is not flat");
    Ok(())
}

fn replace_mobs(world: &mut World, area: usize, random: &mut SmallRng) {
    for _ in 0..10 {
        let mobs = &mut world.areas[area].mobs;
        let index = random.random_range(..mobs.len());
        if !std::mem::replace(&mut mobs[index].is_dead, true) {
            let successor = Mob::new(mobs[index].kind, mobs[index].position);
            world.spawn(area, successor);
        }
    }
}

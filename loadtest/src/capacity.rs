//! Memory at rest and for each player, logins a second, and thousands of connections held at once.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::ensure;
use azalea_protocol::packets::game::ClientboundSystemChat;
use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::server::{Options, Server};
use tickwarden_loadtest::standard_load::{self, Crowd};
use tickwarden_loadtest::wire;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::stage::Stage;
use crate::usage::processor_time;

const LOGINS_AT_ONCE: usize = 64;

#[derive(clap::Args)]
pub(crate) struct Settings {
    /// Players who stand still in an empty world
    #[arg(long, default_value_t = 5000, value_parser = clap::value_parser!(u32).range(1..=50_000))]
    idle: u32,
    /// Players under the standard load
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..=5000))]
    busy: u32,
    /// How long each of the two crowds stays
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u64).range(1..=600))]
    seconds: u64,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    let stay = Duration::from_secs(settings.seconds);
    hold_idle(binary, settings.idle as usize, stay).await?;

    let players = settings.busy as usize;
    let stage = Stage::new(binary, standard_load::server(players, 1, Options::default()).await?, "").await?;
    let at_rest = stage.resident_bytes()?;
    let crowd = Crowd::join(stage.proxy.address, players, &stage.accounts).await?;
    sleep(stay).await;
    crowd.take_tally().latencies_if_sound()?;
    print_memory("busy", players, at_rest, stage.resident_bytes()?);
    Ok(())
}

async fn hold_idle(binary: &Path, players: usize, stay: Duration) -> anyhow::Result<()> {
    let stage =
        Stage::new(binary, Server::start(Options::default()).await?, "[connections]\nlogins.total = 0\n")
            .await?;
    sleep(Duration::from_secs(1)).await;
    let (at_rest, address, pid) = (stage.resident_bytes()?, stage.proxy.address, stage.proxy.pid()?);
    println!("At rest: {:.1} MB.", at_rest / 1e6);

    let (started, used_before) = (Instant::now(), processor_time(pid)?);
    let (mut logins, mut bots) = (JoinSet::new(), Vec::new());
    for number in 0..players {
        if logins.len() == LOGINS_AT_ONCE {
            bots.extend(logins.join_next().await.transpose()?.transpose()?);
        }
        let accounts = stage.accounts.clone();
        logins.spawn(async move { Bot::join(address, &format!("Idle{number}"), Some(&accounts)).await });
    }
    bots.extend(logins.join_all().await.into_iter().collect::<anyhow::Result<Vec<_>>>()?);
    let (seconds, used) = (started.elapsed().as_secs_f64(), processor_time(pid)? - used_before);
    println!(
        "Logins: {:.0} a second, at {:.2?} of processor time each.",
        players as f64 / seconds,
        used / players as u32
    );

    sleep(stay).await;
    let line = wire::encode(ClientboundSystemChat { content: "Still there".into(), overlay: false });
    (0..players).for_each(|number| stage.server.world().send(&format!("Idle{number}"), &line));
    for bot in &mut bots {
        ensure!(timeout(Duration::from_secs(30), bot.chat_line()).await?? == "Still there", "a line changed");
    }
    print_memory("idle", players, at_rest, stage.resident_bytes()?);
    Ok(())
}

fn print_memory(kind: &str, players: usize, at_rest: f64, now: f64) {
    let each = (now - at_rest) / players as f64;
    println!("{players} {kind} players held: {:.0} MB, which is {:.1} kB each.", now / 1e6, each / 1e3);
}

//! A backup's time and memory beside `tar | zstd`, and what players feel of it.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::ensure;
use rand::rngs::SmallRng;
use rand::{Rng, RngExt, SeedableRng};
use tickwarden_loadtest::proxy::ProxyProcess;
use tickwarden_loadtest::server::{Disk, Options, Server};
use tickwarden_loadtest::standard_load::{self, Crowd};
use tokio::process::Command;
use tokio::time::sleep;

use crate::stage::Stage;
use crate::usage::{peak_resident_bytes, resident_bytes};

const SECTOR_BYTES: usize = 4096;

#[derive(clap::Args)]
pub(crate) struct Settings {
    /// The sizes of the worlds. The last is also backed up under load
    #[arg(long, value_delimiter = ',', default_value = "200,2000")]
    megabytes: Vec<u16>,
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    #[arg(long, default_value_t = 100)]
    players: usize,
    /// For each of the phases with and without backups
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(2..=600))]
    seconds: u64,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    let root = tempfile::tempdir()?;
    let folder = root.path().join("server");
    let plan = format!(
        "[[backends.main.backups]]\ndirectory = '{}'\nto = '{}/backups'\nkeep-free = 0\n",
        folder.display(),
        root.path().display()
    );
    let clear = async || timed(Command::new("rm").args(["-r", "backups"]).current_dir(root.path())).await;
    println!("World\tBackup\ttar | zstd, and sync\tProxy's memory before, and at its peak");
    for &megabytes in &settings.megabytes {
        grow_world(&folder.join("world/region"), megabytes)?;
        let server = saving_server(Server::start(Options::default()).await?, &folder)?;
        let config = format!(
            "version = 1\nlisten.address = '127.0.0.1:0'\nadmin.address = '127.0.0.1:0'\n{}{plan}",
            server.config_section("main")
        );
        let proxy = ProxyProcess::start(binary, &config, &[]).await?;
        let (at_rest, mut times) = (resident_bytes(proxy.pid()?)?, [const { Vec::new() }; 3]);
        for _ in 0..settings.rounds {
            times[0].push(timed(&mut back_up(binary, &proxy)).await?);
            let shell =
                async |script| timed(Command::new("sh").args(["-c", script]).current_dir(root.path())).await;
            let piped = shell("tar -cf - server/world | zstd -q -3 -o backups/tar.zst").await?;
            times[1].push(piped);
            times[2].push(piped + shell("sync backups/tar.zst").await?);
            clear().await?;
        }
        let [ours, piped, synced] = times.map(median);
        let [at_rest, peak] = [at_rest, peak_resident_bytes(proxy.pid()?)?].map(|bytes| bytes / 1e6);
        println!("{megabytes} MB\t{ours:.2} s\t{piped:.2} s, {synced:.2} s\t{at_rest:.1} MB, {peak:.1} MB");
    }

    let server =
        saving_server(standard_load::server(settings.players, 1, Options::default()).await?, &folder)?;
    let stage = Stage::new(binary, server, &plan).await?;
    let crowd = Crowd::join(stage.proxy.address, settings.players, &stage.accounts).await?;
    let (duration, mut latencies) = (Duration::from_secs(settings.seconds), [const { Vec::new() }; 4]);
    for _ in 0..settings.rounds {
        crowd.take_tally();
        sleep(duration).await;
        let (calm, started) = (crowd.take_tally().latencies_if_sound()?, Instant::now());
        while started.elapsed() < duration {
            timed(&mut back_up(binary, &stage.proxy)).await?;
            clear().await?;
        }
        let busy = crowd.take_tally().latencies_if_sound()?;
        latencies.iter_mut().zip([calm, busy].concat()).for_each(|(all, latest)| all.push(latest));
    }
    let [calm_median, calm_tail, busy_median, busy_tail] = latencies.map(median);
    println!(
        "Latency of {} players, median and p99: {calm_median:.2} and {calm_tail:.2} ms, and during backups {busy_median:.2} and {busy_tail:.2} ms.",
        settings.players
    );
    Ok(())
}

fn saving_server(server: Server, folder: &Path) -> anyhow::Result<Server> {
    let mut disk = Disk::open(&folder.join("world"))?;
    // Its writes would stall the thread that times the packets.
    disk.is_idle = true;
    server.world().disk = Some(disk);
    Ok(server)
}

fn back_up(binary: &Path, proxy: &ProxyProcess) -> Command {
    let mut command = Command::new(binary);
    command.args(["backup", "create", "--config"]).arg(proxy.path("tickwarden.toml"));
    command
}

async fn timed(command: &mut Command) -> anyhow::Result<f64> {
    let started = Instant::now();
    let output = command.output().await?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(started.elapsed().as_secs_f64())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// A region has up to 1,024 chunks, each compressed already and padded to whole sectors.
fn grow_world(regions: &Path, megabytes: u16) -> anyhow::Result<()> {
    fs::create_dir_all(regions)?;
    let (mut random, mut missing) = (SmallRng::seed_from_u64(1), usize::from(megabytes) * 1_000_000);
    for number in 0.. {
        let mut region = Vec::new();
        for _ in 0..random.random_range(64..=1024) {
            let start = region.len();
            region.resize(start + random.random_range(2_000..10_000), 0);
            random.fill_bytes(&mut region[start..]);
            region.resize(region.len().next_multiple_of(SECTOR_BYTES), 0);
        }
        region.truncate(missing);
        missing -= region.len();
        let path = regions.join(format!("r.{number}.1.mca"));
        fs::write(&path, region)?;
        fs::File::open(path)?.sync_all()?;
        if missing == 0 {
            break;
        }
    }
    Ok(())
}

//! Runs the standard load through HAProxy in TCP mode and through Tickwarden, in turns.

use std::net::{SocketAddr, TcpListener};
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use tickwarden_loadtest::server::{Options, Server};
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::standard_load::{self, Crowd};
use tickwarden_loadtest::{ANY_LOCAL_PORT, eventually};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio::time::sleep;

use crate::stage::Stage;
use crate::usage::{on_other_cores, processor_time, resident_bytes};

const WARM_UP: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Settings {
    /// The numbers of players to measure
    #[arg(long, value_delimiter = ',', default_value = "100,500,1000")]
    players: Vec<NonZeroUsize>,
    /// Seconds per measurement
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u64).range(2..=600))]
    seconds: u64,
    /// Measurements of each proxy. The median of each figure is shown
    #[arg(long, default_value = "3")]
    rounds: NonZeroUsize,
    /// Entities that each player sees
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u16).range(1..=4000))]
    entities: u16,
    /// Players who see the same entities
    #[arg(long, default_value = "1")]
    viewers: NonZeroUsize,
    /// Spread each tick's writes over this many milliseconds
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u64).range(..=45))]
    spread: u64,
    /// Different chunks that the server sends. The proxy remembers up to 4,096
    #[arg(long, default_value_t = 64, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    chunks: u64,
    /// Also measure Tickwarden before a server that does not compress
    #[arg(long)]
    uncompressed: bool,
    /// Also measure Tickwarden before a server in online mode, whose link is encrypted too
    #[arg(long)]
    session: bool,
    /// HAProxy's threads
    #[arg(long, default_value = "1")]
    haproxy_threads: NonZeroUsize,
}

struct Measurement {
    /// As a share of one core.
    processor: f64,
    megabytes_per_second: f64,
    /// The median and the 99th percentile, in milliseconds.
    latencies: [f64; 2],
    resident_megabytes: f64,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    println!("| Players | Proxy | Processor | Ratio | Delivered | Latency, median | Latency, p99 | Memory |");
    println!("|---|---|---|---|---|---|---|---|");
    for players in settings.players.iter().map(|players| players.get()) {
        let (mut theirs, mut ours, mut compressing) = (Vec::new(), Vec::new(), Vec::new());
        let mut decrypting = Vec::new();
        for _ in 0..settings.rounds.get() {
            theirs.push(through_haproxy(players, settings).await?);
            ours.push(through_tickwarden(binary, players, Options::default(), settings).await?);
            if settings.uncompressed {
                let options = Options { threshold: None, ..Options::default() };
                compressing.push(through_tickwarden(binary, players, options, settings).await?);
            }
            if settings.session {
                let session_host = Some(TcpListener::bind(ANY_LOCAL_PORT)?.local_addr()?);
                let options = Options { online_mode: true, session_host, ..Options::default() };
                decrypting.push(through_tickwarden(binary, players, options, settings).await?);
            }
        }
        print_row(players, "HAProxy", &theirs, &theirs);
        print_row(players, "Tickwarden", &ours, &theirs);
        if settings.uncompressed {
            print_row(players, "Tickwarden, compressing (ratio to the row above)", &compressing, &ours);
        }
        if settings.session {
            print_row(players, "Tickwarden, session forwarding (ratio to Tickwarden)", &decrypting, &ours);
        }
    }
    Ok(())
}

fn print_row(players: usize, name: &str, rounds: &[Measurement], baseline: &[Measurement]) {
    let median = |rounds: &[Measurement], figure: fn(&Measurement) -> f64| {
        let mut figures: Vec<_> = rounds.iter().map(figure).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    };
    let processor = median(rounds, |round| round.processor);
    println!(
        "| {players} | {name} | {:.1}% | {:.2} | {:.1} MB/s | {:.1} ms | {:.1} ms | {:.0} MB |",
        100.0 * processor,
        processor / median(baseline, |round| round.processor),
        median(rounds, |round| round.megabytes_per_second),
        median(rounds, |round| round.latencies[0]),
        median(rounds, |round| round.latencies[1]),
        median(rounds, |round| round.resident_megabytes),
    );
}

async fn start_server(players: usize, options: Options, settings: &Settings) -> anyhow::Result<Server> {
    let options = Options {
        entities_in_view: settings.entities.into(),
        different_chunks: settings.chunks,
        flush_spread: Duration::from_millis(settings.spread),
        ..options
    };
    standard_load::server(players, settings.viewers.get(), options).await
}

async fn through_tickwarden(
    binary: &Path,
    players: usize,
    options: Options,
    settings: &Settings,
) -> anyhow::Result<Measurement> {
    let stage = Stage::new(binary, start_server(players, options, settings).await?, "").await?;
    let proxy = &stage.proxy;
    let (measurement, _crowd) =
        measure(proxy.address, proxy.pid()?, players, &stage.accounts, settings).await?;
    // A proxy that had stopped inspecting would look fast.
    let entities = players + players.div_ceil(settings.viewers.get()) * usize::from(settings.entities);
    proxy.wait_for_metric("entities", &[], entities).await?;
    ensure!(proxy.metric("unreadable_packets_total", &[]).await? == 0.0, "some packets were not inspected");
    Ok(measurement)
}

async fn through_haproxy(players: usize, settings: &Settings) -> anyhow::Result<Measurement> {
    let (server, accounts) =
        (start_server(players, Options::default(), settings).await?, SessionServer::start().await?);
    let address = TcpListener::bind(ANY_LOCAL_PORT)?.local_addr()?;
    let config = tempfile::NamedTempFile::new()?;
    let text = format!(
        "global\n nbthread {}\n maxconn {}\n\
         listen minecraft\n mode tcp\n bind {address}\n server game {}\n\
         timeout connect 5s\n timeout client 1m\n timeout server 1m\n",
        settings.haproxy_threads,
        players + 16,
        server.address
    );
    std::fs::write(config.path(), text)?;
    let start =
        |program| Command::new(program).args(["-db", "-f"]).arg(config.path()).kill_on_drop(true).spawn();
    let haproxy = on_other_cores(async { start("haproxy").or_else(|_| start("/usr/sbin/haproxy")) }).await?;
    let haproxy =
        haproxy.context("cannot start haproxy; install it, on Debian with `apt-get install haproxy`")?;
    eventually("HAProxy to listen", async || TcpStream::connect(address).await.ok()).await?;
    Ok(measure(address, haproxy.id().context("HAProxy has exited")?, players, &accounts, settings).await?.0)
}

/// The crowd plays on for as long as the caller keeps it.
async fn measure(
    address: SocketAddr,
    pid: u32,
    players: usize,
    accounts: &SessionServer,
    settings: &Settings,
) -> anyhow::Result<(Measurement, Crowd)> {
    let crowd = Crowd::join(address, players, accounts).await?;
    sleep(WARM_UP).await;
    let early_disconnects = crowd.take_tally().disconnects;
    let (started, used_before) = (Instant::now(), processor_time(pid)?);
    sleep(Duration::from_secs(settings.seconds)).await;
    let (used, seconds) = (processor_time(pid)? - used_before, started.elapsed().as_secs_f64());

    let mut tally = crowd.take_tally();
    tally.disconnects.extend(early_disconnects);
    let measurement = Measurement {
        processor: used.as_secs_f64() / seconds,
        megabytes_per_second: tally.bytes as f64 / 1e6 / seconds,
        latencies: tally.latencies_if_sound()?,
        resident_megabytes: resident_bytes(pid)? / 1e6,
    };
    Ok((measurement, crowd))
}

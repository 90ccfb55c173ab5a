//! Honest players under slow logins, junk and packet floods, with the proxy's memory capped.

use std::path::Path;
use std::time::Duration;

use anyhow::ensure;
use tickwarden_loadtest::abuse;
use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::server::Options;
use tickwarden_loadtest::standard_load::{self, Crowd};
use tokio::time::{Instant, sleep, timeout};

use crate::stage::Stage;
use crate::usage::{cap_memory, peak_resident_bytes};

#[derive(clap::Args)]
pub(crate) struct Settings {
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u64).range(2..=600))]
    seconds: u64,
    /// Honest players under the standard load
    #[arg(long, default_value_t = 100)]
    players: usize,
    /// Slow logins at a time. The other floods grow with it
    #[arg(long, default_value_t = 3000, value_parser = clap::value_parser!(u16).range(1..))]
    attackers: u16,
    /// The cap on the proxy's heap and stacks
    #[arg(long, default_value_t = 128)]
    megabytes: u64,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    let server = standard_load::server(settings.players, 1, Options::default()).await?;
    let stage = Stage::new(binary, server, "").await?;
    let (proxy, accounts, duration) = (&stage.proxy, &stage.accounts, Duration::from_secs(settings.seconds));
    cap_memory(proxy.pid()?, settings.megabytes * 1_000_000)?;
    let crowd = Crowd::join(proxy.address, settings.players, accounts).await?;
    crowd.take_tally();
    sleep(duration.min(Duration::from_secs(10))).await;
    let calm = crowd.take_tally().latencies_if_sound()?;

    let attackers = abuse::start(proxy.address, accounts, settings.attackers.into());
    let (end, mut newcomers, mut admitted) = (Instant::now() + duration, 0, 0);
    while Instant::now() < end {
        sleep(Duration::from_millis(250)).await;
        newcomers += 1;
        let name = format!("New{newcomers}");
        let join = timeout(Duration::from_secs(10), Bot::join(proxy.address, &name, Some(accounts)));
        admitted += usize::from(matches!(join.await, Ok(Ok(_))));
    }
    let flooded = crowd.take_tally().latencies_if_sound()?;
    drop(attackers);

    let (refused, kicked) =
        (proxy.metric("refused_connections_total", &[]).await?, proxy.metric("kicks_total", &[]).await?);
    println!(
        "All {} honest players stayed, and {admitted} of {newcomers} newcomers got in.",
        settings.players
    );
    println!("Their latency, median and p99: {calm:.1?} ms before the flood, {flooded:.1?} ms during it.");
    println!("The proxy turned away {} connections and kicked {} players.", refused as u64, kicked as u64);
    println!(
        "Its memory peaked at {:.0} MB, under a cap of {}.",
        peak_resident_bytes(proxy.pid()?)? / 1e6,
        settings.megabytes
    );
    ensure!(admitted > 0, "the flood kept everybody out");
    Ok(())
}

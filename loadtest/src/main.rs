//! The demo and the measurements. All use loopback only and stop by themselves.

mod backup;
mod capacity;
mod compare;
mod demo;
mod flood;
mod reloads;
mod soak;
mod stage;
mod thinning;
mod usage;

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

#[derive(Parser)]
struct Arguments {
    /// A tickwarden binary to run, in place of one built from this checkout
    #[arg(long, global = true, value_name = "FILE")]
    proxy: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Show a farm trimmed, a lag machine frozen and restored, and a spawner refused, and then open a town
    Demo(demo::Settings),
    /// Measure the proxy and HAProxy under the standard load
    Compare(compare::Settings),
    /// Measure memory and logins a second, and hold thousands of connections
    Capacity(capacity::Settings),
    /// Watch memory while players and mobs come and go
    Soak(soak::Settings),
    /// Watch memory while reloads add and remove backends
    Reloads(reloads::Settings),
    /// Let honest players play through floods, with the proxy's memory capped
    Flood(flood::Settings),
    /// Measure what each thinning profile saves beside a farm and a lag machine
    Thinning(thinning::Settings),
    /// Measure a backup's time and memory, and the latency of players meanwhile
    Backup(backup::Settings),
}

// One thread for the server and the bots together leaves a core to the proxy under test.
#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let arguments = Arguments::parse();
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    let binary = match arguments.proxy {
        Some(binary) => binary,
        None => tickwarden_loadtest::proxy::build().await?,
    };
    match arguments.command {
        Command::Backup(settings) => backup::run(&binary, &settings).await,
        Command::Demo(settings) => demo::run(&binary, &settings).await,
        Command::Compare(settings) => compare::run(&binary, &settings).await,
        Command::Capacity(settings) => capacity::run(&binary, &settings).await,
        Command::Soak(settings) => soak::run(&binary, &settings).await,
        Command::Reloads(settings) => reloads::run(&binary, &settings).await,
        Command::Flood(settings) => flood::run(&binary, &settings).await,
        Command::Thinning(settings) => thinning::run(&binary, &settings).await,
    }
}

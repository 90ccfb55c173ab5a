//! The demo, and the comparison with HAProxy. Both use loopback only and stop by themselves.

mod compare;
mod demo;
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
    /// Show a farm trimmed, a lag machine frozen and restored, and a spawner refused
    Demo,
    /// Measure the proxy and HAProxy under the standard load
    Compare(compare::Settings),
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
        Command::Demo => demo::run(&binary).await,
        Command::Compare(settings) => compare::run(&binary, &settings).await,
    }
}

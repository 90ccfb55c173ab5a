//! Reloads that add and remove backends, to see whether memory stays flat.

use std::fs;
use std::path::Path;

use anyhow::ensure;
use tickwarden_loadtest::proxy::{ProxyProcess, Signal};
use tickwarden_loadtest::server::{Options, Server};

use crate::usage::heap_bytes;

const SAMPLES: usize = 10;
/// Of the second half of the run.
const TOLERATED_GROWTH: f64 = 0.05;

#[derive(clap::Args)]
pub(crate) struct Settings {
    /// Each puts a backend with a new name in the place of the last one
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u16).range(10..))]
    reloads: u16,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    let server = Server::start(Options::default()).await?;
    let config = |number: usize| {
        let start = "version = 1\nlisten.address = '127.0.0.1:0'\nadmin.address = '127.0.0.1:0'\n";
        format!("{start}{}", server.config_section(&format!("backend{number}")))
    };
    let (proxy, mut samples, mut done) = (ProxyProcess::start(binary, &config(0), &[]).await?, Vec::new(), 0);
    for sample in 1..=SAMPLES {
        while done < usize::from(settings.reloads) * sample / SAMPLES {
            done += 1;
            fs::write(proxy.path("tickwarden.toml"), config(done))?;
            proxy.signal(Signal::HUP)?;
            proxy.wait_for_log(&format!("console connected backend=\"backend{done}\"")).await?;
        }
        let files = fs::read_dir(format!("/proc/{}/fd", proxy.pid()?))?.count();
        let (heap, tasks) =
            (*samples.push_mut(heap_bytes(proxy.pid()?)? / 1e6), proxy.metric("tasks", &[]).await?);
        println!("{done:>6} reloads: {heap:.1} MB of heap and stacks, {tasks} tasks, {files} open files");
    }
    let growth = samples[SAMPLES - 1] / samples[SAMPLES / 2 - 1] - 1.0;
    println!("Memory grew by {:.1}% in the second half.", 100.0 * growth);
    // A short run is still warming up.
    ensure!(settings.reloads < 500 || growth <= TOLERATED_GROWTH, "that is not flat");
    Ok(())
}

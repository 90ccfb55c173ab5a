//! The simulated server as a process of its own, which reads and prints as vanilla does.
//!
//! Files in its folder steer it: it does not finish starting while there is a `hold`, crashes on
//! a `crash`, and ignores `stop` with a `deaf` and SIGTERM with a `numb`. It ends when its folder is gone.
//! With an `old-paper` or a `folia` it has their commands, and a blank message for unknown ones.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, ensure};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use crate::server::{Disk, Flavor, Options, RCON_PASSWORD, Server, session_host};

const LONGEST_LIFE: Duration = Duration::from_mins(10);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

pub async fn run() -> anyhow::Result<()> {
    timeout(LONGEST_LIFE, live()).await?
}

fn log(message: &str) {
    println!("[12:00:00] [Server thread/INFO]: {message}");
}

/// For the test to read.
fn record(line: &str) -> anyhow::Result<()> {
    Ok(File::options()
        .append(true)
        .create(true)
        .open("history")?
        .write_all(format!("{line}\n").as_bytes())?)
}

fn exists(name: &str) -> bool {
    Path::new(name).exists()
}

async fn live() -> anyhow::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    record(&format!("started {}", std::process::id()))?;
    if !fs::read_to_string("eula.txt").is_ok_and(|text| text.contains("eula=true")) {
        fs::write("eula.txt", "eula=false\n")?;
        log("You need to agree to the EULA in order to run the server. Go to eula.txt for more info.");
        return Ok(());
    }
    let properties = fs::read_to_string("server.properties")?;
    let property = |key: &str| properties.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    let disk = Disk::open(Path::new("world")).inspect_err(|_| _ = record("met another server"))?;
    log("Preparing level \"world\"");
    while exists("hold") {
        sleep(POLL_INTERVAL).await;
    }
    let bind = async |port| {
        anyhow::Ok(
            TcpListener::bind(format!("{}:{}", property("server-ip").context("no server-ip")?, port)).await?,
        )
    };
    let has_rcon =
        property("enable-rcon") == Some("true") && property("rcon.password") == Some(RCON_PASSWORD);
    let game = bind(property("server-port").context("no server-port")?).await?;
    let rcon = bind(property("rcon.port").filter(|_| has_rcon).unwrap_or("0")).await?;
    let online_mode = property("online-mode") != Some("false");
    let session_host = session_host(&std::env::var("JAVA_TOOL_OPTIONS").unwrap_or_default());
    let flavors = [("old-paper", Flavor::OldPaperWithPlugin(765)), ("folia", Flavor::Folia)];
    let flavor =
        flavors.into_iter().find(|flavor| exists(flavor.0)).map_or(Flavor::Vanilla, |flavor| flavor.1);
    let server = Server::on(game, rcon, Options { flavor, online_mode, session_host, ..Options::default() })?;
    server.world().disk = Some(disk);
    server.world().console.unknown_command = (flavor != Flavor::Vanilla).then_some("");
    server.world().before_command = Some(Box::new(|_, command| _ = record(command)));
    if !exists("crash") {
        log("Done (0.1s)! For help, type \"help\"");
    }

    let (typed, mut lines) = mpsc::unbounded_channel();
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| typed.send(line))
    });
    loop {
        ensure!(exists("server.properties"), "the folder is gone");
        if exists("crash") {
            log("Encountered an unexpected exception");
            log("Stopping server");
            return Ok(());
        }
        tokio::select! {
            Some(line) = lines.recv() => {
                for reply in server.type_in(&line)? {
                    // Only a message's first line has the prefix, and players talk at the worst moments.
                    for (index, line) in reply.lines().enumerate() {
                        if index == 0 { log(line) } else { println!("{line}") }
                        log("<Killed> Test passed");
                    }
                }
            }
            _ = terminate.recv() => {
                record("terminated")?;
                if !exists("numb") {
                    break;
                }
            }
            () = sleep(POLL_INTERVAL) => {}
        }
        if std::mem::take(&mut server.world().is_told_to_stop) && !exists("deaf") {
            break;
        }
    }
    log("Stopping server");
    // Blocking, so that nothing ticks after the save.
    while exists("hold") {
        std::thread::sleep(POLL_INTERVAL);
    }
    server.world().disk.as_mut().context("no disk")?.flush()?;
    record("saved and stopped")
}

//! The real proxy at work on the simulated server: a short story, and then a town to look around in.

mod story;
mod town;

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::ensure;
use azalea_protocol::packets::game::ClientboundGamePacket;
use clap::Args;
use story::Demo;
use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::proxy::{ProxyProcess, Signal};
use tickwarden_loadtest::server::{Options, Server};
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::standard_load::Crowd;
use tokio::sync::mpsc;
use tokio::time::sleep;
use town::Town;

const SECRET: &str = "demo-forwarding-secret";
const FOLDER: &str = "tickwarden-demo";
const RULES: &str = r#"
[lag]
interval = "1s"

[census]
interval = "10s"

[farms]
check-interval = "2s"

# No rule covers chickens, which is why the town has too many.
[[farms.rules]]
name = "livestock"
entities = "cow"
distance = 5
max-amount = 25

[[spawn.rules]]
name = "no-phantoms"
entities = "phantom"
forbid = true

[[spawn.rules]]
name = "few-bats"
entities = "bat"
limit = { per = "chunk", max = 12 }

[redstone]
period = "1s"
freeze-for = "3s"
block = { default = 8 }

[[placement]]
blocks = "spawner"
per-chunk = 2

[thinning.profiles.light]
merge-every = "300ms"

[permissions.groups.admins]
players = "Alex"
grants = ["notify", "admin"]
"#;

#[derive(Args)]
pub(crate) struct Settings {
    /// How long the town stays open after the story [default: 30 in a terminal, and else 0]
    #[arg(long)]
    minutes: Option<u16>,
    /// Go straight to the town
    #[arg(long)]
    no_story: bool,
    /// Mobs that stand about in the lobby
    #[arg(long, default_value_t = 300)]
    entities: usize,
    /// Where the demo makes its own folder, and deletes it again
    #[arg(long, default_value = concat!(env!("CARGO_MANIFEST_DIR"), "/../target"), hide_default_value = true)]
    folder: PathBuf,
}

pub(crate) async fn run(binary: &Path, settings: &Settings) -> anyhow::Result<()> {
    let options = Options { velocity_secret: Some(SECRET.to_owned()), ..Options::default() };
    let (server, lobby) =
        (Server::start(Options { is_busy: true, ..options.clone() }).await?, Server::start(options).await?);
    let accounts = SessionServer::start().await?;
    let forwarding = format!("forwarding = \"velocity\"\nsecret = \"{SECRET}\"\n");
    let config = format!(
        "version = 1\nmode = \"enforce\"\n\n\
         [listen]\naddress = \"127.0.0.1:0\"\nsession-server = \"{}\"\nallow-uninspected = false\n\n\
         [admin]\naddress = \"127.0.0.1:0\"\n\n{}{forwarding}backups = [{{ directory = \"server\", keep-free = 0 }}]\n\n{}{forwarding}hosts = \"lobby\"\n{RULES}",
        accounts.url(),
        server.config_section("survival"),
        lobby.config_section("lobby"),
    );
    let proxy = ProxyProcess::start_in(new_folder(&settings.folder, &config)?, binary, &[]).await?;
    story::prepare(&server);
    let crowd = Crowd::join(proxy.address, 2, &accounts).await?;
    let alex = Bot::enter(proxy.address, "Alex", Some(&accounts)).await?;
    let mut demo = Demo { server, proxy, alex, shown_log: 0 };
    if !settings.no_story {
        demo.tell().await?;
    }
    if let minutes @ 1.. = settings.minutes.unwrap_or(if std::io::stdin().is_terminal() { 30 } else { 0 }) {
        let mut town =
            Town::found(&demo.server, &lobby, settings.entities, demo.proxy.address, &accounts).await?;
        invite(&demo.proxy, binary, minutes).await?;
        tokio::select! {
            () = town.live(&demo.server) => {}
            result = play_as(&mut demo.alex) => result?,
            () = sleep(Duration::from_mins(minutes.into())) => {}
            // The proxy has had the same signal.
            _ = tokio::signal::ctrl_c() => {}
        }
    }
    drop((crowd, demo.alex));
    demo.proxy.signal(Signal::TERM)?;
    ensure!(demo.proxy.exit_status().await?.success(), "the proxy did not exit cleanly");
    Ok(())
}

/// Under a fixed name, so that `cargo tw` finds it.
fn new_folder(parent: &Path, config: &str) -> anyhow::Result<tempfile::TempDir> {
    let path = parent.join(FOLDER);
    ensure!(
        std::os::unix::net::UnixStream::connect(path.join("state/control.sock")).is_err(),
        "another demo is running"
    );
    let _ = std::fs::remove_dir_all(&path);
    std::fs::create_dir_all(parent)?;
    let folder = tempfile::Builder::new().prefix(FOLDER).rand_bytes(0).tempdir_in(parent)?;
    std::fs::create_dir_all(path.join("server/world"))?;
    std::fs::write(path.join("server/world/level.dat"), "Something for a backup to copy.")?;
    std::fs::write(path.join("tickwarden.toml"), config)?;
    Ok(folder)
}

async fn invite(proxy: &ProxyProcess, binary: &Path, minutes: u16) -> anyhow::Result<()> {
    let link = tokio::process::Command::new(binary)
        .arg("--config")
        .arg(proxy.path("tickwarden.toml"))
        .arg("dashboard")
        .output()
        .await?;
    ensure!(link.status.success(), "there is no link: {}", String::from_utf8_lossy(&link.stderr));
    println!(
        "\nThe town is open for {minutes} minutes, or until Ctrl-C. One chunk makes it lag. Find it and clear it\n  \
         in a browser:      {}\n  \
         in a terminal:     cargo tw chunks\n  \
         in the game:       type /tw chunks here, as the admin Alex",
        String::from_utf8_lossy(&link.stdout).trim()
    );
    Ok(())
}

/// Sends the lines of standard input as commands, and prints the chat.
async fn play_as(bot: &mut Bot) -> anyhow::Result<()> {
    let (sender, mut typed) = mpsc::channel(16);
    // A read that the runtime owned would keep it from ending.
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
    });
    loop {
        tokio::select! {
            Some(line) = typed.recv() => bot.command(line.trim().trim_start_matches('/')).await?,
            packet = bot.wire.read() => match packet {
                Ok(ClientboundGamePacket::SystemChat(chat)) => println!("   chat  | {}", chat.content),
                Ok(ClientboundGamePacket::StartConfiguration(_)) => bot.reconfigure().await?,
                Ok(ClientboundGamePacket::Disconnect(_)) | Err(_) => {
                    println!("   Alex has left the game.");
                    std::future::pending().await
                }
                Ok(_) => {}
            },
        }
    }
}

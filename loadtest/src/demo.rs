//! The real proxy trims a farm on the simulated server while bots watch.

use std::path::Path;
use std::time::Duration;

use anyhow::ensure;
use azalea_registry::builtin::EntityKind::Cow;
use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::eventually;
use tickwarden_loadtest::proxy::{ProxyProcess, Signal};
use tickwarden_loadtest::server::{Mob, Options, Server};
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::standard_load::Crowd;
use tokio::time::timeout;

const COWS: usize = 120;
const SECRET: &str = "demo-forwarding-secret";

pub(crate) async fn run(binary: &Path) -> anyhow::Result<()> {
    let velocity_secret = Some(SECRET.to_owned());
    let server = Server::start(Options { is_busy: true, velocity_secret, ..Options::default() }).await?;
    stock_pen(&server);
    println!("\nA simulated server has {COWS} cows in one pen, and they breed.");
    println!("The oldest is named Daisy, and the next is on a leash. The rule allows 25.\n");

    let accounts = SessionServer::start().await?;
    let config = format!(
        "version = 1\nmode = \"enforce\"\n\
         [listen]\naddress = \"127.0.0.1:0\"\nsession-server = \"{}\"\n[admin]\naddress = \"127.0.0.1:0\"\n\
         {}forwarding = \"velocity\"\nsecret = \"{SECRET}\"\n\
         [farms]\ncheck-interval = \"3s\"\n\
         [[farms.rules]]\nname = \"livestock\"\nentities = \"cow\"\ndistance = 5\nmax-amount = 25\n",
        accounts.url(),
        server.config_section("survival")
    );
    let mut proxy = ProxyProcess::start(binary, &config, &[]).await?;
    let crowd = Crowd::join(proxy.address, 2, &accounts).await?;
    let mut farmer = Bot::join(proxy.address, "Farmer", Some(&accounts)).await?;

    let mut shown = 0;
    let mut show_log = || {
        let log = proxy.log();
        log[shown..].lines().for_each(|line| {
            println!("  proxy | {}", line.split_once(' ').map_or(line, |parts| parts.1.trim()))
        });
        shown = log.len();
    };
    let listen = async || {
        show_log();
        timeout(Duration::from_millis(200), farmer.chat_line()).await.ok()
    };
    let broadcast = eventually("the farm check", listen).await??;
    proxy.wait_for_log("removed ").await?;
    show_log();

    println!("\nFarmer reads in chat: {broadcast}");
    let cows = server.world().living(Cow);
    let loot_drops = server.world().loot_drops;
    let pets = cows.iter().filter(|cow| cow.name.is_some() || cow.is_leashed).count();
    println!(
        "The server now has {} cows, {pets} of the 2 pets among them. Loot dropped: {loot_drops}.",
        cows.len()
    );
    println!("\nFrom the proxy's /metrics:");
    let (_, metrics) = proxy.get("/metrics").await?;
    let is_shown =
        |line: &&str| line.starts_with("tickwarden_actions") || line.starts_with("tickwarden_players");
    metrics.lines().filter(is_shown).for_each(|line| println!("  {line}"));

    drop((crowd, farmer));
    proxy.signal(Signal::TERM)?;
    ensure!(proxy.exit_status().await?.success(), "the proxy did not exit cleanly");
    ensure!(
        cows.len() < COWS / 2 && pets == 2 && loot_drops == 0,
        "the farm was not trimmed as it should be"
    );
    Ok(())
}

fn stock_pen(server: &Server) {
    let mut world = server.world();
    world.areas[0].breeding_ticks = Some(20);
    for index in 0..COWS {
        let cow = Mob::new(Cow, [200.0 + (index % 11) as f64 * 0.5, 64.0, -80.0 + (index / 11) as f64 * 0.5]);
        world.spawn(0, Mob { name: (index == 0).then(|| "Daisy".to_owned()), is_leashed: index == 1, ..cow });
    }
}

use azalea_registry::builtin::EntityKind::Cow;
use tickwarden_config::Rcon;
use tickwarden_console::{Console, Error};
use tickwarden_loadtest::server::RCON_PASSWORD;

use crate::*;

fn settings(server: &Server, rate: u16) -> anyhow::Result<Rcon> {
    let text = config(
        "observe",
        &server
            .config_section("main")
            .replace("commands-per-second = 1000", &format!("commands-per-second = {rate}")),
    );
    let config = tickwarden_config::parse(Path::new(""), text.as_bytes(), &|_| None)?.config;
    Ok(config.backends["main"].rcon.clone().expect("the section has a console"))
}

async fn connected(server: &Server, rate: u16) -> anyhow::Result<Console> {
    let console = Console::open("main", tickwarden_console::Access::Rcon(settings(server, rate)?));
    eventually("the console", async || console.is_up().then_some(())).await?;
    Ok(console)
}

#[tokio::test]
async fn replies_are_whole_at_and_around_the_length_at_which_the_server_cuts_them() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let console = connected(&server, 1000).await?;
    for length in [4095, 4096, 4097, 8192, 10_000] {
        let name = "€".repeat(length - "Killed ".len());
        let cow = server.world().spawn(0, Mob { name: Some(name.clone()), ..Mob::new(Cow, [0.0; 3]) });
        assert!(console.run(format!("kill {cow}")).await? == format!("Killed {name}"));
    }
    Ok(())
}

#[tokio::test]
async fn a_command_that_would_break_the_connection_is_not_sent() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let console = connected(&server, 1000).await?;
    assert!(matches!(console.run("x".repeat(1447)).await, Err(Error::TooLong)));
    assert!(console.run("x".repeat(1446)).await?.ends_with("<--[HERE]"));
    Ok(())
}

#[tokio::test]
async fn commands_wait_their_turn() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let console = connected(&server, 20).await?;
    // A slow machine can only make this longer.
    let started = std::time::Instant::now();
    for _ in 0..11 {
        console.run("list".into()).await?;
    }
    assert!(started.elapsed() >= Duration::from_millis(490));
    Ok(())
}

#[tokio::test]
async fn a_lost_reply_is_not_counted_and_the_console_reconnects() -> Outcome {
    let rig = Rig::new(Options::default(), "enforce", &farms("", "cow", 2)).await?;
    rig.server.world().replies_to_lose = 1;
    let cows = rig.herd(Cow, 6, |_, _| {});
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 3).await?;
    rig.await_checks().await?;
    assert_eq!((rig.survivors(Cow), rig.actions("unconfirmed").await?), (cows[4..].to_vec(), 1.0));
    assert_eq!(rig.proxy.metric("console_commands_total", &[("outcome", "failed")]).await?, 1.0);
    Ok(())
}

#[tokio::test]
async fn health_follows_the_connection() -> Outcome {
    let Rig { server, proxy } = Rig::plain().await?;
    proxy.wait_for_metric("console_up", &[], 1).await?;
    drop(server);
    proxy.wait_for_metric("console_up", &[], 0).await?;
    proxy.wait_for_log("enable-rcon=true").await
}

#[tokio::test]
async fn a_wrong_password_is_explained_and_never_logged() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let text = config("enforce", &server.config_section("main").replace(RCON_PASSWORD, "${RCON}"));
    let proxy = ProxyProcess::start(Path::new(BINARY), &text, &[("RCON", "hunter2")]).await?;
    proxy.wait_for_log("the password was refused").await?;
    assert!(!proxy.log().contains("hunter2") && proxy.metric("console_up", &[]).await? == 0.0);
    Ok(())
}

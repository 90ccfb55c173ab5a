//! Sleeping and waking.

use azalea_protocol::packets::login::{self, ClientboundLoginPacket};
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::wire::Wire;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;
use crate::status::status;

/// Once the supervisor has had its turn, by which it would have started the server.
async fn assert_asleep(site: &Site) {
    for _ in 0..2 {
        assert_eq!(site.command("server status").await.unwrap(), "main\tstopped\ta join wakes it");
    }
    assert_eq!(site.count("started"), 0);
}

#[tokio::test]
async fn the_server_list_shows_that_it_sleeps_and_does_not_wake_it() -> Outcome {
    let site =
        Site::new(&format!("{ON_JOIN}[messages]\nserver-sleeping = 'Zzz'\nserver-starting = 'Yawn'")).await?;
    for _ in 0..5 {
        let json = status(&site.proxy, "a").await?;
        assert!(
            json.contains("Zzz") && json.contains("\"protocol\":775") && json.contains("\"max\":20"),
            "{json}"
        );
    }
    let mut legacy = TcpStream::connect(site.proxy.address).await?;
    legacy.write_all(b"\xFE\x01").await?;
    assert_eq!(legacy.read_u8().await?, 0xFF);
    assert_asleep(&site).await;

    site.set("hold", true);
    let _waiting = tokio::spawn(Bot::join(site.proxy.address, "Alex", None));
    site.reaches("starting").await?;
    assert!(status(&site.proxy, "a").await?.contains("Yawn"));
    site.set("hold", false);
    Ok(())
}

#[tokio::test]
async fn session_forwarding_wakes_a_server_whose_flags_pass_through_a_start_script() -> Outcome {
    let script =
        "command = ['sh', '-c', 'echo \"$JAVA_TOOL_OPTIONS\" > options; {server}']\ndirectory = 'server'\n";
    let own = "environment = { JAVA_TOOL_OPTIONS = '-Dmine=1' }\n";
    let (site, accounts) =
        (Site::with(&[script, own, ON_JOIN].concat(), &[]).await?, SessionServer::start().await?);
    let path = site.proxy.path("tickwarden.toml");
    let keys =
        format!("[backends.main]\nforwarding = 'session'\nsession-address = '{}'", session::free_address());
    let text = fs::read_to_string(&path)?.replace("online-mode = false", &session::account_keys(&accounts));
    fs::write(&path, text.replace("[backends.main]", &keys))?;
    site.proxy.wait_for_log("config reloaded").await?;
    let bot = bounded(Bot::enter(site.proxy.address, "Alex", Some(&accounts))).await?;
    assert_eq!(bot.uuid, SessionServer::uuid_of("Alex"));
    assert!(fs::read_to_string(site.path("server.properties"))?.contains("online-mode=true"));
    assert!(fs::read_to_string(site.path("options"))?.ends_with("/minecraft/client -Dmine=1\n"));
    Ok(())
}

#[tokio::test]
async fn nobody_wakes_it_who_would_not_get_in() -> Outcome {
    let (site, accounts) = (
        Site::new(&format!("{ON_JOIN}[access]\nallow = 'Alex, Steve, Banned'")).await?,
        SessionServer::start().await?,
    );
    let path = site.proxy.path("tickwarden.toml");
    fs::write(
        &path,
        fs::read_to_string(&path)?
            .replace("online-mode = false", &format!("session-server = '{}'", accounts.url())),
    )?;
    fs::write(site.path("server.properties"), "white-list=true\n")?;
    fs::write(site.path("whitelist.json"), r#"[{"name":"Alex"},{"name":"Banned"},{"name":"Stranger"}]"#)?;
    site.command("ban Banned").await.unwrap();
    let site = {
        site.proxy.signal(Signal::TERM)?;
        site.restart_proxy().await?
    };
    for (name, account, reason) in [
        ("Alex", None, "Failed to verify"),
        ("Stranger", Some(&accounts), "allow list"),
        ("Steve", Some(&accounts), "allow list"),
        ("Banned", Some(&accounts), "You are banned"),
    ] {
        let refusal = bounded(Bot::join(site.proxy.address, name, account)).await.err().unwrap().to_string();
        assert!(refusal.contains(reason), "{name}: {refusal}");
    }
    assert_asleep(&site).await;
    bounded(Bot::enter(site.proxy.address, "Alex", Some(&accounts))).await.map(drop)
}

#[tokio::test]
async fn a_player_is_held_past_the_login_deadline_and_enters_on_the_same_connection() -> Outcome {
    let rest =
        "stop-when-idle = '500ms'\n[connections.deadlines]\nbackend-login = '3s'\nauthentication = '3s'";
    let site =
        Site::with(&format!("command = ['{{server}}']\ndirectory = 'server'\n{rest}"), &["hold"]).await?;
    let mut wire = Wire::new(TcpStream::connect(site.proxy.address).await?)?;
    wire.write_raw(&Handshake { protocol: 775, host: "a".into(), port: 1, intent: Intent::Login }.encode())
        .await?;
    wire.write(login::ServerboundHello { name: "Alex".into(), profile_id: Uuid::nil() }).await?;
    let second = tokio::spawn(Bot::enter(site.proxy.address, "Steve", None));
    let ClientboundLoginPacket::CustomQuery(query) = bounded(wire.read()).await? else {
        panic!("no sign of life")
    };
    // The server comes up while the answer is on its way.
    site.set("hold", false);
    let second = second.await??;
    wire.write(login::ServerboundCustomQueryAnswer { transaction_id: query.transaction_id, data: None })
        .await?;
    let mut first = bounded(Bot::finish_login(wire, "Alex", None)).await?;
    bounded(first.configure()).await?;

    drop(second);
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(site.history(), ["started"]);
    drop(first);
    site.sees("saved and stopped", 1).await?;
    site.reaches("stopped").await?;
    assert!(status(&site.proxy, "a").await?.contains("The server is asleep"));
    Ok(())
}

#[tokio::test]
async fn a_player_who_comes_while_it_stops_waits_for_the_save_and_a_new_start() -> Outcome {
    let site = Site::new("stop-when-idle = '300ms'").await?;
    let bot = site.enter("Alex").await?;
    site.set("hold", true);
    drop(bot);
    site.sees("stop", 1).await?;
    let joining = tokio::spawn(Bot::enter(site.proxy.address, "Steve", None));
    site.proxy.wait_for_log("waiting for the server player=\"Steve\"").await?;
    site.set("hold", false);
    let _bot = joining.await??;
    assert_eq!(site.history(), ["started", "stop", "saved and stopped", "started"]);
    Ok(())
}

#[tokio::test]
async fn a_held_player_is_told_if_it_takes_too_long_or_never_comes() -> Outcome {
    let site = Site::with("command = ['{server}']\ndirectory = 'server'\nstart = 'on-join'\nstart-timeout = '1s'\ncrash-limit = 1", &["hold"]).await?;
    assert!(site.enter("Alex").await.err().unwrap().to_string().contains("still starting"));
    site.signal_server(Signal::KILL)?;
    site.reaches("crashed").await?;
    assert!(site.enter("Alex").await.err().unwrap().to_string().contains("not running"));
    assert_eq!(site.proxy.metric("logins_total", &[("outcome", "backend_starting")]).await?, 1.0);
    Ok(())
}

#[tokio::test]
async fn in_a_network_a_player_waits_in_the_lobby_and_returns_there_when_it_stops() -> Outcome {
    let lobby = Server::start(Options::default()).await?;
    let routing =
        "[routing]\ndefault = 'any'\ngroups.any = 'main, lobby'\n[messages]\nwaking = 'Rousing {to}'\n";
    let site = Site::new(&format!("{ON_JOIN}stop-notice = '0s'\n{}{routing}", lobby.config_section("lobby")))
        .await?;
    let mut bot = site.enter("Alex").await?;
    assert_asleep(&site).await;
    bot.command("server main").await?;
    assert_eq!(bounded(bot.chat_line()).await?, "Rousing main");
    bounded(bot.follow_switch()).await?;
    site.command("server stop").await.unwrap();
    bounded(bot.follow_switch()).await?;
    site.proxy.wait_for_metric("players", &[("backend", "lobby")], 1).await
}

#[tokio::test]
async fn a_player_who_came_in_past_the_proxy_keeps_it_awake() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let empty = server.world().status.clone();
    server.world().status = empty.replace("\"online\":0", "\"online\":1");
    let process = "[backends.main.process]\nstart-command = ['true']\nstop-command = ['true']\nstop-when-idle = '100ms'";
    let proxy = start(&config("observe", &(server.config_section("main") + process))).await?;
    proxy.wait_for_metric("console_up", &[], 1).await?;
    tokio::time::sleep(Duration::from_millis(600)).await;
    assert!(!server.world().is_told_to_stop);
    server.world().status = empty;
    eventually("a stop", async || server.world().is_told_to_stop.then_some(())).await
}

//! `forwarding = "session"`, before the simulated server and before one that the test plays.

use std::fs;
use std::net::SocketAddr;
use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use azalea_protocol::packets::game::{self, ClientboundGamePacket as Play};
use serde_json::Value;
use tickwarden_loadtest::http_get;
use tickwarden_loadtest::server::exchange_keys;
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::wire::{self, Wire};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::management::command;
use crate::*;

/// A loopback address that is this process's alone, with a port that no outgoing connection takes.
pub(crate) fn free_address() -> SocketAddr {
    static PORT: AtomicU16 = AtomicU16::new(9300);
    let [.., high, low] = std::process::id().to_be_bytes();
    ([127, high | 128, low, 254], PORT.fetch_add(1, Relaxed)).into()
}

/// Online mode, with every one of Mojang's hosts on loopback. `rest` continues the `[listen]` table.
pub(crate) fn online_config(accounts: &SessionServer, rest: &str) -> String {
    config("observe", rest).replace("online-mode = false", &account_keys(accounts))
}

pub(crate) fn account_keys(accounts: &SessionServer) -> String {
    let url = accounts.url();
    format!(
        "session-server = '{url}'\nservices-server = '{url}/services'\nprofiles-server = '{url}/profiles'"
    )
}

fn asking(session_host: SocketAddr) -> Options {
    Options { online_mode: true, session_host: Some(session_host), ..Options::default() }
}

fn section(server: SocketAddr, session: SocketAddr) -> String {
    format!(
        "[backends.main]\naddress = '{server}'\nhealth-check = 'off'\nforwarding = 'session'\nsession-address = '{session}'\n"
    )
}

async fn enter(proxy: &ProxyProcess, name: &str, accounts: &SessionServer) -> anyhow::Result<Bot> {
    bounded(Bot::enter(proxy.address, name, Some(accounts))).await
}

async fn refusal(proxy: &ProxyProcess, name: &str, accounts: &SessionServer) -> String {
    enter(proxy, name, accounts).await.err().expect("the login must fail").to_string()
}

/// Alex has their account's UUID and skin there, and packets pass both ways.
async fn assert_plays_on(server: &Server, bot: &mut Bot) -> Outcome {
    eventually("the join", async || server.world().is_online("Alex").then_some(())).await?;
    let profile = server.world().visits["Alex"].profile.clone();
    assert_eq!(profile.uuid, SessionServer::uuid_of("Alex"));
    let skin = &profile.properties.map["textures"];
    assert_eq!((skin.value.as_str(), skin.signature.as_deref()), ("c2tpbg==", Some("c2lnbmVk")));
    for id in 0..3 {
        server.world().send("Alex", &wire::encode(game::ClientboundPing { id }));
        bounded(bot.until(|packet| matches!(packet, Play::Ping(ping) if ping.id == id).then_some(())))
            .await?;
        let pong = wire::encode(game::ServerboundPong { id });
        bot.wire.write_raw(&pong).await?;
        eventually("the pong", async || server.world().visits["Alex"].received.contains(&pong).then_some(()))
            .await?;
    }
    Ok(())
}

#[tokio::test]
async fn the_real_uuid_and_skin_arrive_on_a_join_a_switch_and_a_fallback() -> Outcome {
    let (shared, accounts) = (free_address(), SessionServer::start().await?);
    let (first, second) = (Server::start(asking(shared)).await?, Server::start(asking(shared)).await?);
    let plain = Server::start(Options::default()).await?;
    let sections = [(&first, "first"), (&second, "second"), (&plain, "plain")]
        .map(|(server, name)| server.config_section(name));
    let proxy = start(&online_config(&accounts, &sections.concat())).await?;
    let mut bot = enter(&proxy, "Alex", &accounts).await?;
    assert_eq!(bot.uuid, SessionServer::uuid_of("Alex"));
    assert_plays_on(&first, &mut bot).await?;
    for name in ["plain", "second"] {
        bot.command(&format!("server {name}")).await?;
        bounded(bot.follow_switch()).await?;
    }
    assert_plays_on(&second, &mut bot).await?;
    drop(second);
    bounded(bot.follow_switch()).await?;
    assert_plays_on(&first, &mut bot).await
}

#[tokio::test]
async fn the_proxy_vouches_once_and_only_for_the_login_that_is_under_way() -> Outcome {
    let (session, accounts) = (free_address(), SessionServer::start().await?);
    let backend = TcpListener::bind("127.0.0.1:0").await?;
    let proxy = start(&online_config(&accounts, &section(backend.local_addr()?, session))).await?;
    let ask = async |query: String| {
        bounded(http_get(session, &format!("/session/minecraft/hasJoined?{query}"))).await
    };
    let begin_login = async || {
        let (address, accounts) = (proxy.address, accounts.clone());
        let bot = tokio::spawn(async move { Bot::join(address, "Alex", Some(&accounts)).await.map(drop) });
        let mut server = Wire::new(backend.accept().await?.0)?;
        let _handshake_and_name = (server.read_raw().await?, server.read_raw().await?);
        anyhow::Ok((exchange_keys(&mut server).await?, server, bot))
    };

    let (hash, server, bot) = bounded(begin_login()).await?;
    for wrong in [
        format!("username=Steve&serverId={hash}"),
        format!("username=Alex&serverId={hash}0"),
        "username=Alex&serverId=".into(),
    ] {
        assert_eq!(ask(wrong).await?, (204, String::new()));
    }
    assert_eq!(ask("username=Alex".into()).await?.0, 400);
    let (status, profile) = ask(format!("username=Alex&serverId={hash}")).await?;
    let id = SessionServer::uuid_of("Alex").simple().to_string();
    assert_eq!((status, serde_json::from_str::<Value>(&profile)?["id"].as_str()), (200, Some(id.as_str())));
    assert_eq!(ask(format!("username=Alex&serverId={hash}")).await?.0, 204);
    drop(server);
    assert!(bot.await?.is_err());

    let (hash, server, bot) = bounded(begin_login()).await?;
    drop(server);
    assert!(bot.await?.is_err());
    assert_eq!(ask(format!("username=Alex&serverId={hash}")).await?.0, 204);

    let (hash, mut server, bot) = bounded(begin_login()).await?;
    assert_eq!(ask(format!("username=Alex&serverId={hash}&ip=192.0.2.1")).await?.0, 204);
    server.write_raw(b"\0\x02{}").await?;
    assert!(bot.await?.unwrap_err().to_string().contains("prevent-proxy-connections=false"));
    Ok(())
}

#[tokio::test]
async fn nobody_gets_round_the_proxy_and_the_servers_own_refusals_pass() -> Outcome {
    let accounts = SessionServer::start().await?;
    let server =
        Server::start(Options { prevents_proxy_connections: true, ..asking(free_address()) }).await?;
    let proxy = start(&online_config(&accounts, &server.config_section("main"))).await?;
    let _alex = enter(&proxy, "Alex", &accounts).await?;
    for (address, name, account) in
        [(server.address, "Alex", Some(&accounts)), (proxy.address, "Steve", None)]
    {
        let refusal = bounded(Bot::join(address, name, account)).await.err().unwrap().to_string();
        assert!(refusal.contains("Failed to verify"), "{refusal}");
    }
    assert_eq!(refusal(&proxy, "Banned", &accounts).await, "You are banned from this server.");
    let report = command(&proxy, "doctor", &[]).await.unwrap();
    assert!(report.contains("Set listen.prevent-proxy-connections = true"), "{report}");
    Ok(())
}

#[tokio::test]
async fn the_player_and_doctor_name_what_the_server_lacks() -> Outcome {
    let accounts = SessionServer::start().await?;
    for (options, fix) in [
        (Options { online_mode: true, ..Options::default() }, "restart it with the Java flags"),
        (asking(free_address()), "restart it with the Java flags"),
        (Options::default(), "needs online-mode=true"),
        (Options { velocity_secret: Some("x".into()), ..Options::default() }, "requires Velocity forwarding"),
    ] {
        let server = Server::start(options).await?;
        let proxy = start(&online_config(&accounts, &section(server.address, free_address()))).await?;
        assert!(refusal(&proxy, "Alex", &accounts).await.contains(fix), "{}", proxy.log());
        proxy.wait_for_metric("logins_total", &[("outcome", "backend_misconfigured")], 1).await?;
        let (has_passed, lines) = admin::doctor::doctor_in(&proxy.path("")).await?;
        assert!(
            !has_passed
                && lines.iter().any(|line| line.starts_with("failed forwarding") && line.contains(fix)),
            "{lines:?}"
        );
        assert!(server.world().visits.is_empty());
    }
    Ok(())
}

#[tokio::test]
async fn doctor_prints_the_flags_and_tests_them_with_no_proxy_running() -> Outcome {
    let (session, accounts, folder) = (free_address(), SessionServer::start().await?, tempfile::tempdir()?);
    let server = Server::start(asking(session)).await?;
    fs::write(
        folder.path().join("tickwarden.toml"),
        online_config(&accounts, &server.config_section("main")),
    )?;
    let flag = format!("-Dminecraft.api.session.host=http://{session} ");
    let expect = async |passes: bool, starts: [&str; 2]| {
        let (has_passed, lines) = admin::doctor::doctor_in(folder.path()).await?;
        let has = |start| lines.iter().any(|line| line.starts_with(start));
        assert!(
            has_passed == passes && starts.into_iter().all(has) && lines.concat().contains(&flag),
            "{lines:?}"
        );
        anyhow::Ok(())
    };
    expect(true, ["ok forwarding", "ok flags"]).await?;
    assert!(server.world().visits.is_empty());
    let stranger = TcpListener::bind(session).await?;
    expect(false, ["failed forwarding The server cannot ask", "skipped flags"]).await?;
    drop((stranger, server));
    expect(false, ["failed address", "skipped flags"]).await
}

#[tokio::test]
async fn a_reload_moves_the_listener_and_waits_for_a_port_that_is_taken() -> Outcome {
    let (old, new, accounts) = (free_address(), free_address(), SessionServer::start().await?);
    let (server, stranger) = (Server::start(asking(new)).await?, TcpListener::bind(new).await?);
    let config = |session| online_config(&accounts, &section(server.address, session));
    let complaint = start(&config(new)).await.err().unwrap().to_string();
    assert!(complaint.contains("free that port or change session-address"), "{complaint}");

    let proxy = start(&config(old)).await?;
    assert_eq!(bounded(http_get(old, "/")).await?.0, 404);
    fs::write(proxy.path("tickwarden.toml"), config(new))?;
    proxy.wait_for_log("config reloaded").await?;
    assert!(
        ["the proxy keeps trying", "needs other Java flags"].iter().all(|text| proxy.log().contains(text))
    );
    assert!(TcpStream::connect(old).await.is_err());
    assert!(refusal(&proxy, "Alex", &accounts).await.contains("cannot listen on `session-address`"));
    drop(stranger);
    proxy.wait_for_log("session-address is open now").await?;
    assert_plays_on(&server, &mut enter(&proxy, "Alex", &accounts).await?).await
}

#[tokio::test]
async fn a_player_from_before_online_mode_is_not_vouched_for() -> Outcome {
    let (rig, accounts) = (Rig::plain().await?, SessionServer::start().await?);
    let (vanilla, mut bot) = (Server::start(asking(free_address())).await?, rig.in_play("Alex").await?);
    let sections = rig.server.config_section("main") + &vanilla.config_section("vanilla");
    fs::write(rig.proxy.path("tickwarden.toml"), online_config(&accounts, &sections))?;
    rig.proxy.wait_for_log("config reloaded").await?;
    bot.command("server vanilla").await?;
    rig.proxy.wait_for_log("Failed to verify your username").await?;
    assert!(vanilla.world().visits.is_empty());
    Ok(())
}

#[tokio::test]
async fn silent_connections_are_closed_and_long_requests_refused() -> Outcome {
    let (session, accounts) = (free_address(), SessionServer::start().await?);
    let server = Server::start(asking(session)).await?;
    let proxy = start(&online_config(&accounts, &server.config_section("main"))).await?;
    let (mut silent, mut long) = (TcpStream::connect(session).await?, TcpStream::connect(session).await?);
    long.write_all(format!("GET /{}", "a".repeat(8192 - 5)).as_bytes()).await?;
    let mut reply = [0; 12];
    bounded(async { Ok(long.read_exact(&mut reply).await?) }).await?;
    assert_eq!(&reply, b"HTTP/1.1 431");
    assert_eq!(bounded(http_get(session, "/session/minecraft/profile/..%2Fjoin")).await?.0, 400);
    enter(&proxy, "Alex", &accounts).await?;
    bounded(async { Ok(silent.read_to_end(&mut Vec::new()).await.map(drop)?) }).await
}

#[tokio::test]
async fn mojang_is_told_the_players_address_only_on_request() -> Outcome {
    let (server, accounts) = (Server::start(Options::default()).await?, SessionServer::start().await?);
    for prevents in [false, true] {
        let keys = format!("prevent-proxy-connections = {prevents}\nproxy-protocol-from = '127.0.0.1'\n");
        let proxy = start(&online_config(&accounts, &(keys + &server.config_section("main")))).await?;
        for (name, address, is_let_in) in [("Alex", "127.0.0.1", true), ("Steve", "192.0.2.1", !prevents)] {
            let mut stream = TcpStream::connect(proxy.address).await?;
            stream.write_all(format!("PROXY TCP4 {address} 127.0.0.1 1 2\r\n").as_bytes()).await?;
            let outcome = bounded(Bot::log_in_on(stream, "a", name, Some(&accounts))).await;
            assert_eq!(outcome.is_ok(), is_let_in, "{name}, {prevents}");
        }
    }
    Ok(())
}

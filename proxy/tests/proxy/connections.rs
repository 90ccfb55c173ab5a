//! The guards before play.

use std::os::unix::fs::PermissionsExt;

use tickwarden_loadtest::abuse::{self, login_opening};
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::standard_load::{self, Crowd};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use crate::*;

async fn rig(keys: &str) -> anyhow::Result<Rig> {
    Rig::new(Options::default(), "observe", &format!("[connections]\ninterval = \"1h\"\n{keys}\n")).await
}

async fn online_rig(session_server: &str, rest: &str) -> anyhow::Result<Rig> {
    let server = Server::start(Options::default()).await?;
    let rest = format!("session-server = \"{session_server}\"\n{}{rest}", server.config_section("main"));
    Ok(Rig { proxy: start(&config("observe", &rest).replace("online-mode = false", "")).await?, server })
}

async fn connect_from(rig: &Rig, host: &str) -> anyhow::Result<TcpStream> {
    let socket = TcpSocket::new_v4()?;
    socket.bind(format!("{host}:0").parse()?)?;
    Ok(socket.connect(rig.proxy.address).await?)
}

/// All that the proxy says before it hangs up.
async fn reply(mut stream: TcpStream, request: &[u8]) -> anyhow::Result<String> {
    let mut reply = Vec::new();
    let _ = stream.write_all(request).await;
    bounded(async { Ok(stream.read_to_end(&mut reply).await.ok()) }).await?;
    Ok(String::from_utf8_lossy(&reply).into())
}

async fn refusals(rig: &Rig, limit: &str, scope: &str, count: usize) -> Outcome {
    rig.proxy.wait_for_metric("refused_connections_total", &[("limit", limit), ("scope", scope)], count).await
}

#[tokio::test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs all of 127.0.0.0/8")]
async fn logins_are_limited_by_address_by_subnet_and_in_total() -> Outcome {
    let rig = rig("exempt-loopback = false\nlogins = { address = 1, subnet = 2, total = 3 }").await?;
    let hosts = ["127.0.1.1", "127.0.1.1", "127.0.1.2", "127.0.1.3", "127.0.2.1", "127.0.3.1"];
    for (number, host) in hosts.into_iter().enumerate() {
        let login =
            bounded(Bot::log_in_on(connect_from(&rig, host).await?, "a", &format!("P{number}"), None)).await;
        assert_eq!(
            login.is_err_and(|error| error.to_string().contains("Too many players are logging in")),
            number % 2 == 1
        );
    }
    for scope in ["address", "subnet", "total"] {
        refusals(&rig, "logins", scope, 1).await?;
    }
    rig.proxy.wait_for_metric("logins_total", &[("outcome", "throttled")], 3).await
}

#[tokio::test]
async fn pings_connects_and_open_connections_are_limited_but_loopback_is_exempt() -> Outcome {
    let limits = "pings.address = 1\nconnects.address = 4\nopen.address = 1";
    let (exempt, bound) = (rig(limits).await?, rig(&format!("{limits}\nexempt-loopback = false")).await?);
    let ping = async |rig: &Rig| reply(TcpStream::connect(rig.proxy.address).await?, b"\xFE").await;
    let _idle = TcpStream::connect(exempt.proxy.address).await?;
    for _ in 0..5 {
        assert_ne!(ping(&exempt).await?, "");
    }

    let idle = TcpStream::connect(bound.proxy.address).await?;
    assert_eq!(ping(&bound).await?, "");
    refusals(&bound, "open", "address", 1).await?;
    drop(idle);
    let mut answered = 0;
    eventually("the limit on connects", async || {
        answered += usize::from(!ping(&bound).await.ok()?.is_empty());
        (bound.proxy.metric("refused_connections_total", &[("limit", "connects")]).await.ok()? > 0.0)
            .then_some(())
    })
    .await?;
    assert_eq!(answered, 1);
    refusals(&bound, "pings", "address", 2).await
}

#[tokio::test]
async fn every_state_before_play_has_its_deadline() -> Outcome {
    let (accounts, silent) = (SessionServer::start().await?, TcpListener::bind("127.0.0.1:0").await?);
    let deadline = |state| format!("[connections.deadlines]\n{state} = \"200ms\"\n");
    let rig = online_rig(&accounts.url(), &deadline("handshake")).await?;
    let status_handshake = b"\x08\x00\x87\x06\x01a\x00\x01\x01";
    for request in [&b""[..], b"\x10\x00", status_handshake] {
        assert_eq!(reply(TcpStream::connect(rig.proxy.address).await?, request).await?, "");
    }

    let rig = online_rig(&accounts.url(), &deadline("authentication")).await?;
    assert!(
        reply(TcpStream::connect(rig.proxy.address).await?, &login_opening("Alex"))
            .await?
            .contains("took too long")
    );

    let backend =
        format!("[backends.main]\naddress = \"{}\"\n{}", silent.local_addr()?, deadline("backend-login"));
    let proxy = start(&config("observe", &backend)).await?;
    assert!(
        reply(TcpStream::connect(proxy.address).await?, &login_opening("Alex"))
            .await?
            .contains("took too long")
    );

    let rig =
        Rig::new(Options::default(), "observe", "[connections.deadlines]\nconfiguration = \"3s\"").await?;
    let _playing = rig.in_play("Steve").await?;
    let mut bot = bounded(Bot::log_in(rig.proxy.address, "a", "Alex", None)).await?;
    bounded(bot.wire.read_raw()).await?;
    assert_eq!(last_words(bot).await, "Joining took too long.");
    assert!(rig.server.world().is_online("Steve"));
    rig.proxy.wait_for_metric("kicks_total", &[("reason", "deadline")], 1).await
}

#[tokio::test]
async fn idle_sockets_make_way_for_a_login_and_players_for_nobody() -> Outcome {
    let rig = rig("max-pending = 3\ndeadlines.handshake = \"1h\"").await?;
    let (_first, mut idle) = (rig.in_play("First").await?, Vec::new());
    for _ in 0..10 {
        idle.push(TcpStream::connect(rig.proxy.address).await?);
    }
    rig.in_play("Second").await?;
    refusals(&rig, "pending", "total", 8).await?;
    assert_eq!(reply(idle.remove(0), b"").await?, "");
    assert!(rig.server.world().is_online("First"));
    Ok(())
}

#[tokio::test]
async fn out_of_file_descriptors_the_proxy_says_so_and_goes_on_working() -> Outcome {
    let (directory, server) = (tempfile::tempdir()?, Server::start(Options::default()).await?);
    let wrapper = directory.path().join("limited");
    // Written by another process, or a fork in a parallel test could hold it open while it starts.
    let script = format!("#!/bin/sh\nulimit -n 80\nexec '{BINARY}' \"$@\"\n");
    std::process::Command::new("sh")
        .args(["-c", "printf %s \"$1\" >\"$0\""])
        .arg(&wrapper)
        .arg(script)
        .status()?;
    std::fs::set_permissions(&wrapper, std::fs::Permissions::from_mode(0o755))?;
    let config = config("observe", &format!("workers = 1\n{}", server.config_section("main")));
    let rig = Rig { proxy: ProxyProcess::start(&wrapper, &config, &[]).await?, server };
    assert!(rig.proxy.log().contains("max_players=10"));

    let (mut idle, mut players, mut at_admin) = (Vec::new(), Vec::new(), Vec::new());
    // Those that the admin address has no files for wait in the kernel's queue.
    for _ in 0..300 {
        at_admin.push(TcpStream::connect(rig.proxy.admin).await?);
    }
    for number in 0..10 {
        for _ in 0..30 {
            idle.push(TcpStream::connect(rig.proxy.address).await?);
        }
        players.push(rig.in_play(&format!("P{number}")).await?);
    }
    assert!(rig.refusal("Late").await.contains("The proxy is full"));
    std::fs::write(rig.proxy.path("tickwarden.toml"), config + "\n")?;
    rig.proxy.wait_for_log("config reloaded").await?;
    drop(at_admin);
    rig.proxy.wait_for_metric("players", &[], 10).await?;
    players.pop();
    eventually("room", async || rig.join("Late").await.ok()).await?;
    assert!(!rig.proxy.log().contains("cannot accept"));
    Ok(())
}

#[tokio::test]
async fn a_session_server_that_hangs_lets_nobody_in_and_holds_up_nothing_else() -> Outcome {
    let silent = TcpListener::bind("127.0.0.1:0").await?;
    let rig = online_rig(&format!("http://{}", silent.local_addr()?), "").await?;
    let meanwhile = async {
        let request = silent.accept().await?;
        assert_ne!(reply(TcpStream::connect(rig.proxy.address).await?, b"\xFE").await?, "");
        assert_eq!(rig.proxy.metric("logins_total", &[]).await?, 0.0);
        anyhow::Ok(request)
    };
    let (refusal, request) = tokio::join!(rig.refusal("Alex"), meanwhile);
    assert!(refusal.contains("authentication servers") && rig.server.world().visits.is_empty());
    request.map(drop)
}

#[tokio::test]
async fn only_failed_logins_use_up_an_addresss_turns_at_the_session_server() -> Outcome {
    let accounts = SessionServer::start().await?;
    let limits = "[connections]\ninterval = \"1h\"\nexempt-loopback = false\nfailed-logins.address = 1\ndeadlines.authentication = \"3s\"";
    let rig = online_rig(&accounts.url(), limits).await?;
    for name in ["A", "B", "C"] {
        bounded(Bot::join(rig.proxy.address, name, Some(&accounts))).await?;
    }
    assert!(rig.refusal("Impostor").await.contains("Failed to verify"));
    assert!(rig.refusal("Impostor").await.contains("took too long"));
    Ok(())
}

#[tokio::test]
async fn a_login_waits_out_a_short_429() -> Outcome {
    let accounts = SessionServer::start().await?;
    let rig = online_rig(&accounts.url(), "").await?;
    accounts.fail_with(429, 2);
    bounded(Bot::join(rig.proxy.address, "Alex", Some(&accounts))).await?;
    accounts.fail_with(429, 1);
    assert!(rig.refusal("Impostor").await.contains("Failed to verify"));
    Ok(())
}

#[tokio::test]
async fn honest_players_play_on_through_floods() -> Outcome {
    let (server, accounts) =
        (standard_load::server(4, 4, Options::default()).await?, SessionServer::start().await?);
    let proxy = start(&standard_load::proxy_config(&server, &accounts)).await?;
    let crowd = bounded(Crowd::join(proxy.address, 4, &accounts)).await?;
    let _attackers = abuse::start(proxy.address, &accounts, 100);
    let counted = async |name, label| (proxy.metric(name, &[label]).await.ok()? >= 2.0).then_some(());
    eventually("refused junk", async || counted("logins_total", ("outcome", "bad_client")).await).await?;
    eventually("kicks", async || counted("kicks_total", ("reason", "packet_limit")).await).await?;
    bounded(Bot::join(proxy.address, "Newcomer", Some(&accounts))).await?;
    assert!(crowd.take_tally().disconnects.is_empty());
    eventually("more play", async || crowd.take_tally().latencies_if_sound().ok()).await.map(drop)
}

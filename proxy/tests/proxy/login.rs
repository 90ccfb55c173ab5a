use tickwarden_loadtest::bot::Bot;
use tickwarden_loadtest::server::{Options, Server};
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::wire::Wire;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, LoginStart};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::*;

const VELOCITY: &str = "forwarding = \"velocity\"\nsecret = \"right secret\"\n";

fn paper(secret: &str) -> Options {
    Options { velocity_secret: Some(secret.to_owned()), ..Options::default() }
}

async fn online_rig(accounts: &SessionServer) -> anyhow::Result<Rig> {
    let server = Server::start(paper("right secret")).await?;
    let rest =
        format!("session-server = \"{}\"\n{}{VELOCITY}", accounts.url(), server.config_section("main"));
    Ok(Rig { proxy: start(&config("observe", &rest).replace("online-mode = false", "")).await?, server })
}

async fn begin_login(proxy: &ProxyProcess, protocol: i32) -> anyhow::Result<Wire> {
    let mut wire = Wire::new(TcpStream::connect(proxy.address).await?)?;
    wire.write_raw(&Handshake { protocol, host: "a".into(), port: 1, intent: Intent::Login }.encode())
        .await?;
    wire.write_raw(&LoginStart { name: "Alex".into(), chat_key: None, uuid: None }.encode(protocol)).await?;
    Ok(wire)
}

async fn first_reply(proxy: &ProxyProcess, protocol: i32) -> anyhow::Result<String> {
    Ok(String::from_utf8_lossy(&bounded(begin_login(proxy, protocol).await?.read_raw()).await?).into())
}

#[tokio::test]
async fn the_server_gets_the_verified_profile_and_the_players_address() -> Outcome {
    let accounts = SessionServer::start().await?;
    let rig = online_rig(&accounts).await?;
    let bot = bounded(Bot::join(rig.proxy.address, "Alex", Some(&accounts))).await?;
    assert_eq!(bot.uuid, SessionServer::uuid_of("Alex"));
    eventually("the join", async || rig.server.world().is_online("Alex").then_some(())).await?;
    let world = rig.server.world();
    assert_eq!(world.visits["Alex"].forwarded_address.as_deref(), Some("127.0.0.1"));
    assert_eq!(
        world.visits["Alex"].profile.properties.map["textures"].signature.as_deref(),
        Some("c2lnbmVk")
    );
    Ok(())
}

#[tokio::test]
async fn nobody_gets_in_without_the_session_servers_word() -> Outcome {
    let accounts = SessionServer::start().await?;
    let rig = online_rig(&accounts).await?;
    assert!(rig.refusal("Impostor").await.contains("Failed to verify"));
    for status in [429, 500, 302] {
        accounts.fail_with(status, usize::MAX);
        assert!(rig.refusal("Alex").await.contains("authentication servers"));
        rig.proxy.wait_for_log(&format!("answered {status}")).await?;
    }
    assert!(rig.server.world().visits.is_empty());
    rig.proxy.wait_for_metric("logins_total", &[("outcome", "session_server_down")], 3).await
}

#[tokio::test]
async fn offline_players_are_forwarded_with_the_uuid_that_vanilla_gives_them() -> Outcome {
    let (forwarded, direct) =
        (Rig::new(paper("right secret"), "observe", VELOCITY).await?, Rig::plain().await?);
    assert_eq!(forwarded.join("Alex").await?.uuid, direct.join("Alex").await?.uuid);
    Ok(())
}

#[tokio::test]
async fn a_misconfigured_backend_is_named_to_the_player_and_in_the_log() -> Outcome {
    let cases = [
        (Options { online_mode: true, ..Options::default() }, "", "set online-mode=false"),
        (paper("another secret"), VELOCITY, "rejected the proxy's forwarding secret"),
        (paper("right secret"), "", "set forwarding = \"velocity\""),
        (Options::default(), VELOCITY, "does not use Velocity forwarding"),
    ];
    for (options, backend, advice) in cases {
        let rig = Rig::new(options, "observe", backend).await?;
        assert!(rig.refusal("Alex").await.contains(advice), "{advice}");
        rig.proxy.wait_for_log(advice).await?;
        assert!(!rig.proxy.log().contains("right secret"));
    }
    Ok(())
}

#[tokio::test]
async fn a_backend_that_is_down_is_named_without_giving_its_address_away() -> Outcome {
    let address = TcpListener::bind("127.0.0.1:0").await?.local_addr()?;
    let proxy = start(&config("observe", &format!("[backends.main]\naddress = \"{address}\""))).await?;
    let message = first_reply(&proxy, 775).await?;
    assert!(
        message.contains("is down") && message.contains("start the server") && !message.contains("127.0.0.1"),
        "{message}"
    );
    proxy.wait_for_log(&format!("address={address}")).await?;
    proxy.wait_for_log("refused").await
}

#[tokio::test]
async fn the_servers_own_refusal_reaches_the_player() -> Outcome {
    assert_eq!(Rig::plain().await?.refusal("Banned").await, "You are banned from this server.");
    Ok(())
}

#[tokio::test]
async fn a_name_cannot_forge_a_log_line() -> Outcome {
    let rig = Rig::plain().await?;
    assert!(rig.refusal("a\nFORGED").await.contains("A player name is"));
    rig.proxy.wait_for_log("login refused").await?;
    assert!(!rig.proxy.log().contains("FORGED"));
    Ok(())
}

#[tokio::test]
async fn versions_are_refused_with_the_ones_that_would_do() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let strict =
        start(&config("observe", &format!("allow-uninspected = false\n{}", server.config_section("main"))))
            .await?;
    for protocol in [47, 762, 778, 9999] {
        assert!(first_reply(&strict, protocol).await?.contains("1.20.1 to 26.3 only"));
    }
    bounded(Bot::join(strict.address, "Alex", None)).await?;
    assert!(first_reply(&strict, 5).await?.contains("1.8 or newer"));
    let rig = Rig::new(paper("right secret"), "observe", VELOCITY).await?;
    assert!(first_reply(&rig.proxy, 340).await?.contains("1.13 or newer"));
    Ok(())
}

#[tokio::test]
async fn players_are_routed_by_host_and_the_host_arrives_unchanged() -> Outcome {
    let (first, second) =
        (Server::start(Options::default()).await?, Server::start(Options::default()).await?);
    let backends =
        format!("{}{}hosts = [\"*.example.net\"]", first.config_section("z"), second.config_section("a"));
    let proxy = start(&config("observe", &backends)).await?;
    for (host, server) in [("Play.Example.NET.\0FML3\0", &second), ("example.com", &first)] {
        let mut bot = bounded(Bot::log_in(proxy.address, host, "Alex", None)).await?;
        bounded(bot.configure()).await?;
        assert_eq!(
            eventually("the join", async || Some(server.world().visits.get("Alex")?.host.clone())).await?,
            host
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_client_may_answer_only_what_it_was_asked() -> Outcome {
    let backend = TcpListener::bind("127.0.0.1:0").await?;
    let proxy =
        start(&config("observe", &format!("[backends.main]\naddress = \"{}\"", backend.local_addr()?)))
            .await?;
    bounded(async {
        let mut client = begin_login(&proxy, 763).await?;
        let mut server = Wire::new(backend.accept().await?.0)?;
        let _opening = (server.read_raw().await?, server.read_raw().await?);
        for (id, answered_id) in [(1, 1), (2, 9)] {
            let request = [&[4, id, 7], &b"fml:mod"[..], &[0xAB; 3000]].concat();
            server.write_raw(&request).await?;
            assert_eq!(client.read_raw().await?, request);
            let answer = login::plugin_response(answered_id, Some(&[0xCD; 20_000]));
            client.write_raw(&answer).await?;
            assert_eq!(server.read_raw().await.ok(), (answered_id == 1).then_some(answer));
        }
        Ok(())
    })
    .await
}

#[tokio::test]
async fn junk_closes_only_its_own_connection() -> Outcome {
    let rig = Rig::plain().await?;
    let openings: [&[u8]; 4] =
        [b"\xFF\xFF\xFF\xFF\xFF", b"\xFF\xFF\x7F", b"\x03\x09\x09\x09", b"\x06\x00\x2F\x00\x00\x00\x07"];
    for junk in openings {
        let mut stream = TcpStream::connect(rig.proxy.address).await?;
        stream.write_all(junk).await?;
        assert_eq!(bounded(async { Ok(stream.read(&mut [0]).await.unwrap_or(0)) }).await?, 0);
    }
    rig.join("Alex").await.map(drop)
}

//! The moments of a switch, packet by packet.

use azalea_protocol::packets::game::{self, ClientboundGamePacket as Play};
use azalea_protocol::packets::{config as configuration, login as packets};
use azalea_registry::identifier::Identifier;
use tickwarden_loadtest::abuse::plugin_message;
use tickwarden_loadtest::wire::{self, Wire};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, LoginStart};
use tokio::net::TcpStream;

use crate::scripted::{LOGIN_ACKNOWLEDGED, SUCCESS, Scripted, begin_play};
use crate::*;

/// Alex starts on the simulated server, and `next` is scripted.
async fn rig(rest: &str) -> anyhow::Result<(Rig, Scripted, Bot)> {
    let next = Scripted::start().await?;
    let rig = Rig::new(Options::default(), "observe", &(next.section("next") + rest)).await?;
    let bot = rig.in_play("Alex").await?;
    Ok((rig, next, bot))
}

async fn start_of_configuration(bot: &mut Bot) -> Outcome {
    bounded(bot.until(|packet| matches!(packet, Play::StartConfiguration(_)).then_some(()))).await
}

/// Returns the new server's end, which has been told that the login is over.
async fn switch(bot: &mut Bot, next: &Scripted) -> anyhow::Result<Wire> {
    bot.command("server next").await?;
    let server = next.admit().await?;
    start_of_configuration(bot).await?;
    bot.wire.write(game::ServerboundConfigurationAcknowledged).await.map(|()| server)
}

#[tokio::test]
async fn an_open_bundle_is_closed_before_the_switch() -> Outcome {
    let (rig, next, mut bot) = rig("").await?;
    let delimiter = wire::encode(game::ClientboundBundleDelimiter);
    rig.server.world().send("Alex", &delimiter);
    assert_eq!(bounded(bot.wire.read_raw()).await?, delimiter);
    bot.command("server next").await?;
    let _server = next.admit().await?;
    for expected in [delimiter, wire::encode(game::ClientboundStartConfiguration)] {
        assert_eq!(bounded(bot.wire.read_raw()).await?, expected);
    }
    Ok(())
}

#[tokio::test]
async fn late_moves_and_keep_alives_never_reach_the_next_server() -> Outcome {
    let (rig, next, mut bot) = rig("").await?;
    [7, 8, 9]
        .into_iter()
        .for_each(|id| rig.server.world().send("Alex", &wire::encode(game::ClientboundKeepAlive { id })));
    bot.command("server next").await?;
    let mut server = next.admit().await?;
    // It does not wait for the acknowledgement, so its packet has to.
    let early = b"\x01\x03a:b";
    server.write_raw(early).await?;
    start_of_configuration(&mut bot).await?;
    for step in 0..5 {
        bot.move_to([step.into(), 64.0, 0.0]).await?;
    }
    for id in [7, 8, 9] {
        bot.wire.write(game::ServerboundKeepAlive { id }).await?;
    }
    bot.wire.write(game::ServerboundChatAck { messages: 3 }).await?;
    bot.wire.write(game::ServerboundConfigurationAcknowledged).await?;
    assert_eq!(bounded(bot.wire.read_raw()).await?, early);
    assert_eq!(begin_play(&mut server, &mut bot).await?, [LOGIN_ACKNOWLEDGED, &[3]]);
    eventually("the old server to be left", async || (!rig.server.world().is_online("Alex")).then_some(()))
        .await
}

#[tokio::test]
async fn the_next_server_may_compress_differently() -> Outcome {
    let (_rig, next, mut bot) = rig("").await?;
    let mut server = switch(&mut bot, &next).await?;
    begin_play(&mut server, &mut bot).await?;
    assert_eq!(bounded(server.read_raw()).await?, b"\x16\x12minecraft:registerbungeecord:main");
    let (up, down) = (plugin_message(vec![7; 5000]), [&b"\x18\x03a:b"[..], &[7; 5000]].concat());
    bot.wire.write_raw(&up).await?;
    server.write_raw(&down).await?;
    assert!(bounded(server.read_raw()).await? == up && bounded(bot.wire.read_raw()).await? == down);
    Ok(())
}

#[tokio::test]
async fn a_refusal_leaves_the_player_where_they_are() -> Outcome {
    let (rig, next, mut bot) = rig("").await?;
    bot.command("server next").await?;
    let mut server = next.accept().await?.0;
    bot.command("server next").await?;
    assert_eq!(bounded(bot.chat_line()).await?, "You are on your way to a server already.");
    server.write(packets::ClientboundLoginDisconnect { reason: "Members only".into() }).await?;
    assert_eq!(bounded(bot.chat_line()).await?, "Cannot connect you to next: Members only");
    drop(next);
    for (command, reply) in [
        ("server next", "Cannot connect you to next: The server is down"),
        ("server main", "You are already on main."),
        ("server nowhere", "There is no such server. The choices are: main, next."),
    ] {
        bot.command(command).await?;
        assert!(bounded(bot.chat_line()).await?.starts_with(reply), "{reply}");
    }
    assert!(rig.server.world().is_online("Alex"));
    rig.proxy.wait_for_metric("switches_total", &[("cause", "command"), ("outcome", "failed")], 2).await
}

#[tokio::test]
async fn a_refusal_during_configuration_leads_back_unless_the_registries_are_half_sent() -> Outcome {
    let (registry, tags) = (b"\x07\x03a:b\0".as_slice(), b"\x0D\0".as_slice());
    for (before, leads_back) in [(vec![], true), (vec![registry, tags], true), (vec![registry], false)] {
        let (rig, next, mut bot) =
            rig("[routing]\nmove-on = []\n[messages]\nnot-moved = \"{to}? {reason}\"").await?;
        let mut server = switch(&mut bot, &next).await?;
        for packet in &before {
            server.write_raw(packet).await?;
        }
        server.write(configuration::ClientboundDisconnect { reason: "Wrong mods".into() }).await?;
        let configured = bounded(bot.configure()).await;
        if !leads_back {
            assert_eq!(configured.unwrap_err().to_string(), "Wrong mods");
            continue;
        } else if !before.is_empty() {
            bounded(bot.follow_switch()).await?;
        }
        assert_eq!(bounded(bot.chat_line()).await?, "next? Wrong mods");
        rig.proxy.wait_for_metric("players", &[("backend", "main")], 1).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_login_on_a_switch_gets_cookies_and_the_answers_that_the_client_gave_before() -> Outcome {
    let (first, next) = (Scripted::start().await?, Scripted::start().await?);
    let proxy = start(&config("observe", &(first.section("first") + &next.section("next")))).await?;
    let request = |id: u8, data: &[u8]| [&[4, id, 7], &b"fml:mod"[..], data].concat();
    bounded(async {
        let mut client = Wire::new(TcpStream::connect(proxy.address).await?)?;
        client
            .write_raw(
                &Handshake { protocol: 775, host: "a\0FORGE".into(), port: 1, intent: Intent::Transfer }
                    .encode(),
            )
            .await?;
        client.write_raw(&LoginStart { name: "Alex".into(), chat_key: None, uuid: None }.encode(775)).await?;
        let (mut server, handshake) = first.accept().await?;
        assert_eq!(handshake.intent, Intent::Transfer);
        server.write_raw(&request(1, b"mods?")).await?;
        client.read_raw().await?;
        client.write_raw(&login::plugin_response(1, Some(b"these"))).await?;
        server.read_raw().await?;
        server.write_raw(SUCCESS).await?;
        let mut bot = Bot::finish_login(client, "Alex", None).await?;
        begin_play(&mut server, &mut bot).await?;

        bot.command("server next").await?;
        let (mut server, handshake) = next.accept().await?;
        assert_eq!((handshake.intent, handshake.host.as_str()), (Intent::Login, "a\0FORGE"));
        for (id, question, answer) in [(8, &b"mods?"[..], Some(&b"these"[..])), (9, b"more?", None)] {
            server.write_raw(&request(id, question)).await?;
            assert_eq!(server.read_raw().await?, login::plugin_response(id.into(), answer));
        }
        server.write(packets::ClientboundCookieRequest { key: Identifier::new("a:ticket") }).await?;
        let key = bot
            .until(|packet| if let Play::CookieRequest(request) = packet { Some(request.key) } else { None })
            .await?;
        bot.wire
            .write(game::ServerboundCookieResponse { key: key.clone(), payload: Some(vec![1, 2]) })
            .await?;
        assert_eq!(
            server.read_raw().await?,
            wire::encode(packets::ServerboundCookieResponse { key, payload: Some(vec![1, 2]) })
        );
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_transfer_passes_and_is_not_mistaken_for_a_crash() -> Outcome {
    let (rig, _next, mut bot) = rig("[routing]\nfallback = \"next\"").await?;
    let transfer = wire::encode(game::ClientboundTransfer { host: "example.com".into(), port: 25565 });
    rig.server.world().send("Alex", &transfer);
    assert_eq!(bounded(bot.wire.read_raw()).await?, transfer);
    rig.server.world().disconnect("Alex");
    assert_eq!(last_words(bot).await, "The connection to the server was lost.");
    assert_eq!(rig.proxy.metric("switches_total", &[]).await?, 0.0);
    Ok(())
}

#[tokio::test]
async fn an_arrival_by_transfer_is_accepted_or_refused_as_the_admin_chooses() -> Outcome {
    let backend = Scripted::start().await?;
    for setting in ["accept", "refuse"] {
        let proxy =
            start(&config("observe", &format!("transfers = \"{setting}\"\n{}", backend.section("main"))))
                .await?;
        let mut client = Wire::new(TcpStream::connect(proxy.address).await?)?;
        client
            .write_raw(
                &Handshake { protocol: 775, host: "a".into(), port: 1, intent: Intent::Transfer }.encode(),
            )
            .await?;
        client.write_raw(&LoginStart { name: "Alex".into(), chat_key: None, uuid: None }.encode(775)).await?;
        match setting {
            "accept" => assert_eq!(backend.accept().await?.1.intent, Intent::Login),
            _ => assert!(
                String::from_utf8_lossy(&bounded(client.read_raw()).await?).contains("transfers_disabled")
            ),
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_tree_with_an_unknown_parser_is_forwarded_unchanged() -> Outcome {
    let (rig, _next, mut bot) = rig("").await?;
    let tree = |parser: u8| vec![0x10, 3, 0, 1, 1, 1, 1, 2, 1, b'a', 2, 0, 1, b'b', parser, 0];
    for (parser, is_changed) in [(120, false), (0, true)] {
        rig.server.world().send("Alex", &tree(parser));
        assert_eq!(bounded(bot.wire.read_raw()).await? != tree(parser), is_changed);
    }
    Ok(())
}

#[tokio::test]
async fn switches_count_as_logins() -> Outcome {
    let (_rig, _next, mut bot) =
        rig("[connections]\ninterval = \"1h\"\nexempt-loopback = false\nlogins.address = 1").await?;
    bot.command("server next").await?;
    assert!(bounded(bot.chat_line()).await?.contains("Too many players"));
    Ok(())
}

#[tokio::test]
async fn a_keep_alive_that_overtakes_the_old_servers_reconfiguration_does_not_end_the_wait() -> Outcome {
    let (rig, next, mut bot) = rig("").await?;
    bot.command("server next").await?;
    let mut server = next.accept().await?.0;
    rig.server.world().send("Alex", &wire::encode(game::ClientboundStartConfiguration));
    start_of_configuration(&mut bot).await?;
    server.write_raw(SUCCESS).await?;
    let configuration::ClientboundConfigPacket::KeepAlive(fence) = bounded(bot.wire.read()).await? else {
        panic!("no keep-alive")
    };
    bot.wire.write(game::ServerboundKeepAlive { id: fence.id }).await?;
    bot.wire.write(game::ServerboundConfigurationAcknowledged).await?;
    assert_eq!(begin_play(&mut server, &mut bot).await?, [LOGIN_ACKNOWLEDGED, &[3]]);
    Ok(())
}

#[tokio::test]
async fn a_refusal_is_no_way_back_into_a_restricted_backend_that_sent_the_player_away() -> Outcome {
    let (lobby, staff) = (Scripted::start().await?, Server::start(Options::default()).await?);
    let proxy = start(&config(
        "observe",
        &format!("{}{}restricted = true", lobby.section("lobby"), staff.config_section("staff")),
    ))
    .await?;
    let order = |name: &str| [&b"\x18\x0Fbungeecord:main\0\x07Connect\0\x05"[..], name.as_bytes()].concat();
    let (mut bot, mut server) =
        tokio::try_join!(Bot::log_in(proxy.address, "a", "Alex", None), lobby.admit())?;
    begin_play(&mut server, &mut bot).await?;
    server.write_raw(&order("staff")).await?;
    bounded(bot.follow_switch()).await?;
    staff.world().send("Alex", &order("lobby"));
    let mut server = lobby.admit().await?;
    server.write(configuration::ClientboundDisconnect { reason: "No pack".into() }).await?;
    assert_eq!(bounded(bot.follow_switch()).await.unwrap_err().to_string(), "No pack");
    Ok(())
}

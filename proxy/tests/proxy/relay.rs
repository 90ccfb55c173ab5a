use azalea_protocol::packets::config as configuration;
use azalea_protocol::packets::game::{self, ClientboundGamePacket as Play};
use azalea_registry::identifier::Identifier;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use tickwarden_loadtest::abuse::plugin_message as to_server;
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::standard_load::{self, Crowd};
use tickwarden_loadtest::{server, wire};
use tickwarden_protocol::wire::Put;

use crate::*;

fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    SmallRng::seed_from_u64(length as u64).fill_bytes(&mut bytes);
    bytes
}

fn to_client(data: Vec<u8>) -> Vec<u8> {
    wire::encode(game::ClientboundCustomPayload {
        identifier: Identifier::new("test:data"),
        data: data.into(),
    })
}

async fn with_thresholds(backend: Option<u32>, proxy: &str) -> anyhow::Result<Rig> {
    let server = Server::start(Options { threshold: backend, ..Options::default() }).await?;
    let rest = format!("compression-threshold = {proxy}\n{}", server.config_section("main"));
    Ok(Rig { proxy: start(&config("observe", &rest)).await?, server })
}

async fn assert_reach_client(rig: &Rig, bot: &mut Bot, packets: &[Vec<u8>]) -> Outcome {
    packets.iter().for_each(|packet| rig.server.world().send("Alex", packet));
    for packet in packets {
        assert!(bounded(bot.wire.read_raw()).await? == *packet, "a packet of {} bytes changed", packet.len());
    }
    Ok(())
}

async fn assert_reach_server(rig: &Rig, bot: &mut Bot, packets: &[Vec<u8>]) -> Outcome {
    for packet in packets {
        bot.wire.write_raw(packet).await?;
    }
    let has_arrived = async || rig.server.world().visits["Alex"].received.ends_with(packets).then_some(());
    eventually("the packets, unchanged and in order", has_arrived).await
}

#[tokio::test]
async fn packets_arrive_unchanged_whatever_the_thresholds() -> Outcome {
    let sizes = [0, 1, 51, 52, 53, 243, 244, 245, 5000, 30_000];
    for (backend, proxy) in [
        (Some(256), "\"auto\""),
        (None, "\"auto\""),
        (Some(0), "256"),
        (Some(256), "64"),
        (Some(64), "-1"),
        (None, "0"),
        (None, "-1"),
    ] {
        let rig = with_thresholds(backend, proxy).await?;
        let mut bot = rig.in_play("Alex").await?;
        assert_reach_client(&rig, &mut bot, &sizes.map(|size| to_client(noise(size)))).await?;
        assert_reach_server(&rig, &mut bot, &sizes.map(|size| to_server(noise(size)))).await?;
        assert_eq!(rig.proxy.metric("unreadable_packets_total", &[]).await?, 0.0);
    }
    Ok(())
}

#[tokio::test]
async fn the_players_threshold_is_the_configured_one() -> Outcome {
    let mut sent = Vec::new();
    for threshold in ["\"auto\"", "-1"] {
        let rig = with_thresholds(None, threshold).await?;
        assert_reach_client(&rig, &mut rig.in_play("Alex").await?, &[to_client(vec![0; 50_000])]).await?;
        sent.push(rig.proxy.metric("bytes_total", &[("direction", "clientbound")]).await?);
    }
    assert!(sent[0] < 1000.0 && sent[1] > 50_000.0, "{sent:?}");
    Ok(())
}

#[tokio::test]
async fn a_modpack_with_a_huge_plugin_message_and_213_known_packs_joins() -> Outcome {
    let known_packs = |id: u8| {
        let mut packet = vec![id];
        packet.put_varint(213);
        (0..3 * 213).for_each(|field| packet.put_string(&format!("pack{field}")));
        packet
    };
    let message = [&b"\x01\x08mod:sync"[..], &noise(1536 << 10)].concat();
    let configuration = vec![message, known_packs(0x0E)];
    let rig = Rig::new(Options { configuration: configuration.clone(), ..Options::default() }, "observe", "")
        .await?;
    let mut bot = bounded(Bot::log_in(rig.proxy.address, "a", "Alex", None)).await?;
    bot.wire.write_raw(&known_packs(0x07)).await?;
    assert!(bounded(bot.configure()).await? == configuration);
    bounded(bot.until(|packet| matches!(packet, Play::Login(_)).then_some(()))).await?;
    assert_eq!(rig.server.world().visits["Alex"].received[0], known_packs(0x07));
    Ok(())
}

#[tokio::test]
async fn an_item_that_inflates_to_a_mebibyte_passes_both_ways() -> Outcome {
    // With different thresholds the proxy has to inflate it.
    for threshold in ["256", "-1"] {
        let rig = with_thresholds(Some(256), threshold).await?;
        let (mut bot, book) = (rig.in_play("Alex").await?, b"All work and no ".repeat(1 << 16));
        let (set_slot, creative_slot) = (0x14, 0x38);
        assert_reach_client(&rig, &mut bot, &[[&[set_slot], &book[..]].concat()]).await?;
        assert_reach_server(&rig, &mut bot, &[[&[creative_slot], &book[..]].concat()]).await?;
    }
    Ok(())
}

#[tokio::test]
async fn the_backend_reconfigures_while_the_client_keeps_sending() -> Outcome {
    let rig = Rig::plain().await?;
    let mut bot = rig.in_play("Alex").await?;
    rig.herd(EntityKind::Cow, 3, |_, _| {});
    rig.proxy.wait_for_metric("entities", &[("type", "cow")], 3).await?;
    rig.server.world().detach("Alex");
    rig.server.world().send("Alex", &wire::encode(game::ClientboundStartConfiguration));
    bounded(bot.until(|packet| matches!(packet, Play::StartConfiguration(_)).then_some(()))).await?;
    rig.proxy.wait_for_metric("entities", &[], 0).await?;

    let late_move =
        wire::encode(game::ServerboundMovePlayerPos { pos: Default::default(), flags: Default::default() });
    let acknowledgement = wire::encode(game::ServerboundConfigurationAcknowledged);
    assert_reach_server(&rig, &mut bot, &[vec![late_move; 5], vec![acknowledgement]].concat()).await?;
    // In play, these ids would open a bundle and spawn an entity.
    let look_alikes = [b"\x00\x03a:b".to_vec(), [&b"\x01\x03a:b"[..], &[0; 80]].concat()];
    assert_reach_client(&rig, &mut bot, &look_alikes).await?;
    assert_reach_client(&rig, &mut bot, &[wire::encode(configuration::ClientboundFinishConfiguration)])
        .await?;
    assert_reach_server(&rig, &mut bot, &[wire::encode(configuration::ServerboundFinishConfiguration)])
        .await?;
    rig.server.world().move_player("Alex", 0);
    rig.proxy.wait_for_metric("entities", &[], 4).await?;
    assert_eq!(rig.proxy.metric("unreadable_packets_total", &[]).await?, 0.0);
    Ok(())
}

#[tokio::test]
async fn three_keep_alives_are_answered_late_and_in_order() -> Outcome {
    let rig = Rig::plain().await?;
    let mut bot = rig.in_play("Alex").await?;
    assert_reach_client(&rig, &mut bot, &[7, 8, 9].map(|id| wire::encode(game::ClientboundKeepAlive { id })))
        .await?;
    assert_reach_server(&rig, &mut bot, &[7, 8, 9].map(|id| wire::encode(game::ServerboundKeepAlive { id })))
        .await
}

#[tokio::test]
async fn a_packet_that_cannot_be_read_is_forwarded_and_counted() -> Outcome {
    let rig = Rig::plain().await?;
    let mut bot = rig.in_play("Alex").await?;
    let (cut_spawn, unknown_id) = (vec![0x01, 5, 5], vec![0xF0, 0x07, 1]);
    assert_reach_client(&rig, &mut bot, &[cut_spawn, unknown_id, to_client(vec![1])]).await?;
    rig.proxy.wait_for_metric("unreadable_packets_total", &[], 1).await
}

#[tokio::test]
async fn a_change_of_world_too_large_to_read_passes_and_ends_the_old_view() -> Outcome {
    let rig = Rig::plain().await?;
    let _bot = rig.in_play("Alex").await?;
    rig.proxy.wait_for_metric("entities", &[], 1).await?;
    let respawn = 0x52;
    rig.server.world().send("Alex", &vec![respawn; 9 << 20]);
    rig.proxy.wait_for_metric("entities", &[], 0).await?;
    assert_eq!(rig.proxy.metric("unreadable_packets_total", &[]).await?, 1.0);
    rig.proxy.wait_for_metric("players", &[], 1).await
}

#[tokio::test]
async fn a_client_that_stops_reading_holds_up_nobody_else() -> Outcome {
    let rig = Rig::new(Options { threshold: Some(1 << 30), ..Options::default() }, "observe", "").await?;
    let (mut asleep, mut awake) = (rig.in_play("Asleep").await?, rig.in_play("Alex").await?);
    let flood = to_client(noise(1 << 20));
    (0..48).for_each(|_| rig.server.world().send("Asleep", &flood));
    for round in 0..10 {
        assert_reach_client(&rig, &mut awake, &[to_client(vec![round])]).await?;
    }
    let forwarded = rig.proxy.metric("bytes_total", &[("direction", "clientbound")]).await?;
    assert!(forwarded < f64::from(32 << 20), "the proxy took in {forwarded} bytes that it could not deliver");
    for _ in 0..48 {
        assert!(bounded(asleep.wire.read_raw()).await? == flood);
    }
    Ok(())
}

#[tokio::test]
async fn a_player_learns_why_the_server_hung_up() -> Outcome {
    let rig = Rig::plain().await?;
    let (kicked, dropped) = (rig.in_play("Kicked").await?, rig.in_play("Dropped").await?);
    rig.server.world().send("Kicked", &wire::encode(game::ClientboundDisconnect { reason: "Flying".into() }));
    ["Kicked", "Dropped"].iter().for_each(|name| rig.server.world().disconnect(name));
    assert_eq!(last_words(kicked).await, "Flying");
    assert_eq!(last_words(dropped).await, "The connection to the server was lost.");
    Ok(())
}

#[tokio::test]
async fn sigterm_disconnects_players_in_any_state_with_a_message() -> Outcome {
    let mut rig = Rig::plain().await?;
    let (mut bundled, playing, mut configuring) =
        (rig.in_play("Alex").await?, rig.in_play("B").await?, rig.in_play("C").await?);
    let delimiter = wire::encode(game::ClientboundBundleDelimiter);
    assert_reach_client(&rig, &mut bundled, std::slice::from_ref(&delimiter)).await?;
    rig.server.world().send("C", &wire::encode(game::ClientboundStartConfiguration));
    bounded(configuring.wire.read_raw()).await?;

    rig.proxy.signal(Signal::TERM)?;
    assert_eq!(bounded(bundled.wire.read_raw()).await?, delimiter, "the bundle is closed first");
    let in_configuration = bounded(configuring.configure()).await.unwrap_err().to_string();
    assert_eq!(
        [last_words(bundled).await, last_words(playing).await, in_configuration],
        ["The proxy is shutting down."; 3]
    );
    assert!(bounded(rig.proxy.exit_status()).await?.success());
    Ok(())
}

#[tokio::test]
async fn an_encrypted_crowd_plays_under_the_standard_load() -> Outcome {
    let (server, accounts) =
        (standard_load::server(40, 4, Options::default()).await?, SessionServer::start().await?);
    let proxy = start(&standard_load::proxy_config(&server, &accounts)).await?;
    let crowd = bounded(Crowd::join(proxy.address, 39, &accounts)).await?;
    let mut careful = bounded(Bot::join(proxy.address, "Bot39", Some(&accounts))).await?;
    for _ in 0..20 {
        bounded(careful.until(|packet| matches!(packet, Play::LevelChunkWithLight(_)).then_some(()))).await?;
    }
    proxy.wait_for_metric("entities", &[], 40 + 10 * 100).await?;
    let tally = crowd.take_tally();
    assert!(tally.disconnects.is_empty() && tally.packets > 0, "{:?}", tally.disconnects);
    Ok(())
}

#[test]
fn the_loads_chunks_are_the_size_of_vanilla_ones() {
    let chunk = wire::encode(server::terrain(1));
    let compressed = azalea_protocol::write::encode_to_network_packet(&chunk, Some(256), &mut None);
    assert!(
        (42_000..46_000).contains(&chunk.len()) && (5700..6400).contains(&compressed.len()),
        "{} {}",
        chunk.len(),
        compressed.len()
    );
}

#[tokio::test]
async fn the_number_of_workers_is_the_configured_one() -> Outcome {
    let proxy = start(&config("observe", "workers = 5\n[backends.main]\naddress = \"127.0.0.1:1\"")).await?;
    let pid = proxy.pid()?;
    let workers = || {
        let names = std::fs::read_dir(format!("/proc/{pid}/task"))
            .ok()?
            .flatten()
            .map(|task| std::fs::read_to_string(task.path().join("comm")));
        Some(names.flatten().filter(|name| name.starts_with("worker-")).count())
    };
    eventually("five workers", async || (!cfg!(target_os = "linux") || workers() == Some(5)).then_some(()))
        .await
}

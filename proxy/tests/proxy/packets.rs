//! The limits on what players send.

use azalea_protocol::packets::game::s_container_click::HashedStack;
use azalea_protocol::packets::game::{
    self, ClientboundGamePacket as Play, ServerboundGamePacket as Serverbound,
};
use tickwarden_loadtest::abuse::plugin_message;
use tickwarden_loadtest::bot::InteractionHand::MainHand;
use tickwarden_loadtest::wire;
use tickwarden_protocol::wire::Put;
use tickwarden_protocol::zlib::Zlib;

use crate::*;

/// In observe mode, since the guards do not depend on it.
async fn rig(keys: &str) -> anyhow::Result<Rig> {
    Rig::new(Options::default(), "observe", &format!("[packets]\n{keys}\n")).await
}

/// What the server got in play, once a last packet that is never dropped has reached it.
async fn received(rig: &Rig, bot: &mut Bot) -> anyhow::Result<Vec<Serverbound>> {
    let marker = wire::encode(game::ServerboundKeepAlive { id: rand::random() });
    bot.wire.write_raw(&marker).await?;
    let probe = async || {
        Some(rig.server.world().visits["Alex"].received.clone()).filter(|packets| packets.contains(&marker))
    };
    let packets = eventually("the marker", probe).await?;
    packets[1..].iter().take_while(|packet| **packet != marker).map(|packet| wire::decode(packet)).collect()
}

async fn send_many(bot: &mut Bot, packet: &[u8], count: usize) -> Outcome {
    bot.wire.write_frames(bot.wire.frame(packet).repeat(count)).await
}

#[tokio::test]
async fn a_modded_client_that_sends_a_thousand_messages_a_second_for_ten_seconds_stays() -> Outcome {
    let rig = Rig::plain().await?;
    let (mut bot, mut ticks) = (rig.in_play("Alex").await?, tokio::time::interval(Duration::from_millis(50)));
    for _ in 0..200 {
        ticks.tick().await;
        send_many(&mut bot, &plugin_message(vec![1; 8]), 50).await?;
    }
    assert_eq!(received(&rig, &mut bot).await?.len(), 10_000);
    Ok(())
}

#[tokio::test]
async fn by_default_a_flood_of_packets_empty_frames_or_inflated_bytes_ends_that_player_alone() -> Outcome {
    let rig = Rig::plain().await?;
    let mut honest = rig.in_play("Alex").await?;
    let tick_ends = honest.wire.frame(&wire::encode(game::ServerboundClientTickEnd)).repeat(30_000);
    let zeros = honest.wire.frame(&plugin_message(vec![0; 1 << 20])).repeat(40);
    for (name, flood) in [("A", tick_ends), ("B", vec![0; 30_000]), ("C", zeros)] {
        let mut rogue = rig.in_play(name).await?;
        rogue.wire.write_frames(flood).await?;
        assert_eq!(last_words(rogue).await, "Your game sent too much at once (all packets).");
    }
    rig.proxy.wait_for_metric("kicks_total", &[("reason", "packet_limit")], 3).await?;
    assert!(received(&rig, &mut honest).await?.is_empty());
    Ok(())
}

#[tokio::test]
async fn packets_that_inflate_to_more_than_one_turns_share_all_arrive() -> Outcome {
    let rig = Rig::plain().await?;
    let mut bot = rig.in_play("Alex").await?;
    send_many(&mut bot, &plugin_message(vec![0; 30_000]), 100).await?;
    eventually("all of them", async || {
        (rig.server.world().visits["Alex"].received.len() == 101).then_some(())
    })
    .await
}

#[tokio::test]
async fn a_type_is_dropped_or_kicked_by_its_own_limit() -> Outcome {
    let rig = rig("interval = \"1h\"\n[packets.types]\nswing = { max-packet-rate = 0.001, action = \"drop\" }\n\
         \"minecraft:custom_payload\" = { interval = \"100s\", max-byte-rate = 10 }\n[messages]\ntoo-many-packets = \"Less {type}\"").await?;
    let mut bot = rig.in_play("Alex").await?;
    send_many(&mut bot, &wire::encode(game::ServerboundSwing { hand: MainHand }), 50).await?;
    send_many(&mut bot, &plugin_message(vec![0; 900]), 1).await?;
    assert!(matches!(
        received(&rig, &mut bot).await?[..],
        [Serverbound::Swing(_), Serverbound::Swing(_), Serverbound::Swing(_), Serverbound::CustomPayload(_)]
    ));
    rig.proxy.wait_for_metric("dropped_packets_total", &[("type", "swing")], 47).await?;
    send_many(&mut bot, &plugin_message(vec![0; 900]), 1).await?;
    assert_eq!(last_words(bot).await, "Less custom_payload");
    Ok(())
}

#[tokio::test]
async fn a_dropped_click_is_acknowledged_and_its_window_sent_again() -> Outcome {
    let limit = "{ interval = \"1000s\", max-packet-rate = 0.001, action = \"drop\" }";
    let rig = rig(&format!("types.use_item_on = {limit}\ntypes.container_click = {limit}")).await?;
    let mut bot = rig.in_play("Alex").await?;
    for x in 0..5 {
        bot.click([x, 63, 0], MainHand).await?;
    }
    let (mut acknowledged, mut is_resent) = (0, false);
    bounded(bot.until(|packet| {
        is_resent |= matches!(packet, Play::ContainerSetContent(_));
        acknowledged = if let Play::BlockChangedAck(ack) = packet { ack.seq } else { acknowledged };
        (acknowledged == 5 && is_resent).then_some(())
    }))
    .await?;

    let (changed_slots, carried_item) = (Default::default(), HashedStack(None));
    let click_type = azalea_inventory::operations::ClickType::Pickup;
    let click = game::ServerboundContainerClick {
        container_id: 7,
        state_id: 1,
        slot_num: 3,
        button_num: 0,
        click_type,
        changed_slots,
        carried_item,
    };
    send_many(&mut bot, &wire::encode(click), 100).await?;
    let clicks = eventually("the request for the window", async || {
        let sent = received(&rig, &mut bot).await.ok()?;
        assert_eq!(sent.iter().filter(|action| matches!(action, Serverbound::UseItemOn(_))).count(), 1);
        let click = |action| {
            if let Serverbound::ContainerClick(click) = action {
                Some((click.container_id, click.slot_num))
            } else {
                None
            }
        };
        Some(sent.into_iter().filter_map(click).collect::<Vec<_>>())
            .filter(|clicks| clicks.contains(&(7, -1)))
    });
    assert_eq!(clicks.await?.iter().filter(|click| **click == (7, 3)).count(), 1);
    Ok(())
}

#[tokio::test]
async fn dropping_all_packets_spares_the_chat_chain_and_ends_in_a_kick() -> Outcome {
    let rig = rig("interval = \"1000s\"\nmax-packet-rate = 0.02\naction = \"drop\"").await?;
    let mut bot = rig.in_play("Alex").await?;
    let swing = wire::encode(game::ServerboundSwing { hand: MainHand });
    send_many(&mut bot, &swing, 40).await?;
    bot.wire.write(game::ServerboundChatAck { messages: 3 }).await?;
    let sent = received(&rig, &mut bot).await?;
    // Two packets came before play.
    assert!(sent.len() == 19 && matches!(sent[18], Serverbound::ChatAck(_)), "{sent:?}");
    send_many(&mut bot, &swing, 40).await?;
    assert!(last_words(bot).await.contains("too much"));
    Ok(())
}

#[tokio::test]
async fn a_bad_frame_ends_that_connection_and_never_reaches_the_server() -> Outcome {
    let rig = Rig::plain().await?;
    let mut honest = rig.in_play("Alex").await?;
    let claiming = |size: i32| {
        let (mut body, mut frame) = (Vec::new(), Vec::new());
        body.put_varint(size);
        frame.put_bytes(&[&body, Zlib::default().deflate(&[0x16; 5000]).unwrap()].concat());
        frame
    };
    let mut deep_item = vec![0x38, 0, 36, 1, 1, 1, 0, 0];
    deep_item.put_bytes(&[&[9][..], &[9, 0, 0, 0, 1].repeat(20_000)].concat());
    let cases = [
        (vec![0xFF, 0xFF, 0xFF], "over its limit"),
        (claiming(i32::MAX), "over its limit"),
        (claiming(8 << 20), "not of its declared size"),
        (claiming(300), "not of its declared size"),
        (vec![3, 0xAC, 0x02, 7], "damaged"),
        (honest.wire.frame(&deep_item), "nested too deeply"),
    ];
    for (number, (frame, reason)) in cases.into_iter().enumerate() {
        let name = format!("Rogue{number}");
        let mut rogue = rig.in_play(&name).await?;
        rogue.wire.write_frames(frame).await?;
        let words = last_words(rogue).await;
        assert!(words.contains(reason), "{number}: {words}");
        eventually("the leave", async || (!rig.server.world().is_online(&name)).then_some(())).await?;
        assert_eq!(rig.server.world().visits[&name].received.len(), 1);
    }
    assert!(received(&rig, &mut honest).await?.is_empty());
    rig.proxy.wait_for_metric("kicks_total", &[("reason", "malformed")], 6).await
}

#[tokio::test]
async fn the_limit_on_all_bytes_is_the_configured_one() -> Outcome {
    let rig = rig("interval = \"100s\"\nmax-byte-rate = 100").await?;
    let mut bot = rig.in_play("Alex").await?;
    send_many(&mut bot, &plugin_message(vec![1; 6000]), 1).await?;
    assert_eq!(received(&rig, &mut bot).await?.len(), 1);
    send_many(&mut bot, &plugin_message(vec![1; 6000]), 1).await?;
    assert!(last_words(bot).await.contains("all packets"));
    Ok(())
}

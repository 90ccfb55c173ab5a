use azalea_inventory::ItemStack;
use azalea_inventory::components::CustomName;
use azalea_protocol::packets::game::{self, ClientboundGamePacket as Play};
use azalea_registry::builtin::{BlockKind, ItemKind};
use tickwarden_loadtest::bot::InteractionHand::{self, MainHand, OffHand};
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::server::{HOTBAR, OFF_HAND, Place};

use crate::*;

async fn rig(rule: &str) -> anyhow::Result<Rig> {
    Rig::new(Options::default(), "enforce", &format!("[[placement]]\n{rule}\n")).await
}

/// Joins with 16 of an item in each hand, behind other items with custom data.
async fn builder(rig: &Rig, name: &str, item: ItemKind) -> anyhow::Result<Bot> {
    let named = |kind| ItemStack::new(kind, 16).with_component(CustomName { name: "Mine".into() });
    for (slot, kind) in
        [(9, ItemKind::Stone), (HOTBAR, item), (HOTBAR + 1, ItemKind::Stone), (OFF_HAND, item)]
    {
        rig.server.world().inventories.entry(name.into()).or_default().slots[slot] = named(kind);
    }
    let mut bot = rig.join(name).await?;
    bounded(bot.until(|packet| matches!(packet, Play::ContainerSetContent(_)).then_some(()))).await?;
    Ok(bot)
}

async fn await_ack(bot: &mut Bot, sequence: u32) -> Outcome {
    bounded(
        bot.until(|packet| matches!(packet, Play::BlockChangedAck(ack) if ack.seq >= sequence).then_some(())),
    )
    .await
}

/// Whether the click reached the server.
async fn passes(rig: &Rig, bot: &mut Bot, place: Place, hand: InteractionHand) -> anyhow::Result<bool> {
    let refused = rig.actions("refused").await?;
    let sequence = bot.click(place, hand).await?;
    await_ack(bot, sequence).await?;
    Ok(rig.actions("refused").await? == refused)
}

async fn eventually_passes(rig: &Rig, bot: &mut Bot, place: Place) -> Outcome {
    eventually("room", async || passes(rig, bot, place, MainHand).await.ok()?.then_some(())).await
}

async fn sneak(bot: &mut Bot, shift: bool) -> Outcome {
    let [forward, backward, left, right, jump, sprint] = [false; 6];
    bot.wire.write(game::ServerboundPlayerInput { forward, backward, left, right, jump, shift, sprint }).await
}

fn count(rig: &Rig, kind: BlockKind) -> usize {
    rig.server.world().build.count(kind)
}

#[tokio::test]
async fn a_refused_player_still_holds_16_sees_no_ghost_and_reads_why() -> Outcome {
    let rig =
        rig("blocks = \"spawner\"\nper-chunk = 1\n[messages]\nchunk-limit = \"&c{rule}: {limit}\"").await?;
    rig.server.world().build.put([5, -60, 5], "spawner");
    let mut bot = builder(&rig, "Alex", ItemKind::Spawner).await?;
    let sequence = bot.click([0, 63, 0], MainHand).await?;
    let mut seen = Vec::new();
    bounded(bot.until(|packet| {
        seen.extend(match packet {
            Play::BlockChangedAck(ack) => Some(format!("ack {}", ack.seq)),
            Play::SystemChat(chat) => Some(chat.content.to_string()),
            Play::ContainerSetContent(window) => Some(format!("holds {}", window.items[HOTBAR].count())),
            _ => None,
        });
        (seen.len() == 3).then_some(())
    }))
    .await?;
    assert_eq!(seen, [format!("ack {sequence}"), "spawner: 1".into(), "holds 16".into()]);
    assert_eq!(count(&rig, BlockKind::Spawner), 1);

    assert!(!passes(&rig, &mut bot, [0, 63, 0], OffHand).await?);
    assert!(passes(&rig, &mut bot, [16, 63, 0], OffHand).await?, "the next chunk has room");
    bot.wire.write(game::ServerboundSetCarriedItem { slot: 1 }).await?;
    assert!(passes(&rig, &mut bot, [0, 63, 0], MainHand).await?, "stone is not limited");
    let (action, pos, direction) =
        (game::s_player_action::Action::SwapItemWithOffhand, Default::default(), Default::default());
    bot.wire.write(game::ServerboundPlayerAction { action, pos, direction, seq: 0 }).await?;
    assert!(!passes(&rig, &mut bot, [1, 63, 0], MainHand).await?, "the hands were swapped");
    Ok(())
}

#[tokio::test]
async fn quick_clicks_of_two_players_on_a_lagging_server_stop_at_the_limit() -> Outcome {
    for (rule, item) in
        [("blocks = \"hopper\"", ItemKind::Hopper), ("entities = \"armor_stand\"", ItemKind::ArmorStand)]
    {
        let rig = rig(&format!("{rule}\nper-chunk = 3")).await?;
        let mut bots = [builder(&rig, "Alex", item).await?, builder(&rig, "Steve", item).await?];
        rig.server.world().is_lagging = true;
        for (x, z) in (0..6).flat_map(|x| [(x, 0), (x, 1)]) {
            bots[z as usize].click([x, 63, z], if x % 2 == 0 { MainHand } else { OffHand }).await?;
        }
        rig.proxy.wait_for_metric("actions_total", &[("outcome", "refused")], 9).await?;
        rig.server.world().is_lagging = false;
        let placed = || count(&rig, BlockKind::Hopper) + rig.survivors(EntityKind::ArmorStand).len();
        eventually("three", async || (placed() == 3).then_some(())).await?;
        assert!(!passes(&rig, &mut bots[0], [9, 63, 9], MainHand).await?);
    }
    Ok(())
}

#[tokio::test]
async fn a_refusal_is_acknowledged_after_the_actions_before_it() -> Outcome {
    let rig = rig("blocks = \"hopper\"\nper-chunk = 1").await?;
    let mut bot = builder(&rig, "Alex", ItemKind::Hopper).await?;
    rig.server.world().is_lagging = true;
    let sequences = [bot.click([0, 63, 0], MainHand).await?, bot.click([1, 63, 0], MainHand).await?];
    bounded(bot.chat_line()).await?;
    rig.server.world().is_lagging = false;
    for expected in sequences {
        assert_eq!(
            bounded(bot.until(|packet| if let Play::BlockChangedAck(ack) = packet {
                Some(ack.seq)
            } else {
                None
            }))
            .await?,
            expected
        );
    }
    // A server that never answers does not leave the ghost block there for good.
    rig.server.world().is_lagging = true;
    bot.click([16, 63, 0], MainHand).await?;
    assert!(!passes(&rig, &mut bot, [2, 63, 0], MainHand).await?);
    Ok(())
}

#[tokio::test]
async fn a_players_count_survives_a_kill_and_falls_when_blocks_go_even_unseen() -> Outcome {
    let mut rig =
        rig("blocks = \"hopper\"\nper-player = 2\n[messages]\nplayer-limit = \"Only {limit}\"").await?;
    let mut bot = builder(&rig, "Alex", ItemKind::Hopper).await?;
    for (x, expected) in [(0, true), (100, true), (200, false)] {
        assert_eq!(passes(&rig, &mut bot, [x, 63, 0], MainHand).await?, expected);
    }
    assert_eq!(bounded(bot.chat_line()).await?, "Only 2");
    assert!(
        passes(&rig, &mut builder(&rig, "Steve", ItemKind::Hopper).await?, [300, 63, 0], MainHand).await?
    );
    let path = rig.proxy.path("state/state.db");
    let saved = || {
        rusqlite::Connection::open(&path)
            .ok()?
            .query_row("SELECT count(*) FROM claims", [], |row| row.get::<_, i32>(0))
            .ok()
    };
    eventually("the counts on disk", async || (saved()? == 3).then_some(())).await?;

    for (is_removed_unseen, expected) in [(false, false), (true, true)] {
        rig.proxy.signal(Signal::KILL)?;
        rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
        eventually("the old session's end", async || (!rig.server.world().is_online("Alex")).then_some(()))
            .await?;
        is_removed_unseen.then(|| rig.server.world().build.put([0, 64, 0], "stone"));
        bot = builder(&rig, "Alex", ItemKind::Hopper).await?;
        assert_eq!(passes(&rig, &mut bot, [200, 63, 0], MainHand).await?, expected);
    }
    assert!(!passes(&rig, &mut bot, [201, 63, 0], MainHand).await?);
    rig.server.world().build.put([100, 64, 0], "air");
    eventually_passes(&rig, &mut bot, [201, 63, 0]).await
}

#[tokio::test]
async fn a_chunks_count_is_right_when_it_is_next_seen() -> Outcome {
    let rig = rig("blocks = \"hopper\"\nper-chunk = 2").await?;
    let nether = rig.server.world().add_area("minecraft:the_nether");
    (0..2).for_each(|x| rig.server.world().build.put([x, 0, 0], "hopper"));
    let mut bot = builder(&rig, "Alex", ItemKind::Hopper).await?;
    assert!(!passes(&rig, &mut bot, [5, 63, 0], MainHand).await?);
    rig.server.world().move_player("Alex", nether);
    rig.server.world().build.blocks.remove(&[0, 0, 0]);
    rig.server.world().move_player("Alex", 0);
    // A click that is refused just before a change of world is never acknowledged.
    for _ in 0..2 {
        bounded(bot.until(|packet| matches!(packet, game::ClientboundGamePacket::Respawn(_)).then_some(())))
            .await?;
    }
    eventually_passes(&rig, &mut bot, [5, 63, 0]).await?;
    assert!(!passes(&rig, &mut bot, [6, 63, 0], MainHand).await?);
    Ok(())
}

#[tokio::test]
async fn spawners_used_on_a_spawner_count_as_a_stack() -> Outcome {
    for limit in ["per-chunk", "per-player"] {
        let options = Options { stacks_spawners: true, ..Options::default() };
        let rig = Rig::new(options, "enforce", &format!("[[placement]]\nblocks = \"spawner\"\n{limit} = 4"))
            .await?;
        let mut bot = builder(&rig, "Alex", ItemKind::Spawner).await?;
        for (y, expected) in [(63, true), (64, true), (64, true), (64, true), (64, false)] {
            assert_eq!(passes(&rig, &mut bot, [0, y, 0], MainHand).await?, expected);
        }
        // Past the time for which clicks are remembered.
        tokio::time::sleep(Duration::from_millis(1200)).await;
        assert!(!passes(&rig, &mut bot, [5, 63, 0], MainHand).await?);
        rig.server.world().build.put([0, 64, 0], "air");
        eventually_passes(&rig, &mut bot, [5, 63, 0]).await?;
    }
    Ok(())
}

#[tokio::test]
async fn minecarts_from_a_dispenser_count_and_the_rules_fire() -> Outcome {
    let rig = rig(&format!("entities = \"minecart\"\nper-chunk = 4\n{}", farms("", "minecart", 4))).await?;
    let mut bot = builder(&rig, "Alex", ItemKind::Minecart).await?;
    rig.herd(EntityKind::Minecart, 7, |_, _| {});
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 3).await?;
    assert!(!passes(&rig, &mut bot, [5, 63, 0], MainHand).await?);
    Ok(())
}

#[tokio::test]
async fn a_player_gets_room_for_an_entity_back_once_it_is_gone() -> Outcome {
    let rig = rig("entities = \"cow\"\nper-player = 1").await?;
    let mut bot = builder(&rig, "Alex", ItemKind::CowSpawnEgg).await?;
    assert!(passes(&rig, &mut bot, [0, 0, 0], MainHand).await?);
    tokio::time::sleep(Duration::from_millis(2500)).await;
    bot.wire.write(game::ServerboundUseItem { hand: MainHand, seq: 0, y_rot: 0.0, x_rot: 0.0 }).await?;
    assert!(bounded(bot.chat_line()).await?.contains("your limit of 1 for cow"));
    let cow = rig.survivors(EntityKind::Cow)[0];
    rig.server.world().despawn(cow);
    eventually_passes(&rig, &mut bot, [0, 0, 0]).await
}

#[tokio::test]
async fn feeding_a_full_pen_is_refused_unless_the_player_may_bypass() -> Outcome {
    let rest = "[messages]\npen-full = \"{limit} {type}\"\n[permissions]\ntrust-offline = true\ngroups.a = { players = \"Vet\", grants = [\"bypass-feeding\"] }";
    let rig = Rig::new(Options::default(), "enforce", &(farms("", "cow", 3) + rest)).await?;
    let cow = rig.herd(EntityKind::Cow, 3, |_, _| {})[0];
    let entity_id = rig.server.world().mob(cow).map_or(0, |cow| cow.id).into();
    let feed = game::ServerboundInteract {
        entity_id,
        hand: MainHand,
        location: Default::default(),
        using_secondary_action: false,
    };
    let (mut alex, mut vet) =
        (builder(&rig, "Alex", ItemKind::Wheat).await?, builder(&rig, "Vet", ItemKind::Wheat).await?);
    alex.wire.write(feed.clone()).await?;
    assert_eq!(bounded(alex.chat_line()).await?, "3 cow");
    vet.wire.write(feed).await?;
    let wheat = |name: &str| rig.server.world().inventories[name].slots[HOTBAR].count();
    eventually("the feeding", async || (wheat("Vet") == 15).then_some(())).await?;
    assert_eq!(wheat("Alex"), 16);
    Ok(())
}

#[tokio::test]
async fn observe_mode_and_other_worlds_refuse_nothing() -> Outcome {
    for (mode, worlds, observed) in [("observe", "all", 1.0), ("enforce", "the_end", 0.0)] {
        let rig = Rig::new(
            Options::default(),
            mode,
            &format!("[[placement]]\nblocks = \"hopper\"\nworlds = \"{worlds}\"\nper-chunk = 0"),
        )
        .await?;
        assert!(
            passes(&rig, &mut builder(&rig, "Alex", ItemKind::Hopper).await?, [0, 63, 0], MainHand).await?
        );
        assert_eq!((count(&rig, BlockKind::Hopper), rig.actions("observed").await?), (1, observed));
    }
    Ok(())
}

#[tokio::test]
async fn a_block_that_a_piston_moves_still_counts_for_its_owner() -> Outcome {
    let rig = rig("blocks = \"observer\"\nper-player = 1").await?;
    let mut bot = builder(&rig, "Alex", ItemKind::Observer).await?;
    assert!(passes(&rig, &mut bot, [0, 63, 0], MainHand).await?);
    rig.server.world().build.put([0, 64, 0], "piston_head");
    rig.server.world().build.put([1, 64, 0], "observer");
    bounded(bot.until(|packet| matches!(packet, Play::SectionBlocksUpdate(_)).then_some(()))).await?;
    assert!(!passes(&rig, &mut bot, [5, 63, 0], MainHand).await?);
    Ok(())
}

#[tokio::test]
async fn a_sneaking_player_needs_room_for_the_whole_hand_to_stack() -> Outcome {
    let rig = rig("blocks = \"spawner\"\nper-chunk = 16").await?;
    rig.server.world().build.put([0, 64, 0], "spawner");
    let mut bot = builder(&rig, "Alex", ItemKind::Spawner).await?;
    for shift in [true, false] {
        sneak(&mut bot, shift).await?;
        assert_eq!(passes(&rig, &mut bot, [0, 64, 0], MainHand).await?, !shift);
    }
    Ok(())
}

#[tokio::test]
async fn a_hopper_can_be_opened_with_a_hopper_in_hand_at_the_limit() -> Outcome {
    let rig = rig("blocks = \"hopper\"\nper-chunk = 1").await?;
    rig.server.world().build.put([0, 64, 0], "hopper");
    let mut bot = builder(&rig, "Alex", ItemKind::Hopper).await?;
    assert!(!passes(&rig, &mut bot, [0, 64, 0], OffHand).await?);
    sneak(&mut bot, true).await?;
    assert!(!passes(&rig, &mut bot, [0, 64, 0], MainHand).await?);
    sneak(&mut bot, false).await?;
    assert!(passes(&rig, &mut bot, [0, 64, 0], MainHand).await?);
    Ok(())
}

use azalea_protocol::packets::game::ClientboundSystemChat;
use azalea_registry::builtin::EntityKind::*;
use azalea_registry::builtin::ItemKind;
use tickwarden_loadtest::server::Flavor;
use tickwarden_loadtest::wire;

use crate::*;

const FLAVORS: [Flavor; 3] = [Flavor::Vanilla, Flavor::Legacy, Flavor::PaperWithPlugin];

async fn enforcing(flavor: Flavor, farms: &str) -> anyhow::Result<Rig> {
    let rig = Rig::new(Options { flavor, ..Options::default() }, "enforce", farms).await?;
    rig.proxy.wait_for_metric("console_up", &[], 1).await?;
    Ok(rig)
}

/// Joins, and returns once the rules have had their turn.
async fn watch(rig: &Rig) -> anyhow::Result<Bot> {
    let bot = rig.join("Alex").await?;
    rig.await_checks().await?;
    Ok(bot)
}

#[tokio::test]
async fn the_oldest_go_without_loot_on_every_kind_of_server() -> Outcome {
    for flavor in FLAVORS {
        let rig = enforcing(flavor, &farms("", "all, minecart", 3)).await?;
        let herds = [Cow, Slime, Villager, Minecart].map(|kind| (kind, rig.herd(kind, 5, |_, _| {})));
        let mut bot = watch(&rig).await?;
        for (kind, herd) in &herds {
            assert_eq!(rig.survivors(*kind), herd[2..], "{flavor:?} {kind:?}");
        }
        assert_eq!(rig.server.world().loot_drops, 0);
        assert_eq!(rig.actions("removed").await?, 8.0);
        assert_eq!(bounded(bot.chat_line()).await?, "[Tickwarden] Removed 8 mobs from overcrowded farms.");
    }
    Ok(())
}

#[tokio::test]
async fn named_and_tamed_wolves_live_and_so_does_one_named_at_the_last_moment() -> Outcome {
    let rig = enforcing(Flavor::Vanilla, &farms("", "wolf", 10)).await?;
    let wolves = rig.herd(Wolf, 30, |index, wolf| {
        (wolf.name, wolf.is_tamed) = ((index == 0).then(|| "Rex".into()), index == 1)
    });
    let third = wolves[2];
    rig.server.world().before_command = Some(Box::new(move |world, command| {
        if command.contains(&third.to_string()) && command.contains(" run ") {
            world.mob(third).unwrap().name = Some("Lucky".into());
        }
    }));
    let _bot = watch(&rig).await?;
    assert_eq!(rig.survivors(Wolf), [&wolves[..3], &wolves[23..]].concat());
    assert_eq!((rig.actions("removed").await?, rig.actions("spared").await?), (20.0, 1.0));
    Ok(())
}

#[tokio::test]
async fn every_protection_is_tested_again_by_the_server() -> Outcome {
    let last_moment_changes: [fn(&mut Mob); 8] = [
        |mob| mob.name = Some("Babe".into()),
        |mob| mob.is_tamed = true,
        |mob| mob.is_saddled = true,
        |mob| mob.is_leashed = true,
        |mob| mob.is_ridden = true,
        |mob| mob.is_riding = true,
        |mob| mob.is_persistent = true,
        |mob| mob.held = Some(ItemKind::Diamond),
    ];
    for flavor in FLAVORS {
        let rig = enforcing(flavor, &farms("", "pig", 0)).await?;
        let pigs = rig.herd(Pig, 9, |_, _| {});
        let changed = pigs.clone();
        rig.server.world().before_command = Some(Box::new(move |world, _| {
            changed
                .iter()
                .zip(last_moment_changes)
                .for_each(|(&pig, change)| world.mob(pig).into_iter().for_each(change));
        }));
        let _bot = watch(&rig).await?;
        assert_eq!(rig.survivors(Pig), pigs[..8], "{flavor:?}");
    }
    Ok(())
}

#[tokio::test]
async fn protections_that_are_switched_off_are_off_on_the_server_too() -> Outcome {
    let off = "exclude-tamed = false\nexclude-nametagged = false\nexclude-saddled = false\nexclude-leashed = false\n\
        exclude-riding = false\nexclude-traded = false\nexclude-carrying = false\nexclude-persistent = false\n";
    for farms in [farms(off, "wolf, villager", 0), farms("", "wolf, villager", 0) + off] {
        let rig = enforcing(Flavor::Vanilla, &farms).await?;
        rig.herd(Villager, 1, |_, villager| villager.trade_experience = 5);
        rig.herd(Wolf, 1, |_, wolf| {
            (wolf.is_tamed, wolf.is_saddled, wolf.is_leashed, wolf.is_ridden, wolf.is_persistent) =
                (true, true, true, true, true);
            (wolf.name, wolf.held) = (Some("Rex".into()), Some(ItemKind::Bone));
        });
        let _bot = watch(&rig).await?;
        assert_eq!(rig.actions("removed").await?, 2.0);
    }
    Ok(())
}

#[tokio::test]
async fn a_skeleton_may_go_with_its_own_bow_but_not_with_what_it_picked_up() -> Outcome {
    for flavor in FLAVORS {
        let rig = enforcing(flavor, &farms("", "skeleton, zombie", 0)).await?;
        let skeletons = rig.herd(Skeleton, 2, |index, mob| {
            (mob.held, mob.has_picked_up) = (Some(ItemKind::Bow), index == 0)
        });
        let zombies =
            rig.herd(Zombie, 2, |index, mob| mob.held = (index == 0).then_some(ItemKind::DiamondSword));
        let _bot = watch(&rig).await?;
        assert_eq!(
            [rig.survivors(Skeleton), rig.survivors(Zombie)],
            [[skeletons[0]], [zombies[0]]],
            "{flavor:?}"
        );
    }
    Ok(())
}

#[tokio::test]
async fn five_traded_villagers_remain_when_a_sixth_is_cured() -> Outcome {
    let rig = enforcing(Flavor::Vanilla, &farms("", "villager", 5)).await?;
    let traders = rig.herd(Villager, 5, |_, villager| villager.trade_experience = 2);
    let _bot = watch(&rig).await?;
    rig.herd(Villager, 1, |_, _| {});
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 1).await?;
    assert_eq!(rig.survivors(Villager), traders);
    Ok(())
}

#[tokio::test]
async fn only_a_configured_pattern_lifts_a_stackers_name() -> Outcome {
    let names = ["x64 Cow", "x2 \"] run kill @s\\", "x8 Cow", "x9 Cow", "Daisy"];
    for (patterns, survivors) in [("", &[0, 1, 2, 3, 4][..]), ("removable-names = ['x\\d+ .*']", &[2, 4])] {
        let rig = enforcing(Flavor::Vanilla, &farms(patterns, "cow", 0)).await?;
        let cows = rig.herd(Cow, 5, |index, cow| cow.name = Some(names[index].into()));
        let (renamed, named_in_packets_only) = (cows[2], cows[3]);
        rig.server.world().before_command = Some(Box::new(move |world, _| {
            world.mob(renamed).into_iter().for_each(|cow| cow.name = Some("Bella".into()));
            world.mob(named_in_packets_only).into_iter().for_each(|cow| cow.name = None);
        }));
        let _bot = watch(&rig).await?;
        assert_eq!(rig.survivors(Cow), survivors.iter().map(|&index| cows[index]).collect::<Vec<_>>());
    }
    Ok(())
}

#[tokio::test]
async fn entities_that_exist_only_in_packets_cost_no_real_mob_and_are_asked_about_once() -> Outcome {
    let rig = enforcing(Flavor::Vanilla, &farms("", "cow", 5)).await?;
    // The oldest fake links two full pens. The newest would be kept in place of real cows.
    rig.herd(Cow, 1, |_, cow| (cow.is_fake, cow.position[0]) = (true, 2.5));
    let real = rig.herd(Cow, 10, |index, cow| cow.position[0] = if index < 5 { 0.0 } else { 5.0 });
    rig.herd(Cow, 6, |_, cow| cow.is_fake = true);
    rig.herd(Pig, 1, |_, pig| pig.disguise = Some(Cow));
    let _bot = watch(&rig).await?;
    let commands = rig.server.world().commands.len();
    rig.await_checks().await?;
    assert_eq!((rig.survivors(Cow), rig.survivors(Pig).len()), (real, 1));
    assert_eq!(rig.server.world().commands.len(), commands);
    Ok(())
}

#[tokio::test]
async fn a_long_cull_notices_when_the_mobs_to_keep_have_died() -> Outcome {
    for is_viewer_stalled in [false, true] {
        let server = Server::start(Options::default()).await?;
        let backend = server.config_section("main").replace("= 1000", "= 20") + &farms("", "cow", 15);
        let rig = Rig { proxy: start(&config("enforce", &backend)).await?, server };
        let kept = rig.herd(Cow, 75, |_, _| {}).split_off(60);
        rig.server.world().before_command = Some(Box::new(move |world, command| {
            for &cow in kept.iter().filter(|_| command.contains("Health")) {
                world
                    .mob(cow)
                    .into_iter()
                    .for_each(|cow| (cow.is_fake, cow.is_dead) = (true, !is_viewer_stalled));
            }
        }));
        let _bot = watch(&rig).await?;
        assert_eq!(rig.survivors(Cow).len(), 15);
    }
    Ok(())
}

#[tokio::test]
async fn a_zombie_villager_that_is_being_cured_lives() -> Outcome {
    let rig = enforcing(Flavor::Vanilla, &farms("", "all", 1)).await?;
    let zombies = rig.herd(ZombieVillager, 2, |index, zombie| zombie.is_being_cured = index == 0);
    let _bot = watch(&rig).await?;
    assert_eq!(rig.survivors(ZombieVillager), zombies[..1]);
    Ok(())
}

#[tokio::test]
async fn what_the_server_spared_under_one_rule_another_may_remove() -> Outcome {
    let second =
        "[[farms.rules]]\nentities = \"zombie\"\ndistance = 1\nmax-amount = 2\nexclude-persistent = false";
    let rig = enforcing(Flavor::Vanilla, &(farms("", "all", 5) + second)).await?;
    rig.herd(Zombie, 12, |_, zombie| zombie.is_persistent = true);
    let _bot = watch(&rig).await?;
    assert_eq!(rig.survivors(Zombie).len(), 2);
    Ok(())
}

#[tokio::test]
async fn observe_mode_reports_and_sends_no_command_about_any_mob() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", &farms("", "cow", 5)).await?;
    rig.herd(Cow, 12, |_, _| {});
    let _bot = watch(&rig).await?;
    rig.proxy
        .wait_for_log("found 12 cow near 0 64 0, over the limit of 5; would remove up to 7 (mode is observe)")
        .await?;
    assert!(rig.actions("observed").await? >= 7.0);
    assert_eq!(rig.survivors(Cow).len(), 12);
    let is_probe = |command: &str| command.contains(" in tickwarden:probe ");
    assert!(rig.server.world().commands.iter().all(|command| is_probe(command) || !command.contains("@s")));
    assert!(!rig.proxy.path("state/actions.jsonl").exists());
    Ok(())
}

#[tokio::test]
async fn without_a_console_the_proxy_says_so_and_reports() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let backend = format!("[backends.main]\naddress = \"{}\"\n{}", server.address, farms("", "cow", 5));
    let rig = Rig { proxy: start(&config("enforce", &backend)).await?, server };
    assert!(rig.proxy.log().contains("no console is configured, so the proxy reports only"));
    rig.herd(Cow, 6, |_, _| {});
    let _bot = watch(&rig).await?;
    rig.proxy.wait_for_log("would remove up to 1 (no console)").await?;
    assert!(rig.actions("no_console").await? >= 1.0 && rig.actions("removed").await? == 0.0);
    Ok(())
}

#[tokio::test]
async fn the_broadcast_has_a_minimum_a_message_and_a_switch() -> Outcome {
    for (broadcast, expected) in
        [("minimum = 3", "-3"), ("minimum = 4", "silence"), ("enabled = false", "silence")]
    {
        let rig = enforcing(
            Flavor::Vanilla,
            &(farms("", "cow", 1) + "[farms.broadcast]\nmessage = \"&c-{amount}\"\n" + broadcast),
        )
        .await?;
        rig.herd(Cow, 4, |_, _| {});
        let mut bot = watch(&rig).await?;
        rig.server
            .world()
            .send("Alex", &wire::encode(ClientboundSystemChat { content: "silence".into(), overlay: false }));
        assert_eq!(bounded(bot.chat_line()).await?, expected);
    }
    Ok(())
}

#[tokio::test]
async fn each_removal_is_recorded_in_the_state_directory() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let text = config("enforce", &(server.config_section("main") + &farms("", "cow", 1) + "name = \"pens\""));
    let rig = Rig { proxy: start(&format!("state-dir = \"records\"\n{text}")).await?, server };
    let cows = rig.herd(Cow, 2, |_, _| {});
    let _bot = rig.join("Alex").await?;
    let read = async || {
        serde_json::from_slice::<serde_json::Value>(
            &std::fs::read(rig.proxy.path("records/actions.jsonl")).ok()?,
        )
        .ok()
    };
    let mut entry = eventually("the record", read).await?;
    humantime::parse_rfc3339(entry["time"].take().as_str().unwrap_or_default())?;
    let expected = serde_json::json!({
        "version": 1, "time": null, "action": "remove", "outcome": "removed", "backend": "main", "rule": "pens",
        "world": "minecraft:overworld", "type": "cow", "uuid": cows[0], "position": [0.0, 64.0, 0.0],
        "by": "pens", "via": "rule", "reason": "a group of 2 was over the limit of 1",
    });
    assert_eq!(entry, expected);
    Ok(())
}

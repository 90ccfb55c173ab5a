//! What is kept from spawning.

use super::*;

const FEW: &str = "[[spawn.rules]]\nname = 'Few zombies in a chunk'\nentities = ['zombie']\nlimit = { per = 'chunk', max = 20 }\n";

#[tokio::test]
async fn of_a_wave_before_two_viewers_the_oldest_stay_and_no_hologram_counts() -> Outcome {
    let scene = Scene::with(Flavor::PaperWithPlugin, "enforce", FEW, |rig| {
        _ = rig.herd(Zombie, 8, |index, mob| mob.is_fake = index < 3)
    })
    .await?;
    let mut other = scene.rig.in_play("Steve").await?;
    other.move_to(HERE).await?;
    scene.settle(HERE).await?;
    let wave = scene.survive([(); 30].map(|()| Mob::new(Zombie, HERE))).await?;
    assert_eq!(wave, std::array::from_fn(|index| index < 15));
    assert_eq!(scene.survive([Mob::new(Zombie, [17.0, 64.0, 8.0]), Mob::new(Cow, HERE)]).await?, [true; 2]);
    assert_eq!(scene.rig.proxy.metric("actions_total", &[("rule", "Few zombies in a chunk")]).await?, 15.0);
    assert_eq!(scene.rig.server.world().loot_drops, 0);
    Ok(())
}

#[tokio::test]
async fn walking_toward_a_full_pen_that_has_stood_for_weeks_fires_no_rule() -> Outcome {
    let rules = "[[spawn.rules]]\nentities = 'cow'\nforbid = true\nmax-level = 5";
    let pen = |rig: &Rig| {
        rig.server.world().areas[0].tracking_range = Some(48.0);
        rig.herd(Cow, 60, |index, mob| mob.position = [100.0 + index as f64 / 4.0, 64.0, 8.0]);
    };
    let mut scene = Scene::with(Flavor::Vanilla, "enforce", rules, pen).await?;
    // These load from the disk with their chunk, and so have the newest ids of all.
    scene.rig.herd(Cow, 60, |index, mob| mob.position = [120.0 + index as f64 / 4.0, 64.0, 8.0]);
    for x in (8..=120).step_by(2) {
        scene.bot.move_to([x.into(), 64.0, 8.0]).await?;
        sleep(Duration::from_millis(75)).await;
    }
    scene.settle([120.0, 64.0, 8.0]).await?;
    scene.rig.proxy.wait_for_metric("entities", &[("type", "cow")], 120).await?;
    assert!(scene.rig.server.world().commands.iter().all(|command| !command.contains("cow")));

    let calf = scene.add(Mob::new(Cow, [121.0, 64.0, 8.0]));
    eventually("the calf's end", async || scene.mob(calf).is_none().then_some(())).await?;
    assert_eq!(scene.rig.survivors(Cow).len(), 120);
    Ok(())
}

#[tokio::test]
async fn the_server_spares_what_only_it_knows_to_be_old_or_somebodys() -> Outcome {
    let scene = Scene::with(Flavor::Legacy, "enforce", "[spawn.default]\nforbid = true", |_| {}).await?;
    let cow = || Mob::new(Cow, HERE);
    let mobs = [
        cow(),
        Mob { portal_cooldown: 290, ..cow() },
        Mob { is_persistent: true, ..cow() },
        Mob { is_riding: true, ..cow() },
        Mob { name: Some("Bess".into()), ..cow() },
    ];
    assert_eq!(scene.survive(mobs).await?, [false, true, true, true, true]);
    Ok(())
}

#[tokio::test]
async fn air_water_and_the_ground_are_tested_by_the_server() -> Outcome {
    let rules = "[[spawn.rules]]\nentities = 'zombie'\nabove = { blocks = 'air', min = 2, max = 5 }\n\
                 [[spawn.rules]]\nentities = 'squid'\nabove = { blocks = 'water', min = 2 }\n\
                 [[spawn.rules]]\nentities = 'cow'\nbelow = { blocks = 'stone' }";
    let blocks = [
        (1, 65, "stone"),
        (2, 66, "stone"),
        (3, 69, "stone"),
        (4, 70, "stone"),
        (5, 64, "water"),
        (6, 64, "water"),
        (6, 65, "water"),
        (7, 63, "stone"),
        (8, 63, "dirt"),
    ];
    let scene = Scene::with(Flavor::Vanilla, "enforce", rules, |rig| {
        blocks.iter().for_each(|&(x, y, block)| rig.server.world().build.put([x, y, 8], block))
    })
    .await?;
    let mobs = || {
        [(Zombie, 1), (Zombie, 2), (Zombie, 3), (Zombie, 4), (Squid, 5), (Squid, 6), (Cow, 7), (Cow, 8)]
            .map(|(kind, x)| Mob::new(kind, [f64::from(x) + 0.5, 64.0, 8.5]))
    };
    assert_eq!(scene.survive(mobs()).await?, [false, true, true, false, false, true, true, false]);
    scene.rig.server.world().build.is_unloaded = true;
    assert_eq!(scene.survive(mobs()).await?, [true; 8]);
    Ok(())
}

#[tokio::test]
async fn only_what_a_portal_has_made_counts_as_coming_from_one() -> Outcome {
    let rules = "[[spawn.rules]]\nkeep-from-portals = 0";
    let scene = Scene::with(Flavor::Vanilla, "enforce", rules, |rig| {
        rig.server.world().build.put([3, 64, 8], "nether_portal")
    })
    .await?;
    let piglin = |x| Mob { portal_cooldown: 300, ..Mob::new(ZombifiedPiglin, [x, 64.0, 8.5]) };
    assert_eq!(scene.survive([piglin(3.5), piglin(3.7), piglin(5.5)]).await?, [false, true, true]);
    Ok(())
}

#[tokio::test]
async fn spawn_and_farm_rules_ask_the_server_for_biomes_even_if_it_lacks_some() -> Outcome {
    let rules = format!(
        "[[spawn.rules]]\nentities = 'zombie'\nbiomes = 'temperate'\nforbid = true\n{}temperature = 'warm'",
        farms("", "cow", 2)
    );
    let prepare = |rig: &Rig| {
        rig.server.world().biomes.extend([(12, "desert"), (20, "swamp")]);
        rig.herd(Cow, 10, |index, mob| mob.position[0] = [0.0, 13.0][index % 2]);
    };
    let scene = Scene::with(Flavor::Legacy, "enforce", &rules, prepare).await?;
    assert_eq!(
        scene.survive([1.0, 13.0, 21.0].map(|x| Mob::new(Zombie, [x, 64.0, 8.0]))).await?,
        [false, true, false]
    );
    let cows = scene.rig.server.world().living(Cow);
    assert_eq!([0.0, 13.0].map(|x| cows.iter().filter(|cow| cow.position[0] == x).count()), [5, 2]);
    Ok(())
}

#[tokio::test]
async fn in_observe_mode_nothing_is_changed() -> Outcome {
    let scene = Scene::with(
        Flavor::Vanilla,
        "observe",
        "[spawn.default]\nmax-level = 5\n[[spawn.rules]]\nentities = 'zombie'\nforbid = true",
        |_| {},
    )
    .await?;
    assert_eq!(scene.survive([Mob::new(Zombie, HERE), Mob::new(Cow, HERE)]).await?, [true; 2]);
    scene.rig.proxy.wait_for_log("would refuse a new zombie (mode is observe) at 8 64 8").await?;
    assert_eq!(
        scene.rig.proxy.metric("actions_total", &[("action", "outfit"), ("outcome", "observed")]).await?,
        1.0
    );
    let is_harmless = |command: &String| command.contains("in tickwarden:probe") || !command.contains("@s");
    assert!(scene.rig.server.world().commands.iter().all(is_harmless));
    Ok(())
}

#[tokio::test]
async fn a_rule_that_is_added_while_a_player_is_there_applies_to_them() -> Outcome {
    let rig = Rig::new(Options { has_clock: true, ..Options::default() }, "enforce", "").await?;
    let mut bot = rig.in_play("Alex").await?;
    bot.move_to(HERE).await?;
    std::fs::write(
        rig.proxy.path("tickwarden.toml"),
        config("enforce", &(rig.server.config_section("main") + CANARY)),
    )?;
    let scene = Scene { rig, bot };
    scene.settle(HERE).await?;
    assert_eq!(scene.survive([Mob::new(Bat, HERE)]).await?, [false]);
    Ok(())
}

#[tokio::test]
async fn decisions_can_be_followed_live() -> Outcome {
    let scene =
        Scene::new("[[spawn.rules]]\nname = 'few'\nentities = 'zombie'\nlimit = { per = 'chunk', max = 1 }")
            .await?;
    let mut decisions = admin::Api::new(&scene.rig.proxy, "viewer").follow("spawns?entities=zombie").await?;
    assert_eq!(scene.survive([Mob::new(Zombie, HERE), Mob::new(Zombie, HERE)]).await?, [true, false]);
    let (first, second) = (decisions.next().await?.unwrap(), decisions.next().await?.unwrap());
    assert_eq!(
        [&first["outcome"], &second["outcome"], &second["rule"], &second["reason"]],
        ["allowed", "refused", "few", "it spawned over the limit"]
    );
    Ok(())
}

#[tokio::test]
async fn the_ground_has_a_least_and_a_greatest_depth_and_a_stilled_mob_wakes_on_time() -> Outcome {
    let rules = "[[spawn.rules]]\nentities = 'zombie'\nbelow = { blocks = 'stone', min = 2, max = 3 }\n\
        [[spawn.rules]]\nentities = 'cow'\nforbid = true\naction = 'no-ai'\nwake-after = '100ms'";
    let steps = |rig: &Rig| {
        (1..=4)
            .for_each(|x| (1..=x).for_each(|depth| rig.server.world().build.put([x, 64 - depth, 8], "stone")))
    };
    let scene = Scene::with(Flavor::Vanilla, "enforce", rules, steps).await?;
    let cow = scene.add(Mob::new(Cow, HERE));
    let zombies = [1.5, 2.5, 3.5, 4.5].map(|x| Mob::new(Zombie, [x, 64.0, 8.5]));
    assert_eq!(scene.survive(zombies).await?, [false, true, true, false]);
    scene.rig.proxy.wait_for_metric("actions_total", &[("outcome", "woken")], 1).await?;
    assert!(!scene.mob(cow).unwrap().has_no_ai);
    Ok(())
}

#[tokio::test]
async fn nothing_is_new_before_the_player_has_settled() -> Outcome {
    let rules = CANARY.replace("settle = '100ms'", "settle = '2m'");
    let patient = Rig::new(Options { has_clock: true, ..Options::default() }, "enforce", &rules).await?;
    patient.server.world().build.put([0, 0, 0], "bedrock");
    let mut bot = patient.in_play("Alex").await?;
    bot.move_to(HERE).await?;
    // This player came later, and has settled already.
    let scene = Scene::new("").await?;
    let bat = patient.server.world().spawn(0, Mob::new(Bat, HERE));
    assert_eq!(scene.survive([Mob::new(Bat, HERE)]).await?, [false]);
    assert_eq!(patient.survivors(Bat), [bat]);
    Ok(())
}

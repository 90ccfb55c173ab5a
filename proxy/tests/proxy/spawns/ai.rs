//! Turning AI off, rules for times of lag, and the census.

use tickwarden_loadtest::proxy::Signal;

use super::*;

fn without_ai(server: &Server) -> usize {
    server.world().living(Cow).iter().filter(|cow| cow.has_no_ai).count()
}

async fn await_without_ai(server: &Server, count: usize) -> Outcome {
    eventually(&format!("{count} cows without AI"), async || (without_ai(server) == count).then_some(()))
        .await
}

fn calm(keys: &str) -> String {
    format!("{}action = 'no-ai'\n{keys}\n", farms("", "cow", 4))
}

#[tokio::test]
async fn mobs_wake_after_a_kill_and_a_restart_and_a_map_makers_does_not() -> Outcome {
    let rig = Rig::new(Options::default(), "enforce", &calm("wake-after = '1h'")).await?;
    let cows = rig.herd(Cow, 11, |index, cow| cow.has_no_ai = index == 0);
    let _bot = rig.in_play("Alex").await?;
    await_without_ai(&rig.server, 7).await?;
    rig.await_checks().await?;
    assert_eq!((without_ai(&rig.server), rig.survivors(Cow).len()), (7, 11));

    let Rig { server, proxy } = rig;
    proxy.signal(Signal::KILL)?;
    server.world().mob(cows[1]).unwrap().is_unloaded = true;
    std::fs::write(proxy.path("tickwarden.toml"), config("observe", &server.config_section("main")))?;
    let proxy = proxy.restart(Path::new(BINARY)).await?;
    await_without_ai(&server, 2).await?;

    // Its chunk loads much later, when the journal no longer has it.
    let sleepers = async || {
        rusqlite::Connection::open(proxy.path("state/state.db"))
            .ok()?
            .query_row("SELECT count(*) FROM sleepers", [], |row| row.get::<_, i32>(0))
            .ok()
    };
    eventually("an empty journal", async || (sleepers().await? == 0).then_some(())).await?;
    proxy.signal(Signal::KILL)?;
    let proxy = proxy.restart(Path::new(BINARY)).await?;
    server.world().areas[0].mobs[1].is_unloaded = false;
    let _bot = bounded(Bot::enter(proxy.address, "Steve", None)).await?;
    await_without_ai(&server, 1).await?;
    eventually("the last tag", async || {
        server.world().living(Cow).iter().all(|cow| cow.tags.is_empty()).then_some(())
    })
    .await?;
    assert!(server.world().mob(cows[0]).unwrap().has_no_ai);
    Ok(())
}

#[tokio::test]
async fn they_wake_on_time_and_at_a_shutdown_and_none_is_left_to_drown() -> Outcome {
    let mut rig = Rig::new(
        Options { flavor: Flavor::PaperWithPlugin, ..Options::default() },
        "enforce",
        &calm("wake-after = '1s'"),
    )
    .await?;
    rig.server.world().build.put([1, 64, 0], "water");
    let swimmer = rig.herd(Cow, 6, |index, cow| cow.position[0] = f64::from(index == 0))[0];
    let _bot = rig.in_play("Alex").await?;
    eventually("two wakings", async || (rig.actions("woken").await.ok()? >= 2.0).then_some(())).await?;
    await_without_ai(&rig.server, 2).await?;
    assert!(rig.server.world().mob(swimmer).unwrap().merged.is_empty());
    rig.proxy.signal(Signal::TERM)?;
    bounded(rig.proxy.exit_status()).await?;
    assert_eq!(without_ai(&rig.server), 0);
    Ok(())
}

#[tokio::test]
async fn a_reactive_rule_acts_from_the_upper_threshold_until_the_lower_one() -> Outcome {
    let rules = calm(
        "while-lagging = true\nwake-after = '1h'\n[lag]\nstarts-at = '45ms'\nends-at = '35ms'\ninterval = '100ms'",
    );
    let rig = Rig::new(Options::default(), "enforce", &rules.replace("200ms", "1h")).await?;
    rig.herd(Cow, 6, |_, _| {});
    let _bot = rig.in_play("Alex").await?;
    rig.proxy.wait_for_metric("entities", &[("type", "cow")], 6).await?;
    for (milliseconds, is_lagging) in [(40, false), (46, true), (40, true), (30, false)] {
        let time = Duration::from_millis(milliseconds);
        rig.server.world().tick_time = time;
        eventually("a reading", async || {
            (rig.proxy.metric("tick_seconds", &[]).await.ok()? == time.as_secs_f64()).then_some(())
        })
        .await?;
        rig.proxy.wait_for_metric("lagging", &[], is_lagging.into()).await?;
        await_without_ai(&rig.server, 2 * usize::from(is_lagging)).await?;
    }
    Ok(())
}

#[tokio::test]
async fn without_the_command_the_games_clock_shows_lag() -> Outcome {
    let rig = Rig::new(
        Options { flavor: Flavor::Legacy, has_clock: true, ..Options::default() },
        "observe",
        "[lag]\ninterval = '500ms'",
    )
    .await?;
    rig.server.world().slowness = 2;
    let _bot = rig.in_play("Alex").await?;
    rig.proxy.wait_for_log("the server lags").await?;
    assert!(rig.proxy.metric("tick_seconds", &[]).await? > 0.055);
    assert_eq!(rig.server.world().commands.iter().filter(|command| *command == "tick query").count(), 1);
    Ok(())
}

#[tokio::test]
async fn a_census_counts_what_no_player_sees() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", "[census]\ninterval = '300ms'").await?;
    rig.server.world().areas[0].tracking_range = Some(48.0);
    rig.herd(Cow, 10, |index, cow| cow.position[0] = 15.0 * index as f64);
    rig.herd(Allay, 3, |_, allay| allay.position[0] = 900.0);
    let _bot = rig.in_play("Alex").await?;
    rig.proxy
        .wait_for_log(
            "census: 14 entities are loaded, and 9 are out of every player's sight, above all 6 cow",
        )
        .await?;
    let metric = async |name, kind| rig.proxy.metric(name, &[("type", kind)]).await;
    assert_eq!(
        [metric("census_entities", "cow").await?, metric("unseen_entities", "allay").await?],
        [10.0, 3.0]
    );
    Ok(())
}

#[tokio::test]
async fn a_spawn_rule_can_turn_off_the_ai_unless_another_mob_could_inherit_that() -> Outcome {
    let scene =
        Scene::with(Flavor::Legacy, "enforce", "[[spawn.rules]]\nforbid = true\naction = 'no-ai'", |_| {})
            .await?;
    let kinds = [Cow, Slime, Cod, Pig];
    assert_eq!(scene.survive(kinds.map(|kind| Mob::new(kind, HERE))).await?, [true; 4]);
    assert_eq!(
        kinds.map(|kind| scene.rig.server.world().living(kind)[0].has_no_ai),
        [true, false, false, false]
    );
    Ok(())
}

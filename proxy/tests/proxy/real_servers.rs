//! Where real servers differ from the plain game: their words, their plugins and their mobs.

use azalea_protocol::packets::game::ClientboundSystemChat;
use azalea_registry::builtin::EntityKind::*;
use tickwarden_loadtest::server::{ConsoleState, Flavor};
use tickwarden_loadtest::wire;

use crate::admin::Api;
use crate::*;

const GERMAN_ERROR: &str = "Unbekannter oder unvollständiger Befehl";

/// The console is like this from the proxy's first probe on.
pub(crate) async fn rig_with(
    flavor: Flavor,
    console: ConsoleState,
    mode: &str,
    rest: &str,
) -> anyhow::Result<Rig> {
    let server = Server::start(Options { flavor, ..Options::default() }).await?;
    server.world().console = console;
    Ok(Rig { proxy: start(&config(mode, &(server.config_section("main") + rest))).await?, server })
}

async fn enforcing(flavor: Flavor, console: ConsoleState, rest: &str) -> anyhow::Result<Rig> {
    let rig = rig_with(flavor, console, "enforce", rest).await?;
    rig.proxy.wait_for_metric("console_up", &[], 1).await.map(|()| rig)
}

#[tokio::test]
async fn no_probe_passes_by_a_reworded_or_blank_error() -> Outcome {
    for (flavor, message) in
        [(Flavor::OldPaperWithPlugin(765), GERMAN_ERROR), (Flavor::Legacy, ""), (Flavor::Release(777), "")]
    {
        let console = ConsoleState { unknown_command: Some(message), ..ConsoleState::default() };
        let rig = enforcing(flavor, console, &farms("", "pig", 0)).await?;
        let pigs =
            rig.herd(Pig, 3, |index, pig| (pig.is_riding, pig.is_persistent) = (index == 0, index == 1));
        let _bot = rig.join("Alex").await?;
        rig.await_checks().await?;
        assert_eq!(rig.survivors(Pig), pigs[..2], "{flavor:?}");
        assert_eq!((rig.actions("removed").await?, rig.actions("spared").await?), (1.0, 2.0));
        // This has the forms of the server's own release.
        let tested =
            Api::new(&rig.proxy, "operator").post("selftest", serde_json::json!({ "all": true })).await?;
        assert_eq!(selftest::result(&tested, "gifts").0, "ok", "{flavor:?} {tested:#}");
    }
    Ok(())
}

#[tokio::test]
async fn another_rcon_client_does_not_mislead_the_probes() -> Outcome {
    let console = ConsoleState { mixes_every: Some(2), ..ConsoleState::default() };
    let rig = enforcing(Flavor::Vanilla, console, &(farms("", "cow", 0) + "[redstone]")).await?;
    rig.proxy.wait_for_metric("lever_up", &[], 2).await?;
    rig.server.world().console.mixes_every = None;
    rig.herd(Cow, 1, |_, _| {});
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 1).await?;
    assert!(
        rig.server
            .world()
            .commands
            .iter()
            .any(|line| line.contains("unless predicate") && line.contains("Health:0f"))
    );
    Ok(())
}

#[tokio::test]
async fn a_command_that_is_not_confirmed_is_neither_done_nor_spared() -> Outcome {
    for reply in ["", GERMAN_ERROR] {
        let console = ConsoleState { ignores: Some(("Health:0f", reply)), ..ConsoleState::default() };
        let rig = enforcing(Flavor::Vanilla, console, &farms("", "cow", 2)).await?;
        let cows = rig.herd(Cow, 4, |_, _| {});
        let _bot = rig.join("Alex").await?;
        rig.proxy.wait_for_log("the server did not confirm a command for a mob").await?;
        assert_eq!((rig.actions("removed").await?, rig.actions("spared").await?), (0.0, 0.0));
        assert!(rig.actions("unknown").await? >= 2.0 && rig.survivors(Cow) == cows);
        let is_tried = |cow: &Uuid| {
            rig.server
                .world()
                .commands
                .iter()
                .any(|line| line.contains("Health:0f") && line.contains(&cow.to_string()))
        };
        assert_eq!(cows.iter().map(is_tried).collect::<Vec<_>>(), [true, true, false, false]);
    }
    Ok(())
}

#[tokio::test]
async fn a_removal_that_is_confirmed_in_other_words_costs_no_mob_too_many() -> Outcome {
    let rewordings = vec![("Modified entity data of", "Objektdaten geändert:")];
    let rig = enforcing(
        Flavor::Vanilla,
        ConsoleState { rewordings, ..ConsoleState::default() },
        &farms("", "cow", 5),
    )
    .await?;
    let cows = rig.herd(Cow, 10, |_, _| {});
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "unknown")], 5).await?;
    rig.await_checks().await?;
    assert_eq!((rig.survivors(Cow), rig.actions("removed").await?), (cows[5..].to_vec(), 0.0));
    Ok(())
}

#[tokio::test]
async fn a_mob_stays_in_the_journal_until_its_waking_is_confirmed() -> Outcome {
    let console =
        ConsoleState { ignores: Some(("data merge entity @s {NoAI:0b}", "")), ..ConsoleState::default() };
    let rig = enforcing(
        Flavor::Vanilla,
        console,
        &(farms("", "cow", 1) + "action = 'no-ai'\nwake-after = '100ms'"),
    )
    .await?;
    rig.herd(Cow, 2, |_, _| {});
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_log("a mob is still without AI").await?;
    let journal = rusqlite::Connection::open(rig.proxy.path("state/state.db"))?;
    assert_eq!(journal.query_row("SELECT count(*) FROM sleepers", [], |row| row.get::<_, i32>(0))?, 1);
    assert_eq!(rig.actions("woken").await?, 0.0);
    Ok(())
}

#[tokio::test]
async fn folia_gets_alerts_and_the_reason() -> Outcome {
    let rules = farms("", "cow", 2)
        + "[redstone]\nchunk = 100\n[permissions]\ntrust-offline = true\ngroups.staff = { players = 'Alex', grants = ['notify'] }";
    let rig = enforcing(Flavor::Folia, ConsoleState::default(), &rules).await?;
    let mut bot = rig.in_play("Alex").await?;
    rig.herd(Cow, 5, |_, _| {});
    let alert = bounded(bot.chat_line()).await?;
    assert!(
        alert.contains("over the limit of 2, but cannot remove any: the server has no `data` command"),
        "{alert}"
    );
    rig.proxy.wait_for_log("the lever freeze does not work here, so what needs it only reports: the server has no `data` or `tag` command, like Folia").await?;
    assert_eq!(rig.proxy.metric("lever_up", &[]).await?, 0.0);
    assert!(rig.actions("unsupported").await? >= 3.0);
    assert!(
        rig.server
            .world()
            .commands
            .iter()
            .all(|line| line.contains("tickwarden:probe") || line.contains("execute unless entity"))
    );
    let status = Api::new(&rig.proxy, "viewer").get("status").await?;
    assert_eq!(status["backends"][0]["not_working"], "remove, freeze");
    Ok(())
}

#[tokio::test]
async fn a_lag_machine_on_folia_is_reported_and_not_touched() -> Outcome {
    for action in ["freeze", "break"] {
        let rules = format!("[redstone]\nperiod = '1s'\nblock.default = 4\naction = '{action}'");
        let rig = enforcing(Flavor::Folia, ConsoleState::default(), &rules).await?;
        rig.server.world().build.add_lag_machine([20, 10, 0], 40);
        let _bot = rig.join("Alex").await?;
        rig.proxy.wait_for_log("action: none (this server cannot do it").await?;
        assert!(rig.actions("unsupported").await? >= 1.0);
        let commands = rig.server.world().commands.clone();
        assert!(commands.iter().all(|line| !line.contains("in minecraft:overworld")), "{commands:#?}");
    }
    Ok(())
}

#[tokio::test]
async fn the_probes_run_again_when_the_server_comes_back_as_another() -> Outcome {
    let rig = enforcing(Flavor::Folia, ConsoleState::default(), &farms("", "cow", 2)).await?;
    rig.proxy.wait_for_log("the lever remove does not work here").await?;
    rig.herd(Cow, 5, |_, _| {});
    let _bot = rig.join("Alex").await?;
    rig.server.world().options.flavor = Flavor::PaperWithPlugin;
    rig.server.world().console_restarts += 1;
    rig.proxy.wait_for_metric("lever_up", &[("lever", "remove")], 1).await?;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 3).await
}

#[tokio::test]
async fn a_cured_zombie_villager_moves() -> Outcome {
    for (release, is_stilled) in [(767, false), (768, true)] {
        let (flavor, rules) =
            (Flavor::Release(release), farms("", "zombie_villager", 0) + "action = 'no-ai'");
        let rig = enforcing(flavor, ConsoleState::default(), &rules).await?;
        let zombie = rig.herd(ZombieVillager, 1, |_, _| {})[0];
        let _bot = rig.in_play("Alex").await?;
        rig.await_checks().await?;
        let villager = rig.server.world().mob(zombie).unwrap().cured(flavor);
        assert_eq!(villager.has_no_ai, is_stilled);
        rig.server.world().despawn(zombie);
        let villager = rig.server.world().spawn(0, villager);
        eventually("its AI", async || (!rig.server.world().mob(villager)?.has_no_ai).then_some(())).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_trimmed_crowd_leaves_no_slimes() -> Outcome {
    for flavor in [Flavor::Release(767), Flavor::Vanilla] {
        let rig =
            enforcing(flavor, ConsoleState::default(), &farms("", "slime, magma_cube, villager", 2)).await?;
        let herds = [Slime, MagmaCube, Villager].map(|kind| {
            let adjust = |index, mob: &mut Mob| {
                (mob.effects, mob.is_persistent) =
                    (Vec::from_iter((index != 2).then(|| "minecraft:oozing".into())), index == 0)
            };
            (kind, rig.herd(kind, 5, adjust))
        });
        let _bot = rig.join("Alex").await?;
        rig.await_checks().await?;
        for (kind, herd) in herds {
            assert_eq!(rig.survivors(kind), [herd[0], herd[4]], "{flavor:?} {kind:?}");
            assert_eq!(rig.server.world().mob(herd[0]).unwrap().effects.len(), 1);
        }
        assert_eq!(rig.actions("removed").await?, 9.0);
    }
    Ok(())
}

#[tokio::test]
async fn enforce_removes_what_observe_said_or_observe_said_why_not() -> Outcome {
    let rig = rig_with(Flavor::Vanilla, ConsoleState::default(), "observe", &farms("", "all", 3)).await?;
    rig.herd(Camel, 15, |_, _| {});
    rig.herd(Hoglin, 15, |_, hoglin| hoglin.is_persistent = true);
    rig.herd(SnowGolem, 15, |_, _| {});
    let _bot = rig.join("Alex").await?;
    let observed =
        "near 0 64 0, over the limit of 3; would remove up to 12 (mode is observe), or fewer, since";
    rig.proxy
        .wait_for_log(&format!("15 camel {observed} only the server knows which are persistent"))
        .await?;
    rig.proxy
        .wait_for_log(&format!(
            "15 hoglin {observed} bred ones are persistent, and stay unless exclude-persistent = false"
        ))
        .await?;
    assert!(!rig.proxy.log().contains("snow_golem"));

    Api::new(&rig.proxy, "admin").post("mode", serde_json::json!({ "mode": "enforce" })).await?;
    rig.proxy.wait_for_log("spared 15 hoglin that the server found persistent").await?;
    assert_eq!([Camel, Hoglin, SnowGolem].map(|kind| rig.survivors(kind).len()), [3, 15, 15]);
    Ok(())
}

#[tokio::test]
async fn a_crowd_that_a_stacker_refills_is_left_alone_and_players_hear_nothing() -> Outcome {
    let rig =
        enforcing(Flavor::Vanilla, ConsoleState::default(), &farms("", "cow", 25).replace("200ms", "1h"))
            .await?;
    rig.herd(Cow, 200, |_, cow| cow.is_stacked = true);
    let mut bot = rig.in_play("Alex").await?;
    rig.proxy.wait_for_metric("entities", &[("type", "cow")], 200).await?;
    let checked = Api::new(&rig.proxy, "operator").post("check-farms", serde_json::json!({})).await?;
    let because = checked["checks"][0]["stopped_because"].as_str().unwrap_or_default();
    assert!(
        because.contains("others take the place of each one removed, so they are left alone for 1h"),
        "{checked}"
    );
    rig.proxy.wait_for_log(because).await?;
    assert!(rig.actions("removed").await? <= 4.0 * 175.0 && rig.survivors(Cow).len() == 200);
    rig.server
        .world()
        .send("Alex", &wire::encode(ClientboundSystemChat { content: "silence".into(), overlay: false }));
    assert_eq!(bounded(bot.chat_line()).await?, "silence");
    Ok(())
}

use azalea_registry::builtin::BlockKind;
use tickwarden_loadtest::bot::InteractionHand::MainHand;
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::server::{Flavor, Place, block, kind_of};

use crate::*;

const DRIVER: Place = [21, 10, 0];
const LEVER: Place = [19, 10, 0];

fn redstone(keys: &str) -> String {
    format!("[redstone]\nperiod = \"1s\"\nblock.default = 4\n{keys}\n")
}

/// A machine runs, and Alex sees it.
async fn running(options: Options, mode: &str, rest: &str) -> anyhow::Result<(Rig, Bot)> {
    let rig = Rig::new(options, mode, rest).await?;
    rig.proxy.wait_for_metric("console_up", &[], 1).await?;
    rig.server.world().build.put(LEVER, "lever");
    rig.server.world().build.add_lag_machine([20, 10, 0], 40);
    let bot = rig.join("Alex").await?;
    Ok((rig, bot))
}

async fn frozen(keys: &str) -> anyhow::Result<(Rig, Bot)> {
    let (rig, bot) = running(Options::default(), "enforce", &redstone(keys)).await?;
    rig.proxy.wait_for_log("action: frozen").await?;
    Ok((rig, bot))
}

async fn await_driver(server: &Server, kind: BlockKind) -> Outcome {
    eventually(&format!("{kind}"), async || (kind_of(server.world().build.at(DRIVER)) == kind).then_some(()))
        .await
}

fn is_the_original(server: &Server) -> bool {
    let state = Some(server.world().build.at(DRIVER));
    // The clock may already be running again.
    ["true", "false"]
        .iter()
        .any(|powered| state == block(&format!("repeater[facing=west,delay=2,powered={powered}]")))
}

#[tokio::test]
async fn one_clock_that_drives_2000_blocks_before_8_viewers_gets_one_alert_and_a_handful_of_commands()
-> Outcome {
    for flavor in [Flavor::Vanilla, Flavor::PaperWithPlugin] {
        let rig = Rig::new(
            Options { flavor, ..Options::default() },
            "enforce",
            &redstone("freeze-for = \"3s\"\nchunk = 500"),
        )
        .await?;
        let mut bots = Vec::new();
        for number in 0..8 {
            bots.push(rig.join(&format!("Bot{number}")).await?);
        }
        rig.server.world().commands.clear();
        rig.server.world().build.add_lag_machine([20, 10, 0], 2000);
        await_driver(&rig.server, BlockKind::StructureVoid).await?;
        rig.proxy.wait_for_log("action: frozen for 3 s").await?;
        rig.proxy.wait_for_metric("frozen_blocks", &[], 1).await?;
        let pulses = rig.server.world().build.pulses;
        rig.server.world().before_command = Some(Box::new(move |world, command| {
            assert!(
                !command.contains("structure_void run") || world.build.pulses == pulses,
                "it ran while frozen"
            );
        }));
        await_driver(&rig.server, BlockKind::Repeater).await?;
        assert!(is_the_original(&rig.server));
        let commands = rig.server.world().commands.clone();
        assert!(
            commands.len() <= 7
                && ["particle smoke", "playsound block.note"]
                    .iter()
                    .all(|effect| commands.concat().contains(effect)),
            "{commands:#?}"
        );
        assert_eq!(rig.proxy.metric("redstone_alerts_total", &[]).await?, 1.0);
        rig.server.world().before_command = None;
        eventually("the clock to run again", async || {
            (rig.server.world().build.pulses > pulses).then_some(())
        })
        .await?;
    }
    Ok(())
}

#[tokio::test]
async fn those_with_the_permission_are_told_and_may_pull_a_frozen_lever() -> Outcome {
    let rest = "effects = { particle = \"flame\", particle-count = 3, sound = \"ui.button.click\", volume = 0.5, pitch = 2 }\n\
        [messages]\nredstone-alert = \"&c{block} {x},{y},{z} {world} {player}\"\nfrozen-switch = \"Frozen\"\n\
        [permissions]\ntrust-offline = true\ngroups.staff = { players = \"Alex\", grants = [\"notify\", \"bypass-freeze\"] }";
    let (rig, mut alex) = running(Options::default(), "enforce", &redstone(rest)).await?;
    let mut steve = rig.join("Steve").await?;
    assert!(bounded(alex.chat_line()).await?.starts_with("repeater 21,10,0 overworld "));
    steve.click(LEVER, MainHand).await?;
    assert_eq!(bounded(steve.chat_line()).await?, "Frozen");
    alex.click(LEVER, MainHand).await?;
    eventually("the pull", async || (rig.server.world().lever_pulls > 0).then_some(())).await?;
    assert_eq!(rig.server.world().lever_pulls, 1);
    let has_effects = |all: String| {
        all.contains("particle flame ~ ~0.5 ~ 0.3 0.3 0.3 0 3")
            && all.ends_with("ui.button.click block @a[distance=..32] ~ ~ ~ 0.5 2")
    };
    eventually("the effects", async || has_effects(rig.server.world().commands.concat()).then_some(())).await
}

#[tokio::test]
async fn alert_and_observe_change_no_block() -> Outcome {
    let quiet = "action = \"alert\"\nalerts = { chat = false, nearest-player-radius = 5 }\neffects = { particle = \"\", sound = \"\" }\n\
        [permissions]\ntrust-offline = true\ngroups.staff = { players = \"Alex\", grants = [\"notify\"] }";
    for (mode, keys, expected) in [
        ("enforce", quiet, "nearest_player=\"nobody\""),
        ("observe", "alerts.chat = true", "nearest_player=\"Alex\""),
    ] {
        let (rig, mut bot) = running(Options::default(), mode, &redstone(keys)).await?;
        rig.proxy.wait_for_log(expected).await?;
        assert!(
            rig.server.world().commands.iter().all(|command| !command.contains("in minecraft:overworld"))
        );
        rig.proxy.signal(Signal::TERM)?;
        assert!(bounded(bot.chat_line()).await.is_err());
    }
    Ok(())
}

#[tokio::test]
async fn break_drops_the_driver_but_freezes_an_observer_that_holds_something_up() -> Outcome {
    let (rig, _bot) = running(Options::default(), "enforce", &redstone("action = \"break\"")).await?;
    for (z, ornament) in
        [(20, ([0, 11, 20], "rail")), (30, ([-1, 10, 30], "stone_button")), (40, ([0, 9, 40], "hopper"))]
    {
        let pair = [
            ([0, 10, z], "observer[facing=east,powered=ON]"),
            ([1, 10, z], "observer[facing=west,powered=ON]"),
        ];
        rig.server.world().build.add_clock(2, &pair, &[]);
        rig.server.world().build.put(ornament.0, ornament.1);
    }
    rig.proxy.wait_for_metric("redstone_alerts_total", &[], 4).await?;
    let mut world = rig.server.world();
    world.build.drops.sort();
    assert_eq!(world.build.drops, ["minecraft:observer", "minecraft:repeater"]);
    assert_eq!([BlockKind::Barrier, BlockKind::Hopper].map(|kind| world.build.count(kind)), [2, 1]);
    Ok(())
}

#[tokio::test]
async fn a_clean_shutdown_restores_before_players_leave() -> Outcome {
    let (mut rig, _bot) = frozen("freeze-for = \"1h\"").await?;
    rig.server.world().before_command =
        Some(Box::new(|world, _| world.build.is_unloaded = !world.is_online("Alex")));
    rig.proxy.signal(Signal::TERM)?;
    assert!(bounded(rig.proxy.exit_status()).await?.success());
    assert!(is_the_original(&rig.server));
    assert!(
        std::fs::read_to_string(rig.proxy.path("state/actions.jsonl"))?.contains("\"outcome\":\"restored\"")
    );
    Ok(())
}

/// Freezing takes one command, the effects two, restoring two and the update two. The proxy is killed
/// just before each, with and without the server then running it.
#[tokio::test]
async fn no_block_is_lost_when_the_proxy_is_killed_at_any_step() -> Outcome {
    let (mut runs, tasks) = (tokio::task::JoinSet::new(), tokio::task::LocalSet::new());
    for (step, is_run) in (0..7).flat_map(|step| [(step, false), (step, true)]) {
        let run = async move {
            let (Rig { server, proxy }, _bot) =
                running(Options::default(), "enforce", &redstone("freeze-for = \"500ms\"")).await?;
            let (pid, mut seen) = (proxy.pid()?, 0);
            server.world().before_command = Some(Box::new(move |world, command| {
                seen += usize::from(command.contains("execute in"));
                if command.contains("execute in") && seen == step + 1 {
                    assert!(
                        std::process::Command::new("sh")
                            .args(["-c", &format!("kill -9 {pid}")])
                            .status()
                            .unwrap()
                            .success()
                    );
                    world.drops_next_command = !is_run;
                }
            }));
            let proxy = bounded(proxy.restart(Path::new(BINARY))).await?;
            let asked = |commands: &[String]| {
                commands.iter().rev().take_while(|command| command.contains("execute in")).count() >= 2
            };
            proxy.wait_for_metric("console_up", &[], 1).await?;
            eventually("the journal's replay", async || (asked(&server.world().commands)).then_some(()))
                .await?;
            await_driver(&server, BlockKind::Repeater).await?;
            proxy.wait_for_metric("frozen_blocks", &[], 0).await?;
            anyhow::ensure!(
                is_the_original(&server) && server.world().build.drops.is_empty(),
                "step {step}, run: {is_run}"
            );
            Ok(())
        };
        runs.spawn_local_on(run, &tasks);
    }
    tasks.run_until(runs.join_all()).await.into_iter().collect()
}

#[tokio::test]
async fn a_block_waits_for_its_chunk_and_comes_back_again_after_the_server_lost_its_return() -> Outcome {
    let (rig, _bot) = frozen("freeze-for = \"1s\"").await?;
    rig.server.world().build.put([20, 10, 0], "air");
    rig.server.world().build.is_unloaded = true;
    let has_tried =
        |commands: &[String]| commands.iter().any(|command| command.ends_with("minecraft:structure_void"));
    eventually("an attempt", async || has_tried(&rig.server.world().commands).then_some(())).await?;
    rig.server.world().build.is_unloaded = false;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "restored")], 1).await?;

    // A reconnection that finds the block in place does not end the watch over it.
    rig.server.world().commands.clear();
    rig.server.world().console_restarts += 1;
    eventually("a second look", async || has_tried(&rig.server.world().commands).then_some(())).await?;
    rig.server.world().build.put(DRIVER, "structure_void");
    rig.server.world().console_restarts += 1;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "restored")], 2).await?;
    assert!(is_the_original(&rig.server));
    Ok(())
}

#[tokio::test]
async fn a_block_that_a_player_built_on_the_spot_stays_and_the_component_drops_once() -> Outcome {
    for (built, kept, drops) in
        [("chest", BlockKind::Chest, &["minecraft:repeater"][..]), ("air", BlockKind::Repeater, &[])]
    {
        let (mut rig, _bot) = frozen("freeze-for = \"1h\"").await?;
        rig.server.world().build.put(DRIVER, built);
        rig.proxy.signal(Signal::TERM)?;
        rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
        rig.proxy.wait_for_metric("console_up", &[], 1).await?;
        await_driver(&rig.server, kept).await?;
        assert_eq!(rig.server.world().build.drops, drops);
    }
    Ok(())
}

#[tokio::test]
async fn nothing_is_taken_out_if_the_journal_cannot_be_written() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let text = config("enforce", &(server.config_section("main") + &redstone("")));
    let rig = Rig { proxy: start(&format!("state-dir = \"tickwarden.toml/state\"\n{text}")).await?, server };
    rig.server.world().build.add_lag_machine([20, 10, 0], 0);
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_log("cannot stop a lag machine: cannot write to").await?;
    assert!(is_the_original(&rig.server));
    Ok(())
}

#[tokio::test]
async fn a_state_file_from_a_newer_release_is_refused_untouched() -> Outcome {
    let rig = Rig::plain().await?;
    std::fs::create_dir_all(rig.proxy.path("state"))?;
    rusqlite::Connection::open(rig.proxy.path("state/state.db"))?.pragma_update(None, "user_version", 99)?;
    rig.proxy.signal(Signal::TERM)?;
    let error = bounded(rig.proxy.restart(Path::new(BINARY))).await.err().expect("it must not start");
    assert!(error.to_string().contains("format 99, which needs a newer Tickwarden"), "{error}");
    Ok(())
}

#[tokio::test]
async fn the_echoes_of_a_players_clicks_are_no_activity() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", &redstone("")).await?;
    rig.server.world().build.put([0, 64, 0], "hopper");
    let mut bot = rig.join("Alex").await?;
    for _ in 0..30 {
        let sequence = bot.click([0, 64, 0], MainHand).await?;
        bounded(bot.until(|packet| matches!(packet, azalea_protocol::packets::game::ClientboundGamePacket::BlockChangedAck(ack) if ack.seq == sequence).then_some(()))).await?;
    }
    rig.server.world().build.add_lag_machine([20, 10, 0], 0);
    rig.proxy.wait_for_log("lag machine: repeater").await?;
    assert!(!rig.proxy.log().contains("hopper"));
    Ok(())
}

#[tokio::test]
async fn a_component_put_in_place_of_a_frozen_one_is_frozen_too() -> Outcome {
    let (rig, _bot) = frozen("freeze-for = \"1h\"").await?;
    rig.server.world().build.put(DRIVER, "repeater[facing=west,delay=2]");
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "frozen")], 2).await?;
    assert_eq!(kind_of(rig.server.world().build.at(DRIVER)), BlockKind::StructureVoid);
    assert_eq!(rig.server.world().build.drops, ["minecraft:repeater"]);
    Ok(())
}

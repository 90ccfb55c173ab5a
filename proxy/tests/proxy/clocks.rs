//! Machines with real signals, frozen and thawed. `scripts/conformance` builds the same layouts in the game.

use azalea_registry::builtin::BlockKind;
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::server::{Build, Place, kind_of};

use crate::*;

/// Each with the changes of its probe in 120 ticks, as a client counted them on vanilla 1.21.4.
const CLOCKS: [(&str, u32); 17] = [
    ("torch-repeater", 20),
    ("torch-ring", 20),
    ("two-repeaters", 30),
    ("six-repeaters", 20),
    ("repeaters-without-dust", 15),
    ("comparator", 60),
    ("walled-in-comparator", 60),
    ("observer-pair", 40),
    ("observer-dust", 60),
    ("observer-piston", 60),
    ("moving-observer", 51),
    ("piston-repeater", 24),
    ("piston-alone", 40),
    ("hopper-pair", 17),
    ("hoppers-and-pistons", 12),
    ("dropper", 30),
    ("dust-array", 60),
];
const ORIGIN: Place = [4, 10, 4];
const LIMITS: &str = "[redstone]\nperiod = \"1s\"\nblock.default = 1\nfreeze-for = \"1h\"\n";
const NOTICE: &str =
    "Redstone that was frozen for running too fast has not been seen to run again. Restart it at";

fn offset(origin: Place, step: Place) -> Place {
    [0, 1, 2].map(|axis| origin[axis] + step[axis])
}

/// Returns the place that changes while the machine runs.
fn lay_out(build: &mut Build, name: &str, origin: Place) -> Place {
    let machines: serde_json::Value =
        serde_json::from_str(include_str!("../../../interop/conformance/machines.json")).unwrap();
    build.lay_out(
        origin,
        machines[name]["blocks"].as_array().unwrap().iter().map(|line| line.as_str().unwrap()),
    );
    let probe: Vec<_> = machines[name]["probe"].as_str().unwrap().split(' ').flat_map(str::parse).collect();
    offset(origin, probe.try_into().unwrap())
}

/// How often each place changes in 120 ticks, once what was under way has ended.
fn rates(build: &mut Build, places: &[Place]) -> Vec<u32> {
    (0..40).for_each(|_| build.step());
    build.changes.clear();
    (0..120).for_each(|_| build.step());
    places.iter().map(|place| build.changes.get(place).copied().unwrap_or(0)).collect()
}

fn stock(build: &Build) -> (Vec<usize>, u32) {
    use BlockKind::*;
    let kinds = [
        RedstoneWire,
        RedstoneWallTorch,
        Repeater,
        Comparator,
        Observer,
        Piston,
        StickyPiston,
        SlimeBlock,
        RedstoneBlock,
        Stone,
        Barrier,
        StructureVoid,
        CaveAir,
    ];
    assert_eq!(build.drops, [""; 0]);
    (kinds.map(|kind| build.count(kind)).into(), build.blocks.keys().map(|&place| build.items(place)).sum())
}

async fn rig(limits: &str) -> anyhow::Result<Rig> {
    let rig = Rig::new(Options { has_clock: true, ..Options::default() }, "enforce", limits).await?;
    rig.proxy.wait_for_metric("console_up", &[], 1).await?;
    Ok(rig)
}

/// Waits until none of the places has changed for 30 ticks.
async fn standstill(rig: &Rig, places: &[Place]) -> Outcome {
    let counts = || {
        let world = rig.server.world();
        (
            places.iter().map(|place| world.build.changes.get(place).copied()).collect::<Vec<_>>(),
            world.build.steps,
        )
    };
    let last = std::cell::RefCell::new(counts());
    let is_still = async || {
        let (now, mut last) = (counts(), last.borrow_mut());
        if now.0 != last.0 {
            *last = now.clone();
        }
        (now.1 >= last.1 + 30).then_some(())
    };
    eventually("every machine to stop", is_still).await
}

/// Thaws everything, and leaves it alone from then on.
async fn release(rig: &Rig) -> Outcome {
    let path = rig.proxy.path("tickwarden.toml");
    std::fs::write(&path, std::fs::read_to_string(&path)?.replace("\"enforce\"", "\"observe\""))?;
    for words in [&["reload"][..], &["release", "--all"]] {
        let output =
            tokio::process::Command::new(BINARY).args(words).arg("--config").arg(&path).output().await?;
        anyhow::ensure!(output.status.success(), "{output:?}");
    }
    rig.proxy.wait_for_metric("frozen_blocks", &[], 0).await
}

async fn all_run_again(rig: &Rig) -> Outcome {
    let frozen = rig.actions("frozen").await?;
    eventually("all to be seen running", async || {
        (rig.actions("running").await.ok()? >= frozen).then_some(())
    })
    .await?;
    assert_eq!(rig.actions("stalled").await?, 0.0, "{}", rig.proxy.log());
    Ok(())
}

#[test]
fn the_simulated_clocks_run_as_fast_as_in_the_game() {
    let rate = |name| {
        let mut build = Build::default();
        let probe = lay_out(&mut build, name, ORIGIN);
        rates(&mut build, &[probe])[0]
    };
    let wrong: Vec<_> = CLOCKS
        .map(|(name, real)| (name, real, rate(name)))
        .into_iter()
        .filter(|(_, real, simulated)| real.abs_diff(*simulated) > 1)
        .collect();
    assert_eq!(wrong, []);
}

#[tokio::test]
async fn every_clock_stops_and_then_runs_as_before_with_all_its_blocks_and_items() -> Outcome {
    let rig = rig(LIMITS).await?;
    let place = |(index, (name, _))| {
        lay_out(
            &mut rig.server.world().build,
            name,
            offset(ORIGIN, [index % 5 * 16 - 32, 0, index / 5 * 16 - 32]),
        )
    };
    let probes: Vec<_> = (0..).zip(CLOCKS).map(place).collect();
    let before = rates(&mut rig.server.world().build, &probes);
    let stock_before = stock(&rig.server.world().build);
    let _bot = rig.join("Alex").await?;
    let stopped = standstill(&rig, &probes).await;
    let names = CLOCKS.map(|clock| clock.0);
    let running = names.iter().zip(rates(&mut rig.server.world().build, &probes)).filter(|entry| entry.1 > 0);
    assert_eq!(running.collect::<Vec<_>>(), [], "{}", rig.proxy.log());
    stopped?;

    // However busy this machine is, one tick passes between a repeater's return and its update.
    rig.server.world().before_command = Some(Box::new(|world, command| {
        if std::mem::replace(&mut world.build.is_paused, command.ends_with("powered=true]")) {
            world.build.step();
        }
    }));
    release(&rig).await?;
    let after = rates(&mut rig.server.world().build, &probes);
    let changed = names.iter().zip(before.iter().zip(after)).filter(|(_, (old, new))| old.abs_diff(*new) > 1);
    assert_eq!(changed.collect::<Vec<_>>(), []);
    assert_eq!(stock(&rig.server.world().build), stock_before);
    all_run_again(&rig).await
}

#[tokio::test]
async fn a_loop_of_two_repeaters_and_a_piston_clock_run_again_from_each_phase() -> Outcome {
    let rig = rig(LIMITS).await?;
    let mut probes = Vec::new();
    for (name, z) in [("two-repeaters", 0), ("piston-repeater", 16)] {
        probes.extend((0..10).map(|phase| lay_out(&mut rig.server.world().build, name, [phase * 10, 10, z])));
    }
    let (before, stock_before) = {
        let build = &mut rig.server.world().build;
        (rates(build, &probes), stock(build))
    };
    // The cycles are 8 and 10 ticks long, and each machine's x says in which tick its freeze comes.
    rig.server.world().before_command = Some(Box::new(|world, command| {
        if let Some(x) = command.strip_suffix("structure_void").and_then(|rest| rest.split_once("setblock "))
        {
            let phase = x.1.split(' ').next().unwrap().parse::<u64>().unwrap() / 10;
            while world.build.steps % 40 != phase {
                world.build.step();
            }
        }
    }));
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("frozen_blocks", &[], 20).await?;
    assert_eq!(rates(&mut rig.server.world().build, &probes), [0; 20]);
    release(&rig).await?;
    assert_eq!(rates(&mut rig.server.world().build, &probes), before);
    assert_eq!(stock(&rig.server.world().build), stock_before);
    Ok(())
}

#[tokio::test]
async fn a_sorter_keeps_its_filter_and_its_items_and_sorts_again() -> Outcome {
    let rig = rig(LIMITS).await?;
    let [barrel, filter, intake] = [0, 2, 3].map(|y| offset(ORIGIN, [0, y, 0]));
    lay_out(&mut rig.server.world().build, "sorter", ORIGIN);
    let (_bot, mut fed) = (rig.join("Alex").await?, 0);
    let mut feed = || {
        rig.server.world().build.add_items(intake, 1);
        fed += 1;
    };
    let until_frozen = async {
        while rig.actions("frozen").await? == 0.0 {
            feed();
            tokio::time::sleep(Duration::from_millis(700)).await;
        }
        Ok(())
    };
    bounded(until_frozen).await?;
    assert_eq!(kind_of(rig.server.world().build.at(offset(filter, [1, 0, 0]))), BlockKind::StructureVoid);
    (0..5).for_each(|_| feed());
    rates(&mut rig.server.world().build, &[]);
    assert!(rig.server.world().build.items(filter) >= 50);
    release(&rig).await?;
    let build = &mut rig.server.world().build;
    rates(build, &[]);
    assert_eq!(
        (build.items(filter), build.items(barrel) + build.items(offset(barrel, [0, 1, 0]))),
        (45, fed)
    );
    Ok(())
}

#[tokio::test]
async fn a_flying_machine_is_halted_whole_and_flies_on_the_same_way() -> Outcome {
    let rig = rig(&LIMITS.replace("\"1s\"", "\"3s\"")).await?;
    let _bot = rig.join("Alex").await?;
    lay_out(&mut rig.server.world().build, "flying-machine", ORIGIN);
    let stock_before = stock(&rig.server.world().build);
    let front = |kind| {
        let world = rig.server.world();
        world.build.blocks.iter().rfind(|entry| kind_of(*entry.1) == kind).map(|entry| *entry.0)
    };
    rig.proxy.wait_for_log("action: frozen").await?;
    let barrier = front(BlockKind::Barrier).unwrap();
    let lane: Vec<_> = (ORIGIN[0]..barrier[0]).map(|x| [x, barrier[1], barrier[2]]).collect();
    standstill(&rig, &lane).await?;
    assert_eq!(front(BlockKind::SlimeBlock).unwrap()[0], barrier[0] - 1);
    release(&rig).await?;
    let has_passed = async || front(BlockKind::SlimeBlock).filter(|slime| slime[0] > barrier[0] + 5);
    eventually("the flight to go on", has_passed).await?;
    assert_eq!(stock(&rig.server.world().build), stock_before);
    all_run_again(&rig).await
}

#[tokio::test]
async fn clocks_run_again_after_the_proxy_was_killed() -> Outcome {
    let mut rig = rig(LIMITS).await?;
    let names = ["torch-repeater", "two-repeaters", "comparator", "observer-pair", "piston-alone"];
    let place =
        |(index, name)| lay_out(&mut rig.server.world().build, name, offset(ORIGIN, [index * 8, 0, 0]));
    let probes: Vec<_> = (0..).zip(names).map(place).collect();
    let before = rates(&mut rig.server.world().build, &probes);
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("frozen_blocks", &[], 5).await?;
    rig.proxy.signal(Signal::KILL)?;
    rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "restored")], 5).await?;
    assert_eq!(rates(&mut rig.server.world().build, &probes), before);
    Ok(())
}

#[tokio::test]
async fn a_piston_is_not_doubled_when_the_server_goes_back_to_before_its_freeze() -> Outcome {
    let mut rig = rig(LIMITS).await?;
    let piston = lay_out(&mut rig.server.world().build, "piston-alone", ORIGIN);
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("frozen_blocks", &[], 1).await?;
    rig.proxy.signal(Signal::KILL)?;
    rig.server.world().build = Build::default();
    rig.server.world().build.put(piston, "sticky_piston[facing=east,extended=true]");
    rig.server.world().commands.clear();
    rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
    let has_looked = async || rig.server.world().commands.concat().contains("barrier").then_some(());
    eventually("the journal's replay", has_looked).await?;
    rig.proxy.wait_for_metric("frozen_blocks", &[], 0).await?;
    assert_eq!(rig.server.world().build.drops, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn a_machine_that_stays_still_is_named_to_admins_and_to_those_who_were_near_also_across_kills()
-> Outcome {
    let staff =
        "[permissions]\ntrust-offline = true\ngroups.staff = { players = \"Admin\", grants = [\"notify\"] }";
    let mut rig = rig(&format!("{LIMITS}{staff}")).await?;
    let (_alex, _steve) = (rig.in_play("Alex").await?, rig.in_play("Steve").await?);
    rig.proxy.wait_for_metric("entities", &[("type", "player")], 2).await?;
    lay_out(&mut rig.server.world().build, "comparator", ORIGIN);
    rig.proxy.wait_for_metric("frozen_blocks", &[], 1).await?;
    rig.server.world().build.put(ORIGIN, "air");
    let expected = format!("{NOTICE} the comparator at 5 10 4 in overworld.");

    rig.proxy.signal(Signal::KILL)?;
    rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
    for mut bot in [rig.in_play("Admin").await?, rig.in_play("Alex").await?, rig.in_play("Newcomer").await?] {
        assert_eq!(bounded(bot.chat_line()).await?, expected);
    }
    rig.proxy.wait_for_log("the comparator at 5 10 4 has not been seen to run since its thaw").await?;

    rig.proxy.signal(Signal::KILL)?;
    let path = rig.proxy.path("tickwarden.toml");
    let message = "\n[messages]\nredstone-restart = '{block} {x},{y},{z} {world} {backend}'";
    std::fs::write(&path, std::fs::read_to_string(&path)? + message)?;
    rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
    let mut steve = rig.in_play("Steve").await?;
    assert_eq!(bounded(steve.chat_line()).await?, "comparator 5,10,4 overworld main");
    assert!(!rig.proxy.log().contains("has not been seen"));
    Ok(())
}

#[tokio::test]
async fn a_swap_that_the_server_ignores_is_unconfirmed_and_not_gone() -> Outcome {
    let rig = rig(LIMITS).await?;
    rig.server.world().build.add_lag_machine(ORIGIN, 0);
    // The repeater is missing for the swap alone, which then is as silent as one that a plugin swallowed.
    rig.server.world().before_command = Some(Box::new(|world, command| {
        let block = if command.contains("setblock") { "air" } else { "repeater[facing=west,delay=2]" };
        world.build.put(offset(ORIGIN, [1, 0, 0]), block);
    }));
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_log("cannot stop a lag machine: the server answered a setblock with").await?;
    assert!(rig.actions("unconfirmed").await? >= 1.0);
    assert_eq!([rig.actions("gone").await?, rig.actions("frozen").await?], [0.0; 2]);
    Ok(())
}

//! `selftest`, on servers that work and on servers that do not.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use azalea_registry::builtin::BlockKind;
use azalea_registry::builtin::EntityKind::*;
use serde_json::{Value, json};
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::server::{ConsoleState, Flavor, World};

use crate::admin::Api;
use crate::management::command;
use crate::real_servers::rig_with;
use crate::*;

/// It uses every lever but saving.
const RULES: &str = "[farms]\nrules = [{ entities = 'cow', distance = 3, max-amount = 2 }, { entities = 'pig', distance = 3, max-amount = 2, action = 'no-ai' }]\n\
    [[spawn.rules]]\nentities = 'zombie'\ndrops = 'rare'\n[spawn.drops.rare]\nitems = [{ item = 'diamond' }]\n\
    [redstone]\naction = 'break'\nchunk = 2048\n[lag]\n[census]\ninterval = '1h'\n";

pub(crate) fn result<'a>(tested: &'a Value, lever: &str) -> (&'a str, &'a str) {
    let finding =
        tested["findings"].as_array().into_iter().flatten().find(|finding| finding["lever"] == lever);
    let text = |key| finding.and_then(|finding| finding[key].as_str()).unwrap_or_default();
    (text("result"), text("text"))
}

fn failed(tested: &Value) -> Vec<&str> {
    let findings = tested["findings"].as_array().into_iter().flatten();
    findings
        .filter(|finding| finding["result"] == "failed")
        .filter_map(|finding| finding["lever"].as_str())
        .collect()
}

/// With this config's data pack.
async fn rig(flavor: Flavor, console: ConsoleState) -> anyhow::Result<Rig> {
    let rig = rig_with(flavor, console, "observe", RULES).await?;
    let spawn = tickwarden_config::load(&rig.proxy.path("tickwarden.toml"))?.config.spawn.unwrap();
    rig.server.world().has_data_pack = true;
    rig.server.world().console.functions.push(tickwarden_console::datapack::fingerprint_function(&spawn));
    Ok(rig)
}

/// Its JSON, which must agree with its exit code.
async fn selftest(proxy: &ProxyProcess, flags: &[&str]) -> anyhow::Result<Value> {
    let mut command = tokio::process::Command::new(BINARY);
    command.arg("--config").arg(proxy.path("tickwarden.toml")).args(["selftest", "--json"]).args(flags);
    let output = bounded(async { Ok(command.kill_on_drop(true).output().await?) }).await?;
    let tested: Value = serde_json::from_slice(&output.stdout)?;
    assert_eq!(tested["ok"], output.status.success(), "{tested:#}");
    Ok(tested)
}

fn is_clean(world: &World) -> bool {
    [Parrot, Item].iter().all(|&kind| world.living(kind).is_empty())
        && [BlockKind::Barrier, BlockKind::Repeater, BlockKind::Observer, BlockKind::StructureVoid]
            .iter()
            .all(|&kind| world.build.count(kind) == 0)
        && world.console.force_loaded.is_empty()
        && world.is_saving
}

#[tokio::test]
async fn every_lever_passes_on_each_kind_of_server_and_nothing_is_left() -> Outcome {
    for flavor in [Flavor::Vanilla, Flavor::Legacy, Flavor::PaperWithPlugin, Flavor::Release(768)] {
        let rig = rig(
            flavor,
            ConsoleState { is_paused: flavor == Flavor::Release(768), ..ConsoleState::default() },
        )
        .await?;
        let tested = selftest(&rig.proxy, &["--all"]).await?;
        let findings = tested["findings"].as_array().unwrap();
        let passed =
            findings.iter().filter(|finding| finding["result"] == "ok").map(|finding| &finding["lever"]);
        let mut expected = vec![
            "console",
            "remove",
            "no-ai",
            "gifts",
            "data-pack",
            "census",
            "freeze",
            "break",
            "tick-time",
            "saving",
            "clean-up",
        ];
        expected.retain(|&lever| lever != "tick-time" || flavor != Flavor::Legacy);
        assert_eq!(passed.collect::<Vec<_>>(), expected, "{flavor:?} {tested:#}");
        assert!(tested["ok"] == true && is_clean(&rig.server.world()));
    }
    Ok(())
}

#[tokio::test]
async fn it_tries_what_the_config_uses_and_touches_nothing_else() -> Outcome {
    let rules = farms("", "parrot", 1).replace("distance = 3", "distance = -1");
    let mut rig = rig_with(
        Flavor::Vanilla,
        ConsoleState { force_loaded: [[0, 0]].into(), ..ConsoleState::default() },
        "enforce",
        &rules,
    )
    .await?;
    // The first two places are taken.
    rig.server.world().build.put([8, 315, 9], "barrier");
    let pet = rig.herd(Parrot, 1, |_, parrot| parrot.position = [8.5, 303.0, 8.5]);
    let _bot = rig.in_play("Alex").await?;
    let printed = command(&rig.proxy, "selftest main", &[]).await.map_err(anyhow::Error::msg)?;
    let words: Vec<_> =
        printed.lines().map(|line| line.split_whitespace().take(2).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(words, ["main:", "ok console", "ok remove", "ok clean-up"]);
    assert!(printed.ends_with("Nothing is left at 8 280 8 in minecraft:overworld."), "{printed}");
    assert_eq!((rig.survivors(Parrot), rig.server.world().build.count(BlockKind::Barrier)), (pet, 1));
    assert_eq!(rig.server.world().console.force_loaded.len(), 1);
    assert_eq!(rig.proxy.metric("actions_total", &[]).await?, 0.0);

    rig.proxy.signal(Signal::TERM)?;
    bounded(rig.proxy.exit_status()).await?;
    assert_eq!(command(&rig.proxy, "selftest", &[]).await, Ok(printed), "it needs no running proxy");
    Ok(())
}

#[tokio::test]
async fn it_fails_on_a_console_that_is_mute_or_speaks_other_words() -> Outcome {
    let german = vec![("Test passed", "Test erfolgreich"), ("Unknown dimension", "Unbekannte Dimension")];
    let consoles = [
        (ConsoleState { is_blank: true, ..ConsoleState::default() }, "is mute, or answers in other words"),
        (ConsoleState { rewordings: german, ..ConsoleState::default() }, "answers in other words"),
        (ConsoleState { hangs: true, ..ConsoleState::default() }, "is mute. See whether the server hangs"),
    ];
    for (console, words) in consoles {
        let rig = rig(Flavor::Vanilla, console).await?;
        let tested = selftest(&rig.proxy, &[]).await?;
        assert!(tested["ok"] == false && failed(&tested)[0] == "console", "{tested:#}");
        assert!(result(&tested, "console").1.contains(words) && is_clean(&rig.server.world()), "{tested:#}");
    }
    let without = start(&config("observe", "[backends.main]\naddress = '127.0.0.1:1'")).await?;
    let tested = selftest(&without, &[]).await?;
    assert!(tested["ok"] == false && result(&tested, "console").1.contains("enable-rcon=true"));
    Ok(())
}

#[tokio::test]
async fn it_fails_the_lever_whose_command_is_ignored_even_if_the_server_says_otherwise() -> Outcome {
    let modified = "Modified entity data of Parrot";
    let cases = [
        ("Health:0f", modified, &["remove"][..], "confirmed a removal, but the parrot is still there"),
        ("Health:0f", "", &["remove"], "did not confirm a removal"),
        ("merge entity @s {NoAI:1b}", modified, &["no-ai"], "still has its AI"),
        ("attribute @s", "Added modifier", &["gifts"], "no more health"),
        ("function tickwarden:fingerprint", "Unknown function", &["data-pack"], "from another config"),
        ("air destroy", "Changed the block at 8, 314, 8", &["break"], "the repeater is still there"),
        ("8 minecraft:structure_void", "Changed the block at 8, 314, 8", &["freeze"], "that is not there"),
        ("west] run setblock 8 314 8 minecraft:barrier", "Changed the block", &["freeze"], "no placeholder"),
        ("tick query", "TPS: 20", &["tick-time"], "no tick time"),
        ("save-off", "Automatic saving is now disabled", &["saving"], "went on saving"),
        (
            "summon",
            "Summoned new Parrot",
            &["remove", "no-ai", "gifts", "data-pack", "census"],
            "but has none",
        ),
    ];
    let rig = rig(Flavor::Vanilla, ConsoleState::default()).await?;
    for (command, reply, levers, words) in cases {
        rig.server.world().console.ignores = Some((command, reply));
        let tested = selftest(&rig.proxy, &["--all"]).await?;
        assert_eq!(failed(&tested), levers, "{command}: {tested:#}");
        assert!(result(&tested, levers[0]).1.contains(words) && is_clean(&rig.server.world()), "{tested:#}");
    }
    Ok(())
}

#[tokio::test]
async fn a_server_that_would_lose_pets_gets_no_removal_until_a_test_passes() -> Outcome {
    let console = ConsoleState { renamed_key: Some("Owner"), ..ConsoleState::default() };
    let Rig { server, proxy } = rig_with(Flavor::Vanilla, console, "enforce", &farms("", "cow", 2)).await?;
    let tested = selftest(&proxy, &[]).await?;
    assert!(result(&tested, "remove").1.contains("the tamed parrot was removed"), "{tested:#}");

    proxy.signal(Signal::KILL)?;
    let rig = Rig { proxy: proxy.restart(Path::new(BINARY)).await?, server };
    rig.herd(Cow, 5, |_, _| {});
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_log("only reports: in the last self-test, the tamed parrot was removed").await?;
    rig.await_checks().await?;
    let api = Api::new(&rig.proxy, "operator");
    assert!(
        api.refusal("remove", json!({ "entities": "cow" })).await.contains("the tamed parrot was removed")
    );
    assert_eq!(rig.survivors(Cow).len(), 5);

    rig.server.world().console.renamed_key = None;
    assert_eq!(api.post("selftest", json!({})).await?["ok"], true);
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 3).await
}

/// Kills the proxy just before the first command that has `text`, which then still runs.
fn kill_at(rig: &Rig, text: &'static str, takes_console_down: bool) -> anyhow::Result<Arc<AtomicBool>> {
    let (pid, is_done) =
        (rustix::process::Pid::from_raw(rig.proxy.pid()? as i32).unwrap(), Arc::<AtomicBool>::default());
    let done = is_done.clone();
    rig.server.world().before_command = Some(Box::new(move |world, command| {
        if command.contains(text) && !command.contains("tickwarden:probe") && !done.swap(true, Relaxed) {
            rustix::process::kill_process(pid, Signal::KILL).unwrap();
            world.console.is_blank = takes_console_down;
        }
    }));
    Ok(is_done)
}

#[tokio::test]
async fn nothing_is_left_after_a_kill_at_any_step() -> Outcome {
    let steps = [
        "forceload add",
        "setblock ~ ~1 ~",
        "leash:{",
        "{NoAI:0b}",
        "loot spawn",
        "8 minecraft:structure_void",
        "air destroy",
        "forceload remove",
        "save-all",
    ];
    let mut rig = rig(Flavor::Vanilla, ConsoleState::default()).await?;
    for step in steps {
        let was_killed = kill_at(&rig, step, false)?;
        assert!(
            command(&rig.proxy, "selftest --all", &[]).await.is_err() && was_killed.load(Relaxed),
            "{step}"
        );
        eventually(step, async || is_clean(&rig.server.world()).then_some(())).await?;
        rig.proxy = rig.proxy.restart(Path::new(BINARY)).await?;
        let note = rig.proxy.path("state/.tickwarden/selftest-main.changes.json");
        eventually("the last look", async || (!note.exists()).then_some(())).await?;
    }
    Ok(())
}

#[tokio::test]
async fn what_a_kill_or_a_servers_crash_leaves_is_cleared_once_the_console_is_back() -> Outcome {
    let mut rig = rig(Flavor::Vanilla, ConsoleState::default()).await?;
    kill_at(&rig, "leash:{", true)?;
    assert!(command(&rig.proxy, "selftest", &[]).await.is_err());
    let notes = tickwarden_process::Folder::new(&rig.proxy.path("state"));
    eventually("the watchdog's end", async || (!notes.is_locked("selftest-main.lock")).then_some(())).await?;
    let saved = rig.server.world().build.blocks.clone();
    assert_eq!((rig.survivors(Parrot).len(), rig.server.world().build.count(BlockKind::Barrier)), (3, 6));

    rig.server.world().console.is_blank = false;
    rig.proxy = rig.proxy.restart(Path::new(BINARY)).await?;
    rig.proxy.wait_for_log("cleared away what an interrupted self-test had left").await?;
    assert!(is_clean(&rig.server.world()));

    // The server goes back to a save from the middle of the test.
    rig.server.world().build.blocks = saved;
    rig.server.world().console.force_loaded.insert([0, 0]);
    rig.server.world().console_restarts += 1;
    eventually("a second clean-up", async || is_clean(&rig.server.world()).then_some(())).await
}

//! A panic anywhere costs at most one player, and shows. A backend that is removed leaves nothing running.

use std::collections::BTreeSet;
use std::fs;

use azalea_registry::builtin::EntityKind::Cow;
use serde_json::json;
use tempfile::TempDir;
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::server::kind_of;

use crate::admin::Api;
use crate::*;

const STAFF: &str =
    "[permissions]\ntrust-offline = true\ngroups.staff = { players = 'Alex', grants = ['admin'] }\n";

/// A rig whose tasks can be made to panic.
struct Faulty {
    rig: Rig,
    folder: TempDir,
}

impl Faulty {
    async fn new(rest: &str) -> anyhow::Result<Self> {
        let (server, folder) =
            (Server::start(Options { has_clock: true, ..Options::default() }).await?, tempfile::tempdir()?);
        let text = config("enforce", &format!("workers = 1\n{}{rest}", server.config_section("main")));
        let environment =
            [("TICKWARDEN_PANIC_FOLDER", folder.path().to_str().unwrap()), ("RUST_BACKTRACE", "0")];
        let proxy = ProxyProcess::start(Path::new(BINARY), &text, &environment).await?;
        proxy.wait_for_metric("console_up", &[("backend", "main")], 1).await?;
        Ok(Self { rig: Rig { server, proxy }, folder })
    }

    fn inject(&self, task: &str) -> Outcome {
        Ok(fs::write(self.folder.path().join(task), "")?)
    }

    async fn has_panicked(&self, task: &str, times: usize) -> Outcome {
        self.rig.proxy.wait_for_metric("task_panics_total", &[("task", task)], times).await
    }

    async fn health(&self, status: u16) -> anyhow::Result<String> {
        let health = async || self.rig.proxy.get("/healthz").await.ok().filter(|answer| answer.0 == status);
        Ok(eventually("the health", health).await?.1)
    }

    /// Their packets pass both ways.
    async fn plays_on(&self, bot: &mut Bot) -> Outcome {
        bot.command("tw stop").await?;
        while !bounded(bot.chat_line()).await?.contains("Nothing of yours is running") {}
        Ok(())
    }
}

#[tokio::test]
async fn every_lasting_task_is_restarted_after_a_panic_and_nobody_is_disconnected() -> Outcome {
    let rules = farms("", "cow", 2) + "[redstone]\nperiod = '1s'\nblock.default = 4\n";
    let faulty =
        Faulty::new(&format!("[server-list.query]\naddress = '127.0.0.1:0'\n{rules}{STAFF}")).await?;
    let (Faulty { rig, .. }, mut bot) = (&faulty, faulty.rig.in_play("Alex").await?);
    let (_, metrics) = rig.proxy.get("/metrics").await?;
    let series = metrics.lines().filter_map(|line| line.strip_prefix("tickwarden_task_panics_total{task=\""));
    let tasks: BTreeSet<_> = series.filter_map(|line| line.split('"').next()).collect();
    assert!(
        ["accept", "console", "farm-check", "supervisor", "worker"].iter().all(|task| tasks.contains(task))
    );

    tasks.iter().try_for_each(|task| faulty.inject(task))?;
    for task in &tasks {
        faulty.has_panicked(task, 1).await?;
    }
    let (health, api) = (faulty.health(200).await?, Api::new(&rig.proxy, "admin"));
    let status = api.get("status").await?;
    let failed = status["failed_tasks"].as_array().unwrap();
    assert_eq!(failed.iter().filter_map(|row| row["task"].as_str()).collect::<BTreeSet<_>>(), tasks);
    assert!(
        failed.iter().all(|row| row["state"] == "running" && row["message"] == "a test asked for this panic")
    );
    assert!(health.contains("farm-check on main failed; panics: 1"), "{health}");

    faulty.plays_on(&mut bot).await?;
    let _second = rig.in_play("Steve").await?;
    rig.herd(Cow, 5, |_, _| {});
    rig.server.world().build.add_lag_machine([20, 10, 0], 0);
    rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 3).await?;
    rig.proxy.wait_for_log("action: frozen").await?;
    api.post("check-farms", json!({})).await?;
    rig.proxy.signal(Signal::HUP)?;
    rig.proxy.wait_for_log("config reloaded").await
}

#[tokio::test]
async fn a_farm_search_that_keeps_panicking_fails_the_health_check_until_it_works() -> Outcome {
    let faulty = Faulty::new(&farms("", "cow", 2)).await?;
    let is_down = async || {
        faulty.inject("farm-search").ok()?;
        faulty.rig.proxy.get("/healthz").await.ok().filter(|answer| answer.0 == 503)
    };
    let (_, text) = eventually("an outage", is_down).await?;
    assert!(text.contains("farm-check on main is down"), "{text}");
    for path in ["/readyz", "/livez"] {
        assert_eq!(faulty.rig.proxy.get(path).await?.0, 200, "{path}");
    }
    let _bot = faulty.rig.join("Alex").await?;
    faulty.rig.herd(Cow, 5, |_, _| {});
    faulty.rig.proxy.wait_for_metric("actions_total", &[("outcome", "removed")], 3).await?;
    faulty.health(200).await.map(drop)
}

/// With a player there, and a repeater taken out.
async fn frozen() -> anyhow::Result<(Faulty, Bot)> {
    let faulty = Faulty::new("[redstone]\nperiod = '1s'\nblock.default = 4\nfreeze-for = '10m'").await?;
    let bot = faulty.rig.join("Alex").await?;
    faulty.rig.server.world().build.add_lag_machine([20, 10, 0], 0);
    faulty.rig.proxy.wait_for_metric("frozen_blocks", &[], 1).await?;
    Ok((faulty, bot))
}

async fn is_put_back(server: &Server) -> Outcome {
    let is_back =
        || kind_of(server.world().build.at([21, 10, 0])) == azalea_registry::builtin::BlockKind::Repeater;
    eventually("the repeater", async || is_back().then_some(())).await
}

#[tokio::test]
async fn a_block_that_was_frozen_when_its_task_panicked_comes_back() -> Outcome {
    let (faulty, bot) = frozen().await?;
    drop(bot);
    faulty.inject("redstone-limiter")?;
    is_put_back(&faulty.rig.server).await
}

#[tokio::test]
async fn a_shutdown_while_that_task_is_down_still_puts_the_block_back() -> Outcome {
    let (faulty, _bot) = frozen().await?;
    faulty.inject("redstone-limiter")?;
    faulty.has_panicked("redstone-limiter", 1).await?;
    faulty.rig.proxy.signal(Signal::TERM)?;
    is_put_back(&faulty.rig.server).await
}

#[tokio::test]
async fn a_backend_that_is_removed_gets_its_blocks_back() -> Outcome {
    let ((Faulty { rig, .. }, bot), other) = (frozen().await?, Server::start(Options::default()).await?);
    fs::write(
        rig.proxy.path("tickwarden.toml"),
        config("enforce", &format!("workers = 1\n{}", other.config_section("other"))),
    )?;
    Api::new(&rig.proxy, "admin").post("reload", json!({})).await?;
    drop(bot);
    is_put_back(&rig.server).await
}

#[tokio::test]
async fn a_panic_in_a_worker_costs_only_the_player_that_it_was_serving() -> Outcome {
    let faulty = Faulty::new(STAFF).await?;
    let (Faulty { rig, .. }, mut alex) = (&faulty, faulty.rig.in_play("Alex").await?);
    let (steve, api) = (rig.in_play("Steve").await?, Api::new(&rig.proxy, "admin"));
    faulty.inject("worker-mail")?;
    api.get("sniff?player=Steve&seconds=1").await.expect_err("his session is over");
    last_words(steve).await;
    faulty.has_panicked("worker", 1).await?;
    faulty.plays_on(&mut alex).await?;

    let _others = [rig.in_play("Steve").await?, rig.in_play("Kai").await?];
    faulty.inject("session")?;
    faulty.has_panicked("session", 1).await?;
    rig.proxy.wait_for_metric("players", &[], 2).await?;
    rig.in_play("Noor").await.map(drop)
}

#[tokio::test]
async fn a_panic_in_work_that_is_done_once_fails_only_that_work() -> Outcome {
    let other = Server::start(Options::default()).await?;
    let faulty = Faulty::new(&(other.config_section("other") + STAFF)).await?;
    let (Faulty { rig, .. }, mut alex) = (&faulty, faulty.rig.in_play("Alex").await?);
    let api = Api::new(&rig.proxy, "admin");

    faulty.inject("login")?;
    assert!(rig.join("Steve").await.is_err());
    faulty.inject("command")?;
    assert!(api.refusal("check-farms", json!({})).await.contains("a bug in the proxy"));
    for (task, line) in [("switch", "server other"), ("chat-command", "server")] {
        faulty.inject(task)?;
        alex.command(line).await?;
        assert!(bounded(alex.chat_line()).await?.contains("a bug in the proxy"), "{task}");
    }
    // A hook, the relay's reading of packets, a subscriber, the audit log's thread and a request.
    let others = ["lag", "inspection", "event", "audit", "http-connection"];
    others.iter().try_for_each(|task| faulty.inject(task))?;
    eventually("a change", async || api.post("reload", json!({})).await.ok()).await?;
    eventually("another", async || api.post("reload", json!({})).await.ok()).await?;
    for task in ["login", "command", "switch", "chat-command"].iter().chain(&others) {
        faulty.has_panicked(task, 1).await?;
    }
    assert!(faulty.health(200).await?.contains("login failed; panics: 1"));
    alex.command("server other").await?;
    bounded(alex.follow_switch()).await?;
    rig.in_play("Steve").await.map(drop)
}

/// Tasks and open files.
async fn usage(proxy: &ProxyProcess) -> anyhow::Result<[usize; 2]> {
    Ok([
        proxy.metric("tasks", &[]).await? as usize,
        fs::read_dir(format!("/proc/{}/fd", proxy.pid()?))?.count(),
    ])
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn a_thousand_reloads_that_add_and_remove_backends_leave_nothing_behind() -> Outcome {
    let (rig, other) = (Rig::plain().await?, Server::start(Options::default()).await?);
    let (path, api) = (rig.proxy.path("tickwarden.toml"), Api::new(&rig.proxy, "admin"));
    let (plain, mut baseline) = (fs::read_to_string(&path)?, None);
    for rounds in [0..4, 4..1000] {
        for round in rounds {
            // Some names come back while their last backend is still ending.
            let name = format!("extra{}", if round % 4 == 2 { round - 2 } else { round });
            fs::write(&path, format!("{plain}\n{}", other.config_section(&name)))?;
            api.post("reload", json!({})).await?;
        }
        fs::write(&path, &plain)?;
        api.post("reload", json!({})).await?;
        let is_gone = async || (!rig.proxy.get("/metrics").await.ok()?.1.contains("extra")).then_some(());
        eventually("the last removal", is_gone).await?;
        let baseline = *baseline.get_or_insert(usage(&rig.proxy).await?);
        let is_flat = async || {
            usage(&rig.proxy).await.ok().filter(|now| now[0] <= baseline[0] && now[1] <= baseline[1])
        };
        if eventually("a flat usage", is_flat).await.is_err() {
            panic!("{baseline:?} became {:?}", usage(&rig.proxy).await?);
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_removed_backend_keeps_its_players_and_ends_after_the_last() -> Outcome {
    let other = Server::start(Options::default()).await?;
    let rig = Rig::new(Options::default(), "observe", &other.config_section("other")).await?;
    let mut bot = rig.in_play("Alex").await?;
    fs::write(rig.proxy.path("tickwarden.toml"), config("observe", &other.config_section("other")))?;
    rig.proxy.wait_for_log("config reloaded").await?;
    rig.herd(Cow, 1, |_, _| {});
    rig.proxy.wait_for_metric("entities", &[("backend", "main"), ("type", "cow")], 1).await?;
    bot.move_to([1.0, 64.0, 1.0]).await?;
    drop(bot);
    eventually("its end", async || {
        (!rig.proxy.get("/metrics").await.ok()?.1.contains("\"main\"")).then_some(())
    })
    .await
}

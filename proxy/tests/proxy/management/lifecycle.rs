//! Starts, stops and crashes.

use super::*;

#[tokio::test]
async fn a_server_starts_with_the_proxy_and_is_told_to_stop_with_it() -> Outcome {
    for console in ["", RCON] {
        let mut site = Site::online(console).await?;
        let _bot = site.enter("Alex").await?;
        assert_eq!(site.command("server status").await.unwrap(), "main\tonline\tplayers: 1");
        assert_eq!(
            site.command("server run /list").await.unwrap(),
            "There are 1 of a max of 20 players online: Alex"
        );
        let log = site.command("server log -n 200").await.unwrap();
        assert!(log.contains("]: Done (0.1s)!") && !log.contains("Unknown dimension"), "{log}");
        assert_eq!(site.command("server log -n 1").await.unwrap().lines().count(), 1);
        assert!(site.command("server run say\nop").await.unwrap_err().contains("a command is one line"));
        site.proxy.signal(Signal::TERM)?;
        assert!(site.proxy.exit_status().await?.success());
        assert_eq!(site.history(), ["started", "list", "stop", "saved and stopped"]);
        assert!(!site.proxy.log().contains("is down"), "{}", site.proxy.log());
    }
    Ok(())
}

#[tokio::test]
async fn a_stop_is_announced_and_lasts_until_the_next_order() -> Outcome {
    let site =
        Site::online("stop-notice = '200ms'\n[messages]\nserver-stopping = '&cBye in {seconds}'").await?;
    let _bot = site.enter("Alex").await?;
    assert_eq!(site.command("server stop").await.unwrap(), "main\tstopped");
    assert_eq!(site.history(), ["started", "say Bye in 1", "stop", "saved and stopped"]);
    assert!(site.enter("Steve").await.err().unwrap().to_string().contains("The server is not running"));
    assert!(crate::status::status(&site.proxy, "a").await?.contains("The server is offline."));
    assert_eq!(site.command("server start main").await.unwrap(), "main\tonline\tplayers: 0");
    assert_eq!(site.command("server restart").await.unwrap(), "main\tonline\tplayers: 0");
    assert_eq!((site.count("started"), site.proxy.metric("backend_starts_total", &[]).await?), (3, 3.0));
    assert!(
        site.command("server stop lobby")
            .await
            .unwrap_err()
            .contains("no backend is named \"lobby\"; there is main")
    );
    Ok(())
}

#[tokio::test]
async fn force_comes_only_after_stop_and_a_wait_and_makes_no_backup() -> Outcome {
    let site = Site::online("stop-timeout = '1s'\n[[backends.main.backups]]\non-stop = true").await?;
    site.set("deaf", true);
    site.command("server restart").await.unwrap();
    site.set("numb", true);
    site.command("server stop").await.unwrap();
    assert_eq!(
        site.history(),
        ["started", "stop", "terminated", "saved and stopped", "started", "stop", "terminated"]
    );
    assert_eq!(site.proxy.log().matches("so it gets SIGKILL").count(), 1);
    assert!(!site.proxy.path("backups").exists());
    Ok(())
}

#[tokio::test]
async fn crashes_restart_it_ever_later_and_a_loop_ends_with_an_alert() -> Outcome {
    let site = Site::online("crash-delay = '100ms'\ncrash-limit = 4").await?;
    site.signal_server(Signal::KILL)?;
    site.proxy.wait_for_log("starts again in 100ms: it ended with signal: 9").await?;
    site.sees("started", 2).await?;
    site.reaches("online").await?;
    site.set("crash", true);
    site.proxy.wait_for_log("stays down after crash 4 in a row").await?;
    assert!(["in 200ms: it reported a crash", "in 400ms"].iter().all(|text| site.proxy.log().contains(text)));
    assert!(
        site.command("server status")
            .await
            .unwrap()
            .starts_with("main\tcrashed\tit reported a crash; its last line was")
    );
    assert!(site.enter("Alex").await.is_err());
    assert_eq!((site.count("started"), site.proxy.metric("backend_crashes_total", &[]).await?), (4, 4.0));
    site.set("crash", false);
    assert!(site.command("server stop").await.is_ok());
    site.command("server start").await.unwrap();
    site.enter("Alex").await.map(drop)
}

#[tokio::test]
async fn a_server_that_ran_well_for_a_while_is_forgiven_and_an_operators_stop_is_no_crash() -> Outcome {
    let site = Site::online("crash-delay = '100ms'\ncrash-limit = 2\nstable-after = '100ms'").await?;
    for round in 2..=3 {
        tokio::time::sleep(Duration::from_millis(300)).await;
        site.command("server status").await.unwrap();
        site.signal_server(Signal::KILL)?;
        site.sees("started", round).await?;
        site.reaches("online").await?;
    }
    tokio::time::sleep(Duration::from_millis(300)).await;
    let _ = site.command("server run stop").await;
    site.sees("started", 4).await?;
    assert_eq!(site.proxy.metric("backend_crashes_total", &[]).await?, 2.0);
    Ok(())
}

#[tokio::test]
async fn the_eula_is_the_admins_to_accept() -> Outcome {
    let site = Site::new("start = 'manual'").await?;
    site.set("eula.txt", false);
    assert!(
        site.command("server start").await.unwrap_err().contains("if you agree, set eula=true in eula.txt")
    );
    site.proxy.wait_for_log("stays down after crash 1").await?;
    assert_eq!(fs::read_to_string(site.path("eula.txt"))?, "eula=false\n");
    Ok(())
}

#[tokio::test]
async fn a_mistake_in_the_command_is_named_and_mending_it_starts_the_server() -> Outcome {
    let site =
        Site::with("command = ['{server}-mistyped']\ndirectory = 'server'\ncrash-limit = 1", &[]).await?;
    site.proxy.wait_for_log("hosted-mistyped\": No such file").await?;
    let path = site.proxy.path("tickwarden.toml");
    fs::write(&path, fs::read_to_string(&path)?.replace("-mistyped", ""))?;
    site.reaches("online").await
}

#[tokio::test]
async fn a_server_outlives_a_killed_proxy_and_the_next_takes_it_over() -> Outcome {
    let mut site = Site::with("command = ['{server}']\ndirectory = 'server'", &["hold"]).await?;
    site.sees("started", 1).await?;
    for state in ["starting", "online"] {
        site.kill_proxy().await?;
        site = site.restart_proxy().await?;
        site.proxy.wait_for_log("the server is running already").await?;
        site.reaches(state).await?;
        let _ = fs::remove_file(site.path("hold"));
        site.enter("Alex").await?;
    }
    // In the middle of its last save.
    site.set("hold", true);
    site.proxy.signal(Signal::TERM)?;
    site.sees("stop", 1).await?;
    site.kill_proxy().await?;
    let site = site.restart_proxy().await?;
    site.proxy.wait_for_log("the server is running already").await?;
    assert_eq!(site.history(), ["started", "stop"]);
    site.set("hold", false);
    site.sees("started", 2).await?;
    assert_eq!(site.history(), ["started", "stop", "saved and stopped", "started"]);
    assert_eq!(site.proxy.metric("backend_crashes_total", &[]).await?, 0.0);
    Ok(())
}

#[tokio::test]
async fn a_server_can_be_left_running_and_be_commanded_without_a_proxy() -> Outcome {
    let mut site = Site::online("stop-with-proxy = false").await?;
    site.proxy.signal(Signal::TERM)?;
    site.proxy.exit_status().await?;
    assert_eq!(site.command("server status").await.unwrap(), "main\tonline\tplayers: 0");
    assert_eq!(site.command("server stop").await.unwrap(), "main\tstopped");
    assert_eq!(site.history(), ["started", "stop", "saved and stopped"]);
    Ok(())
}

#[tokio::test]
async fn no_server_is_started_on_a_world_that_a_stranger_has_open() -> Outcome {
    let site = Site::new("start = 'manual'\nstart-timeout = '300ms'").await?;
    let _stranger = Disk::open(&site.path("world"))?;
    assert!(site.command("server start").await.unwrap_err().contains("not ready yet"));
    site.proxy.wait_for_log("the server is not ready after 300ms").await?;
    assert!(site.command("server stop").await.unwrap_err().contains("the proxy did not start it"));
    assert_eq!(site.count("started"), 0);
    Ok(())
}

#[tokio::test]
async fn a_restart_comes_on_its_schedule() -> Outcome {
    let site = Site::new("restart = '*/2 * * * * *'\nstop-notice = '100ms'").await?;
    let _bot = eventually("a join", async || site.enter("Alex").await.ok()).await?;
    site.sees("started", 2).await?;
    assert!(site.proxy.log().contains("cause=\"schedule\"") && site.count("saved and stopped") > 0);
    Ok(())
}

#[tokio::test]
async fn commands_start_and_stop_a_server_that_runs_elsewhere() -> Outcome {
    let process = "start-command = ['sh', '-c', '\"$SERVER\" &']\nstop-command = ['sh', '-c', 'echo powered off >> history']\n\
                   environment.SERVER = '{server}'\ndirectory = 'server'\nconfigure = true\nstop-when-idle = '300ms'\ncrash-delay = '100ms'\n";
    let site = Site::with(&format!("{process}{RCON}[routing]\ncheck-interval = '100ms'"), &[]).await?;
    drop(site.enter("Alex").await?);
    site.sees("powered off", 1).await?;
    assert_eq!(site.history(), ["started", "stop", "saved and stopped", "powered off"]);
    let _bot = site.enter("Alex").await?;
    site.signal_server(Signal::KILL)?;
    site.proxy.wait_for_log("it stopped answering").await?;
    site.sees("started", 3).await
}

#[tokio::test]
async fn a_start_command_that_fails_is_quoted() -> Outcome {
    let site = Site::with("start-command = ['sh', '-c', 'echo no such container; exit 3']\nstop-command = ['true']\nstart = 'manual'", &[]).await?;
    assert!(
        site.command("server start")
            .await
            .unwrap_err()
            .contains("start-command ended with exit status: 3: \"no such container\"")
    );
    assert_eq!(site.command("server stop").await.unwrap(), "main\tstopped");
    Ok(())
}

#[tokio::test]
async fn output_is_kept_within_bounds_and_the_console_goes_on_working() -> Outcome {
    let site = Site::online("").await?;
    let mut output = fs::File::options().append(true).open(site.path(".tickwarden/console.log"))?;
    std::io::Write::write_all(&mut output, ("x".repeat(1 << 20) + "\n").repeat(17).as_bytes())?;
    eventually("a rotation", async || (output.metadata().ok()?.len() < 1 << 20).then_some(())).await?;
    assert!(fs::metadata(site.path(".tickwarden/console.previous.log"))?.len() > 16 << 20);
    assert!(site.command("server run list").await.unwrap().starts_with("There are 0"));
    Ok(())
}

#[tokio::test]
async fn a_server_that_stops_itself_after_every_start_is_a_crash_loop_and_makes_no_backups() -> Outcome {
    let rest = "crash-delay = '100ms'\ncrash-limit = 2\n[backends.main.events]\non-start = 'stop'\n[[backends.main.backups]]\non-stop = true";
    let site = Site::new(rest).await?;
    site.proxy.wait_for_log("stays down after crash 2 in a row").await?;
    assert!(site.proxy.log().contains("right after its start") && !site.proxy.path("backups").exists());
    Ok(())
}

#[tokio::test]
async fn what_a_start_script_leaves_behind_does_not_hide_a_crash() -> Outcome {
    let process = "command = ['sh', '-c', 'sleep 90 & exec \"$0\"', '{server}']\ndirectory = 'server'\ncrash-limit = 1\n";
    let site = Site::with(&format!("{process}[routing]\ncheck-interval = '100ms'"), &[]).await?;
    site.reaches("online").await?;
    site.signal_server(Signal::KILL)?;
    site.reaches("crashed").await
}

#[tokio::test]
async fn the_data_pack_is_installed_before_a_start_and_never_taken_away() -> Outcome {
    const TABLE: &str = "[spawn.drops.rare]\nitems = ['diamond']";
    let site = Site::online(TABLE).await?;
    let has = |text: &str| {
        String::from_utf8_lossy(&fs::read(site.path("world/datapacks/tickwarden.zip")).unwrap())
            .contains(text)
    };
    assert!(has("minecraft:diamond"));
    let path = site.proxy.path("tickwarden.toml");
    fs::write(&path, fs::read_to_string(&path)?.replace(TABLE, ""))?;
    site.proxy.wait_for_log("config reloaded").await?;
    site.command("server restart").await.unwrap();
    assert!(!has("minecraft:diamond") && has("minecraft:entities/zombie"));
    Ok(())
}

#[tokio::test]
async fn a_restart_is_announced_in_the_admins_words() -> Outcome {
    let site =
        Site::online("stop-notice = '100ms'\n[messages]\nserver-restarting = 'Back after {seconds}'").await?;
    let _bot = site.enter("Alex").await?;
    site.command("server restart").await.unwrap();
    assert_eq!(site.history()[..3], ["started", "say Back after 1", "stop"]);
    Ok(())
}

#[tokio::test]
async fn a_server_that_the_last_release_started_is_taken_over_with_its_process_id() -> Outcome {
    let mut site = Site::online("stop-timeout = '300ms'").await?;
    site.kill_proxy().await?;
    let pid = fs::read_to_string(site.path("history"))?.split_whitespace().nth(1).unwrap().parse::<u32>()?;
    let mut note: serde_json::Value = fs::read_to_string(released::fixture("process.json"))?.parse()?;
    note["note"]["pid"] = pid.into();
    fs::write(site.path(".tickwarden/process.json"), note.to_string())?;
    let site = site.restart_proxy().await?;
    site.reaches("online").await?;
    site.set("deaf", true);
    site.command("server stop").await.unwrap();
    assert!(site.command("server status").await.unwrap().starts_with("main\tstopped"));
    assert_eq!(site.count("started"), 1);
    Ok(())
}

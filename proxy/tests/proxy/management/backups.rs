//! Backups and restores of a server that runs.

use azalea_registry::builtin::BlockKind;
use tickwarden_loadtest::server::{Flavor, kind_of};

use super::*;

const PLAN: &str = "[[backends.main.backups]]\n";

/// The generation of the world in each archive, oldest first. An error if one is not whole.
pub(super) fn generations(proxy: &ProxyProcess) -> anyhow::Result<Vec<u64>> {
    let mut archives: Vec<_> =
        proxy.path("backups").read_dir().into_iter().flatten().flatten().map(|file| file.path()).collect();
    archives.retain(|path| path.extension().is_some_and(|extension| extension == "zst"));
    archives.sort();
    let check = |archive: &PathBuf| {
        let out = tempfile::tempdir()?;
        assert!(
            std::process::Command::new("tar")
                .arg("-xf")
                .arg(archive)
                .current_dir(out.path())
                .status()?
                .success()
        );
        Disk::check(&out.path().join("world"))
    };
    archives.iter().map(check).collect()
}

/// A server that others run, in this process, with its files beside the config.
pub(super) async fn unmanaged(flavor: Flavor, rest: &str) -> anyhow::Result<Rig> {
    let rig = Rig::new(
        Options { flavor, ..Options::default() },
        "enforce",
        &format!("{PLAN}directory = 'server'\n{rest}"),
    )
    .await?;
    rig.server.world().disk = Some(Disk::open(&rig.proxy.path("server/world"))?);
    eventually("a tick", async || rig.proxy.path("server/world/playerdata/alex.dat").exists().then_some(()))
        .await?;
    rig.proxy.wait_for_metric("console_up", &[], 1).await.map(|()| rig)
}

pub(super) fn is_saving(server: &Server) -> bool {
    server.world().is_saving
}

#[tokio::test]
async fn a_world_that_is_being_written_to_is_backed_up_and_restored_intact() -> Outcome {
    for console in ["", RCON] {
        let site = Site::online(&format!("stop-notice = '100ms'\n{console}")).await?;
        let _bot = site.enter("Alex").await?;
        eventually("a world in motion", async || Disk::check(&site.path("world")).err()).await?;
        assert!(site.command("backup create").await.unwrap().starts_with("Made 2"));
        assert_eq!(site.history(), ["started", "save-off", "save-all flush", "save-on"]);
        assert!(site.command("backup verify").await.unwrap().contains(" is whole. Files: "));
        let (saved, listed) = (generations(&site.proxy)?[0], site.command("backup list").await.unwrap());

        site.set("world/griefed", true);
        let report =
            site.command(&format!("backup restore {}", listed.split('\t').next().unwrap())).await.unwrap();
        assert_eq!(
            site.history()[4..],
            ["say The server restarts in 1 seconds.", "stop", "saved and stopped", "started"]
        );
        let aside = Path::new(report.split("What was there is in ").nth(1).unwrap().trim_end_matches('.'));
        assert!(Disk::check(&aside.join("world"))? > saved && aside.join("world/griefed").exists());
        // The server has opened the restored world, and saved it once.
        let level = fs::read(site.path("world/level.dat"))?;
        assert!(level[..8] == (saved + 1).to_le_bytes() && !site.path("world/griefed").exists());
        site.enter("Alex").await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_damaged_backup_is_found_before_the_server_is_stopped() -> Outcome {
    let site = Site::online("").await?;
    site.command("backup create").await.unwrap();
    let archive = site.proxy.path("backups").read_dir()?.next().unwrap()?.path();
    fs::File::options().write(true).open(&archive)?.set_len(fs::metadata(&archive)?.len() - 2)?;
    assert!(site.command("backup verify").await.unwrap_err().contains("backups that failed the check: 1"));
    assert!(site.command("backup restore latest").await.unwrap_err().contains("nothing was changed"));
    assert!(site.command("backup restore 2020").await.unwrap_err().contains("there is no backup \"2020\""));
    assert_eq!(site.count("stop"), 0);
    Ok(())
}

#[tokio::test]
async fn saving_comes_back_on_whatever_goes_wrong() -> Outcome {
    let rig = unmanaged(Flavor::PaperWithPlugin, "").await?;
    let fails = async |reason: &str| {
        let error = command(&rig.proxy, "backup create", &[]).await.unwrap_err();
        assert!(error.contains(reason) && is_saving(&rig.server), "{error}");
    };
    rig.server.world().disk.as_mut().unwrap().is_full = true;
    fails("is there enough disk space?").await;
    rig.server.world().disk.as_mut().unwrap().is_full = false;

    fs::write(rig.proxy.path("backups"), "not a folder")?;
    fails("cannot make").await;
    fs::remove_file(rig.proxy.path("backups"))?;

    rig.server.world().before_command =
        Some(Box::new(|world, command| world.drops_next_command = command == "minecraft:save-all flush"));
    fails("the connection was lost").await;

    rig.server.world().before_command =
        Some(Box::new(|world, command| world.is_saving |= command.ends_with("save-on")));
    fails("told to save during the copy").await;

    assert_eq!(
        (generations(&rig.proxy)?.len(), rig.proxy.metric("backups_total", &[("outcome", "failed")]).await?),
        (0, 4.0)
    );
    rig.server.world().before_command = None;
    command(&rig.proxy, "backup create", &[]).await.unwrap();
    assert!(rig.proxy.metric("backup_success_timestamp_seconds", &[("name", "archive")]).await? > 1e9);
    assert_eq!(generations(&rig.proxy)?.len(), 1);
    Ok(())
}

#[tokio::test]
async fn a_running_server_that_the_proxy_cannot_pause_or_stop_is_left_alone() -> Outcome {
    let Rig { server, proxy } = unmanaged(Flavor::Vanilla, "").await?;
    command(&proxy, "backup create", &[]).await.unwrap();
    assert!(command(&proxy, "backup restore latest", &[]).await.unwrap_err().contains("stop it first"));
    let without_console =
        format!("[backends.main]\naddress = '{}'\n{PLAN}directory = 'server'", server.address);
    fs::write(proxy.path("tickwarden.toml"), config("observe", &without_console))?;
    proxy.wait_for_log("config reloaded").await?;
    assert!(command(&proxy, "backup create", &[]).await.unwrap_err().contains("set `rcon`, or stop it"));

    drop(server);
    eventually("a restore", async || command(&proxy, "backup restore latest", &[]).await.ok()).await?;
    assert_eq!([Disk::check(&proxy.path("server/world"))?], generations(&proxy)?[..]);
    Ok(())
}

#[tokio::test]
async fn backups_come_on_a_schedule_are_pruned_and_pause_while_nothing_changes() -> Outcome {
    let site = Site::online(&format!("{PLAN}schedule = '* * * * * *'\nkeep-last = 2")).await?;
    site.sees("save-on", 3).await?;
    site.command("server stop").await.unwrap();
    eventually("a skip", async || {
        (site.proxy.metric("backups_total", &[("outcome", "unchanged")]).await.ok()? > 0.0).then_some(())
    })
    .await?;
    assert!(site.command("audit backup").await.unwrap().contains(", and deleted 20"));
    let kept = generations(&site.proxy)?;
    assert!(kept.len() == 2 && kept[0] < kept[1] && kept[1] == Disk::check(&site.path("world"))?);
    assert_eq!(site.command("backup prune").await.unwrap(), "Nothing of main (archive) is due to go.");
    Ok(())
}

#[tokio::test]
async fn a_stop_makes_its_backups_before_the_next_start_and_before_the_proxy_ends() -> Outcome {
    let mut site = Site::online(&format!(
        "{PLAN}on-stop = true\n{PLAN}name = 'settings'\ntarget = 'git'\nto = 'history'\ncontent = 'config'"
    ))
    .await?;
    eventually("a tick", async || site.path("world/playerdata/alex.dat").exists().then_some(())).await?;
    site.command("server restart").await.unwrap();
    site.proxy.signal(Signal::TERM)?;
    site.proxy.exit_status().await?;
    assert_eq!((generations(&site.proxy)?.len(), site.count("save-off")), (2, 0));

    site.command("backup create --name settings").await.unwrap();
    assert_eq!(site.command("backup list").await.unwrap().lines().count(), 3);
    assert!(
        site.command("backup restore latest")
            .await
            .unwrap_err()
            .contains("say with --name whose latest: archive, settings")
    );
    let properties = fs::read(site.path("server.properties"))?;
    site.set("server.properties", true);
    site.command("backup restore latest -n settings --only server.properties").await.unwrap();
    assert_eq!((fs::read(site.path("server.properties"))?, site.count("started")), (properties, 2));
    Ok(())
}

#[tokio::test]
async fn a_block_that_was_frozen_during_a_backup_comes_back_after_its_restore() -> Outcome {
    const DRIVER: [i32; 3] = [21, 10, 0];
    let Rig { server, proxy } =
        unmanaged(Flavor::Vanilla, "[redstone]\nperiod = '1s'\nblock.default = 4\nfreeze-for = '1h'").await?;
    server.world().build.add_lag_machine([20, 10, 0], 40);
    let _bot = bounded(Bot::enter(proxy.address, "Alex", None)).await?;
    proxy.wait_for_metric("frozen_blocks", &[], 1).await?;
    command(&proxy, "backup create", &[]).await.unwrap();

    // Much later, when the journal has forgotten the block.
    proxy.signal(Signal::KILL)?;
    fs::remove_file(proxy.path("state/state.db"))?;
    let reconfigure = |proxy: &ProxyProcess, backend: &str| {
        fs::write(
            proxy.path("tickwarden.toml"),
            config("enforce", &format!("{backend}{PLAN}directory = 'server'")),
        )
    };
    reconfigure(&proxy, "[backends.main]\naddress = '127.0.0.1:1'\n")?;
    server.world().disk = None;
    let proxy = proxy.restart(Path::new(BINARY)).await?;
    command(&proxy, "backup restore latest", &[]).await.unwrap();
    assert_eq!(kind_of(server.world().build.at(DRIVER)), BlockKind::StructureVoid);
    reconfigure(&proxy, &server.config_section("main"))?;
    eventually("the repeater", async || {
        (kind_of(server.world().build.at(DRIVER)) == BlockKind::Repeater).then_some(())
    })
    .await
}

#[tokio::test]
async fn a_command_reaches_only_the_proxy_of_its_own_config_however_long_the_path() -> Outcome {
    let rig = Rig::plain().await?;
    assert!(
        command(&rig.proxy, "backup list", &[])
            .await
            .unwrap_err()
            .contains("no backend has a `backups` section")
    );
    let text = format!(
        "state-dir = '{}'\n{}",
        "long".repeat(40),
        config("observe", &format!("{}{PLAN}directory = '.'", rig.server.config_section("main")))
    );
    let proxy = start(&text).await?;
    fs::write(proxy.path("other.toml"), &text)?;
    let other = std::process::Command::new(BINARY)
        .args(["backup", "list", "-c"])
        .arg(proxy.path("other.toml"))
        .output()?;
    assert!(String::from_utf8_lossy(&other.stderr).contains("runs with another config"));
    Ok(())
}

#[tokio::test]
async fn an_upload_that_hangs_keeps_the_server_neither_down_nor_from_being_stopped() -> Outcome {
    let slow = "target = 'rclone'\nto = 'far'\nenvironment.PATH = 'tools:/bin:/usr/bin'\non-stop = true";
    let site = Site::online(&format!("{PLAN}{slow}\n{PLAN}on-stop = true")).await?;
    fs::create_dir(site.proxy.path("tools"))?;
    fs::write(
        site.proxy.path("tools/rclone"),
        "#!/bin/sh\nwhile [ -e tickwarden.toml ]; do sleep 0.1; done",
    )?;
    tickwarden_process::os::set_mode(&site.proxy.path("tools/rclone"), 0o755)?;
    for _ in 0..2 {
        site.command("server restart").await.unwrap();
    }
    site.proxy.signal(Signal::TERM)?;
    site.sees("saved and stopped", 3).await?;
    site.proxy.wait_for_metric("backups_total", &[("name", "archive"), ("outcome", "made")], 3).await
}

#[tokio::test]
async fn a_server_is_stopped_backed_up_and_started_over_http_and_each_step_is_on_record() -> Outcome {
    let site = Site::online("").await?;
    let (api, nothing) = (admin::Api::new(&site.proxy, "admin"), || serde_json::json!({}));
    assert!(api.follow("server/log?follow=true").await?.next().await?.unwrap()["line"].is_string());
    assert_eq!(api.post("server/stop", nothing()).await?["message"], "main\tstopped");
    api.post("backup/create", nothing()).await?;
    let id = api.get("backup/list").await?["backups"][0]["id"].take();
    api.post("backup/restore", serde_json::json!({ "backup": id })).await?;
    api.post("server/start", nothing()).await?;
    assert_eq!(api.get("server/status").await?["servers"][0]["state"], "online");
    let record = api.get("audit?backend=main").await?.to_string();
    for action in
        ["server_starting", "server_stopping", "server stop", "backup_made", "restored", "backup restore"]
    {
        assert!(record.contains(&format!("\"action\":\"{action}\"")), "{action}: {record}");
    }
    Ok(())
}

#[tokio::test]
async fn a_server_with_backups_is_watched_for_whether_it_can_save() -> Outcome {
    let rig = unmanaged(Flavor::Vanilla, "").await?;
    rig.proxy.wait_for_metric("lever_up", &[("lever", "saving")], 1).await
}

//! SIGKILL at each step of a backup and of a restore.

use tickwarden_loadtest::server::Flavor;

use super::backups::{generations, is_saving, unmanaged};
use super::*;

const KILL_AT: &str = "TICKWARDEN_KILL_AT";

#[tokio::test]
async fn a_proxy_that_is_killed_at_any_step_of_a_backup_leaves_saving_on_and_only_whole_archives() -> Outcome
{
    let Rig { server, mut proxy } = unmanaged(Flavor::Vanilla, "keep-last = 1").await?;
    command(&proxy, "backup create", &[]).await.unwrap();
    for step in 1.. {
        let _ = proxy.signal(Signal::KILL);
        proxy = proxy.restart_with(Path::new(BINARY), &[(KILL_AT, &step.to_string())]).await?;
        let result = command(&proxy, "backup create", &[]).await;
        // No proxy runs now.
        eventually("save-on", async || {
            (is_saving(&server) && !proxy.path("server/.tickwarden/saving-off.json").exists()).then_some(())
        })
        .await?;
        assert!(!generations(&proxy)?.is_empty(), "step {step}");
        match result {
            Err(error) => assert!(error.contains("the proxy ended before the command did"), "{error}"),
            Ok(_) => {
                assert_eq!((step, proxy.path("backups").read_dir()?.count()), (10, 1));
                break;
            }
        }
    }
    Ok(())
}

#[tokio::test]
async fn saving_is_turned_on_over_standard_input_too_and_by_the_next_proxy_if_all_else_died() -> Outcome {
    let mut site = Site::online("").await?;
    site.kill_proxy().await?;
    assert_eq!(command(&site.proxy, "backup create", &[(KILL_AT, "3")]).await.unwrap_err(), "killed");
    site.sees("save-on", 1).await?;
    let note = site.path(".tickwarden/saving-off.json");
    eventually("the watchdog's end", async || (!note.exists()).then_some(())).await?;

    site.command("server run save-off").await.unwrap();
    fs::write(&note, r#"{"version":1,"note":null}"#)?;
    let site = site.restart_proxy().await?;
    site.proxy.wait_for_log("turned saving on").await?;
    assert_eq!(site.history(), ["started", "save-off", "save-all flush", "save-on", "save-off", "save-on"]);
    Ok(())
}

#[tokio::test]
async fn a_kill_at_any_step_of_a_backup_to_another_target_spoils_none() -> Outcome {
    let targets = [
        ("restic", "environment = { RESTIC_PASSWORD = 'p', RESTIC_CACHE_DIR = 'cache' }"),
        ("rclone", "environment.RCLONE_CONFIG = '/dev/null'"),
        ("git", ""),
    ];
    for (target, keys) in targets {
        let Rig { server, mut proxy } =
            unmanaged(Flavor::Vanilla, &format!("target = '{target}'\nto = 'far'\n{keys}")).await?;
        proxy.signal(Signal::KILL)?;
        proxy.exit_status().await?;
        let mut step = 1;
        while let Err(error) = command(&proxy, "backup create", &[(KILL_AT, &step.to_string())]).await {
            assert_eq!(error, "killed", "{target} at step {step}");
            eventually("save-on", async || is_saving(&server).then_some(())).await?;
            step += 1;
        }
        assert!(step >= 9, "{target} has {step} steps");
        command(&proxy, "backup verify", &[]).await.unwrap();
        drop(server);
        eventually("a restore", async || command(&proxy, "backup restore latest", &[]).await.ok()).await?;
        Disk::check(&proxy.path("server/world"))?;
    }
    Ok(())
}

#[tokio::test]
async fn a_kill_at_any_step_of_a_restore_leaves_the_old_world_or_the_new_one() -> Outcome {
    const PARTS: [&str; 3] = ["world/mark", "world_nether/mark", "ops.json"];
    let mut site = Site::online("").await?;
    eventually("a tick", async || site.path("world/playerdata/alex.dat").exists().then_some(())).await?;
    fs::create_dir(site.path("world_nether"))?;
    let mark = |site: &Site, text: &str| PARTS.iter().try_for_each(|part| fs::write(site.path(part), text));
    let marks = |folder: &Path| PARTS.map(|part| fs::read_to_string(folder.join(part)).unwrap_or_default());
    mark(&site, "backup")?;
    site.command("backup create").await.unwrap();
    site.command("server stop").await.unwrap();
    site.kill_proxy().await?;

    for (way, least_steps) in [("TICKWARDEN_UNUSED", 11), ("TICKWARDEN_NO_EXCHANGE", 21)] {
        for step in 1.. {
            let present = format!("{way} {step}");
            mark(&site, &present)?;
            let result =
                command(&site.proxy, "backup restore latest", &[(KILL_AT, &step.to_string()), (way, "")])
                    .await;
            if way == "TICKWARDEN_UNUSED" {
                Disk::check(&site.path("world"))?;
            }
            // Even the repair is interrupted, again and again, until it gets through.
            while command(&site.proxy, "backup prune", &[(KILL_AT, "1"), (way, "")])
                .await
                .is_err_and(|error| error == "killed")
            {}
            Disk::check(&site.path("world"))?;
            let has_present = |folder: &Path| marks(folder).iter().all(|text| *text == present);
            let is_aside = site.path("").read_dir()?.flatten().any(|entry| has_present(&entry.path()));
            assert!(
                has_present(&site.path("")) || is_aside && marks(&site.path("")) == ["backup"; 3],
                "{present}: {:?}",
                marks(&site.path(""))
            );
            if result.is_ok() {
                assert!(is_aside && step >= least_steps, "{present}");
                break;
            }
            assert_eq!(result.unwrap_err(), "killed");
        }
    }

    // Between two swaps, and the next to come is the proxy, which starts the server.
    mark(&site, "present")?;
    assert!(command(&site.proxy, "backup restore latest", &[(KILL_AT, "6")]).await.is_err());
    assert_eq!(marks(&site.path("")), ["backup", "present", "present"]);
    let site = site.restart_proxy().await?;
    site.reaches("online").await?;
    assert_eq!(marks(&site.path("")), ["present"; 3]);
    Ok(())
}

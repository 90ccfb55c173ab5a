use std::fs;
use std::process::Command;

use azalea_registry::builtin::EntityKind::Cow;
use tickwarden_loadtest::proxy::Signal;

use crate::*;

/// Whether the command succeeded, and all that it printed.
fn run_in(directory: &Path, arguments: &[&str]) -> anyhow::Result<(bool, String)> {
    let output = Command::new(BINARY).args(arguments).current_dir(directory).output()?;
    Ok((output.status.success(), String::from_utf8([output.stdout, output.stderr].concat())?))
}

#[test]
fn check_tells_a_good_file_from_a_bad_one() -> Outcome {
    let directory = tempfile::tempdir()?;
    fs::write(directory.path().join("good.toml"), tickwarden_config::STARTER)?;
    fs::write(
        directory.path().join("bad.toml"),
        tickwarden_config::STARTER.replace("\"sheep\"", "\"shep\""),
    )?;
    let (is_valid, output) = run_in(directory.path(), &["check", "--config", "good.toml"])?;
    assert!(is_valid && output.contains("Farm rules: 3"), "{output}");
    let (is_valid, output) = run_in(directory.path(), &["check", "--config", "bad.toml"])?;
    assert!(
        !is_valid && output.contains("| entities = [\"pig\"") && output.contains("did you mean `sheep`?"),
        "{output}"
    );
    Ok(())
}

#[test]
fn a_mistyped_path_is_an_error_and_writes_nothing() -> Outcome {
    let directory = tempfile::tempdir()?;
    for arguments in [&["run", "--config", "typo.toml"][..], &["check"]] {
        let (succeeded, output) = run_in(directory.path(), arguments)?;
        assert!(!succeeded && output.contains(".toml: cannot be read"), "{output}");
    }
    assert_eq!(fs::read_dir(directory.path())?.count(), 0);
    Ok(())
}

#[test]
fn a_first_run_writes_the_starter_file_and_runs_it() -> Outcome {
    // With its port taken the proxy stops at once, and never listens beyond loopback.
    let _taken = std::net::TcpListener::bind("127.0.0.1:25565");
    let directory = tempfile::tempdir()?;
    let (_, output) = run_in(directory.path(), &[])?;
    assert!(
        output.contains("wrote tickwarden.toml") && output.contains("cannot listen on 0.0.0.0:25565"),
        "{output}"
    );
    assert_eq!(fs::read_to_string(directory.path().join("tickwarden.toml"))?, tickwarden_config::STARTER);
    Ok(())
}

#[tokio::test]
async fn saving_reloads_without_dropping_anyone_and_a_bad_edit_changes_nothing() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", &farms("", "cow", 5)).await?;
    let path = rig.proxy.path("tickwarden.toml");
    let enforcing = fs::read_to_string(&path)?.replace("observe", "enforce");
    rig.herd(Cow, 8, |_, _| {});
    let mut bot = rig.join("Alex").await?;

    // As editors do: write aside, then rename.
    fs::write(rig.proxy.path("new"), &enforcing)?;
    fs::rename(rig.proxy.path("new"), &path)?;
    assert!(bounded(bot.chat_line()).await?.contains("Removed 3"));

    fs::write(&path, enforcing.replace("max-amount = 5", "max-amount = 0\nexclude-tamd = true"))?;
    rig.proxy.wait_for_log("the old one stays in force").await?;
    rig.proxy.wait_for_log("did you mean `exclude-tamed`?").await?;
    fs::remove_file(&path)?;
    rig.proxy.wait_for_metric("config_reloads_total", &[("outcome", "refused")], 2).await?;
    rig.herd(Cow, 2, |_, _| {});
    assert!(bounded(bot.chat_line()).await?.contains("Removed 2"));
    assert_eq!(rig.proxy.log().matches("console connected").count(), 1);
    Ok(())
}

#[tokio::test]
async fn sighup_reads_a_secret_file_again() -> Outcome {
    let (server, secret) = (Server::start(Options::default()).await?, tempfile::NamedTempFile::new()?);
    fs::write(&secret, "outdated\n")?;
    let text = config(
        "observe",
        &server.config_section("main").replace(tickwarden_loadtest::server::RCON_PASSWORD, "${RCON}"),
    );
    let proxy =
        ProxyProcess::start(Path::new(BINARY), &text, &[("RCON_FILE", &secret.path().to_string_lossy())])
            .await?;
    proxy.wait_for_log("the password was refused").await?;
    fs::write(&secret, tickwarden_loadtest::server::RCON_PASSWORD)?;
    proxy.signal(Signal::HUP)?;
    proxy.wait_for_metric("console_up", &[], 1).await
}

#[tokio::test]
async fn switching_to_observe_stops_a_cull_that_is_under_way() -> Outcome {
    let server = Server::start(Options::default()).await?;
    let text =
        config("enforce", &(server.config_section("main").replace("= 1000", "= 20") + &farms("", "cow", 1)));
    let rig = Rig { proxy: start(&text).await?, server };
    rig.herd(Cow, 300, |_, _| {});
    let _bot = rig.join("Alex").await?;
    eventually("the cull", async || (rig.survivors(Cow).len() < 300).then_some(())).await?;
    fs::write(
        rig.proxy.path("tickwarden.toml"),
        text.replace("enforce", "observe").replace("online-mode", "workers = 1\nonline-mode"),
    )?;
    rig.proxy.wait_for_log("listen.workers takes effect at the next restart").await?;
    rig.proxy.wait_for_log("config reloaded").await?;
    let at_reload = rig.survivors(Cow).len();
    rig.await_checks().await?;
    assert!(
        at_reload > 10 && rig.survivors(Cow).len() + 1 >= at_reload,
        "only a command already queued may run"
    );
    Ok(())
}

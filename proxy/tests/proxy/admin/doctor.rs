//! `tickwarden doctor`, with no proxy running.

use tickwarden_loadtest::server::Flavor;

use super::*;

/// Whether it passed, and its lines for each check.
async fn doctor(backend: &str) -> anyhow::Result<(bool, Vec<String>)> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("tickwarden.toml"), config("observe", backend))?;
    doctor_in(folder.path()).await
}

pub(crate) async fn doctor_in(folder: &Path) -> anyhow::Result<(bool, Vec<String>)> {
    let output = bounded(async {
        Ok(tokio::process::Command::new(BINARY).arg("doctor").current_dir(folder).output().await?)
    })
    .await?;
    let lines = String::from_utf8(output.stdout)?
        .lines()
        .skip(1)
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    Ok((output.status.success(), lines))
}

#[tokio::test]
async fn a_sound_backend_passes_and_nobody_enters_its_world() -> Outcome {
    let server =
        Server::start(Options { velocity_secret: Some("right".into()), ..Options::default() }).await?;
    let (has_passed, lines) =
        doctor(&(server.config_section("main") + "forwarding = 'velocity'\nsecret = 'right'")).await?;
    assert!(has_passed && lines.len() == 4 && lines.iter().all(|line| line.starts_with("ok ")), "{lines:?}");
    assert!(server.world().visits.is_empty());
    Ok(())
}

#[tokio::test]
async fn each_fault_comes_with_its_fix() -> Outcome {
    let paper =
        Server::start(Options { velocity_secret: Some("right".into()), ..Options::default() }).await?;
    let (online, plain, old) = (
        Server::start(Options { online_mode: true, ..Options::default() }).await?,
        Server::start(Options::default()).await?,
        Server::start(Options::default()).await?,
    );
    let folia = Server::start(Options { flavor: Flavor::Folia, ..Options::default() }).await?;
    old.world().status = json!({ "version": { "name": "1.12.2", "protocol": 340 } }).to_string();
    let (of, velocity) =
        (|server: &Server| server.config_section("main"), "forwarding = 'velocity'\nsecret = 'wrong'");
    for (backend, verdict, fix) in [
        (of(&paper) + velocity, "failed forwarding", "proxies.velocity.secret"),
        (of(&paper), "failed forwarding", "set forwarding = \"velocity\""),
        (of(&plain) + velocity, "failed forwarding", "proxies.velocity.enabled"),
        (of(&plain) + "forwarding = 'bungeecord'", "failed forwarding", "spigot.yml"),
        (of(&online), "failed forwarding", "online-mode=false"),
        (of(&plain).replace("simulated", "wrong"), "failed console", "rcon.password"),
        (
            of(&plain).replace(&plain.rcon_address.to_string(), "127.0.0.1:1"),
            "failed console",
            "enable-rcon=true",
        ),
        (
            of(&plain).replace(&plain.rcon_address.to_string(), &plain.address.to_string()),
            "failed console",
            "rcon.port",
        ),
        (of(&plain).replace(&plain.address.to_string(), "127.0.0.1:1"), "failed address", "server-port"),
        (format!("[backends.main]\naddress = '{}'", plain.rcon_address), "failed address", "not RCON's"),
        (format!("[backends.main]\naddress = '{}'", plain.address), "warning console", "rules only report"),
        (of(&plain), "warning whitelist", "From 26.3 the whitelist is on by default"),
        (of(&folia) + &farms("", "cow", 2), "warning levers", "needs `remove`, but the server has no `data`"),
        (of(&old), "warning version", "update the server"),
        (of(&old), "skipped forwarding", "Join yourself"),
    ] {
        let (has_passed, lines) = doctor(&backend).await?;
        assert!(lines.iter().any(|line| line.starts_with(verdict) && line.contains(fix)), "{fix}: {lines:?}");
        assert_eq!(has_passed, !verdict.starts_with("failed"), "{lines:?}");
    }
    Ok(())
}

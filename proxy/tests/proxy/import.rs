use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::*;

#[tokio::test]
async fn an_imported_config_runs_as_it_is_and_overwrites_nothing() -> Outcome {
    let server =
        Server::start(Options { velocity_secret: Some("the secret".into()), ..Options::default() }).await?;
    let folder = tempfile::tempdir()?;
    let (velocity, ours) = (folder.path().join("velocity.toml"), folder.path().join("tickwarden.toml"));
    let keys =
        "bind = \"127.0.0.1:0\"\nonline-mode = false\nplayer-info-forwarding-mode = \"modern\"\nnovelty = 1";
    std::fs::write(
        &velocity,
        format!("{keys}\n[servers]\nlobby = \"{}\"\ntry = [\"lobby\"]", server.address),
    )?;
    std::fs::write(folder.path().join("forwarding.secret"), "the secret\n")?;
    std::fs::write(
        folder.path().join("server-icon.png"),
        b"\x89PNG\r\n\x1A\n\0\0\0\x0DIHDR\0\0\0\x40\0\0\0\x40",
    )?;
    let import = || Command::new(BINARY).args(["import", "velocity.toml"]).current_dir(&folder).output();

    let report = String::from_utf8(import()?.stdout)?;
    assert!(
        report.ends_with("- `novelty` has no counterpart\n") && !report.contains("the secret"),
        "{report}"
    );
    assert_eq!(std::fs::metadata(&ours)?.permissions().mode() & 0o077, 0);
    let text = std::fs::read_to_string(&ours)?;
    let again = import()?;
    assert!(!again.status.success() && String::from_utf8(again.stderr)?.contains("tickwarden.toml exists"));

    let icon = "icon = \"server-icon.png\"";
    assert!(text.contains(icon), "{text}");
    let proxy = start(&(text.replace(icon, "") + "[admin]\naddress = \"127.0.0.1:0\"")).await?;
    bounded(Bot::enter(proxy.address, "Alex", None)).await.map(drop)
}

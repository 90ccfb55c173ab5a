//! What the last release wrote still opens, and what it offered is still there. See `tests/released`.

mod interface;
mod metrics;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use azalea_inventory::ItemStack;
use azalea_registry::builtin::EntityKind::{Allay, Bat, Cow};
use azalea_registry::builtin::ItemKind;
use serde_json::{Value, json};
use tempfile::TempDir;
use tickwarden_loadtest::bot::InteractionHand::MainHand;
use tickwarden_loadtest::server::{HOTBAR, Place, block};

use crate::admin::Api;
use crate::management::command;
use crate::*;

const FROZEN: Place = [21, 10, 0];
const SLEEPER: Uuid = Uuid::from_u128(0xC0);

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(name)
}

/// Commands, routes, metrics or tables, each with its parts.
type Listing = BTreeMap<String, BTreeSet<String>>;

fn listed(file: &str) -> Listing {
    let entry = |line: &str| {
        let (subject, parts) = line.split_once(':').expect("a line has a colon");
        (subject.to_owned(), parts.split_whitespace().map(str::to_owned).collect())
    };
    let listing: Listing = fs::read_to_string(fixture(file)).unwrap().lines().map(entry).collect();
    assert!(!listing.is_empty(), "{file} is empty");
    listing
}

/// What the release had and `found` lacks.
fn missing(file: &str, found: &Listing) -> Vec<String> {
    let lacking = |(subject, parts): (String, BTreeSet<String>)| match found.get(&subject) {
        Some(present) => parts.difference(present).map(|part| format!("{subject}: {part}")).collect(),
        None => vec![subject],
    };
    listed(file).into_iter().flat_map(lacking).collect()
}

/// A copy of the release's files.
fn copy_of_site() -> anyhow::Result<TempDir> {
    let site = tempfile::tempdir()?;
    let copy = std::process::Command::new("cp").arg("-R").arg(fixture("site/.")).arg(site.path()).status()?;
    anyhow::ensure!(copy.success(), "cannot copy the fixtures");
    Ok(site)
}

/// Makes the config in `site` lead to `server`, or else to one that is down, as a restore needs.
fn connect(site: &Path, server: Option<&Server>) -> Outcome {
    let down = ([127, 0, 0, 1], 1).into();
    let [game, rcon] = server.map_or([down; 2], |server| [server.address, server.rcon_address]);
    let text = fs::read_to_string(fixture("site/tickwarden.toml"))?
        .replace("127.0.0.1:25566", &game.to_string())
        .replace("127.0.0.1:25575", &rcon.to_string());
    Ok(fs::write(site.join("tickwarden.toml"), text)?)
}

async fn start_on(site: TempDir, server: Option<&Server>) -> anyhow::Result<ProxyProcess> {
    connect(site.path(), server)?;
    ProxyProcess::start_in(site, Path::new(BINARY), &[]).await
}

/// The world as the release left it when it was killed.
async fn abandoned_server() -> anyhow::Result<Server> {
    let server = Server::start(Options::default()).await?;
    let (tags, cow) = (["tickwarden.no_ai".to_owned()].into(), Mob::new(Cow, [0.0, 64.0, 0.0]));
    server.world().spawn(0, Mob { uuid: SLEEPER, has_no_ai: true, tags, ..cow });
    server.world().build.put(FROZEN, "structure_void");
    server.world().build.put([0, 64, 0], "hopper");
    server.world().is_saving = false;
    Ok(server)
}

async fn upgraded() -> anyhow::Result<Rig> {
    let server = abandoned_server().await?;
    Ok(Rig { proxy: start_on(copy_of_site()?, Some(&server)).await?, server })
}

async fn await_repeater(server: &Server) -> Outcome {
    let original = block("repeater[facing=west,delay=2,powered=false]");
    eventually("the repeater", async || (Some(server.world().build.at(FROZEN)) == original).then_some(()))
        .await
}

#[test]
fn its_configs_are_valid() -> Outcome {
    for (file, summary) in [("starter.toml", "Farm rules: 3"), ("site/tickwarden.toml", "Farm rules: 2")] {
        let output = std::process::Command::new(BINARY).args(["check", "-c"]).arg(fixture(file)).output()?;
        assert!(output.status.success() && str::from_utf8(&output.stdout)?.contains(summary), "{output:?}");
    }
    Ok(())
}

/// Nobody joins, so only the files can tell the proxy of these.
#[tokio::test]
async fn its_frozen_block_returns_its_mob_wakes_and_saving_comes_back_on() -> Outcome {
    let rig = upgraded().await?;
    await_repeater(&rig.server).await?;
    rig.proxy.wait_for_metric("actions_total", &[("rule", "pens"), ("outcome", "woken")], 1).await?;
    assert!(!rig.server.world().mob(SLEEPER).unwrap().has_no_ai);
    eventually("save-on", async || rig.server.world().is_saving.then_some(())).await
}

#[tokio::test]
async fn its_ban_token_claim_and_thinning_choice_hold() -> Outcome {
    let rig = upgraded().await?;
    assert_eq!(rig.refusal("Griefer").await, "Banned for Lag, until never");
    let api = Api::with_token(&rig.proxy, fs::read_to_string(fixture("token.txt"))?.trim().into());
    let status = api.get("status").await?;
    assert_eq!([&status["you"], &status["role"]], ["panel", "operator"]);

    rig.server.world().inventories.entry("Alex".into()).or_default().slots[HOTBAR] =
        ItemStack::new(ItemKind::Hopper, 16);
    let mut alex = rig.in_play("Alex").await?;
    assert_eq!(api.get("placed?player=Alex").await?["counts"][0]["count"], 1);
    alex.click([5, 63, 0], MainHand).await?;
    // A notice about the thawed clock may come first.
    while bounded(alex.chat_line()).await? != "hoppers: 1 each" {}

    assert_eq!(api.get("players").await?["players"][0]["thinning"], "light");
    alex.move_to([100.0, 64.0, 0.0]).await?;
    let is_thinned = async || {
        rig.herd(Cow, 1, |_, _| {});
        (rig.proxy.metric("thinned_packets_total", &[]).await.ok()? > 0.0).then_some(())
    };
    eventually("a hidden cow", is_thinned).await
}

#[tokio::test]
async fn the_lines_of_its_three_audit_files_are_found() -> Outcome {
    let rig = upgraded().await?;
    for (search, expected) in [
        ("pigs", ["sties", "rule", "remove", "pig"]),
        ("griefer", ["admin", "terminal", "ban", "Griefer"]),
        ("--routine kick", ["packet_limit", "rule", "kick", "Steve"]),
    ] {
        let found: Value =
            command(&rig.proxy, &format!("audit --json {search}"), &[]).await.unwrap().parse()?;
        assert_eq!(["by", "via", "action", "subject"].map(|key| &found["entries"][0][key]), expected);
    }
    Ok(())
}

#[tokio::test]
async fn its_backup_is_listed_verified_and_restored_with_the_block_that_was_frozen_in_it() -> Outcome {
    let (server, site) = (abandoned_server().await?, copy_of_site()?);
    // Only the backup knows of the block then.
    fs::remove_dir_all(site.path().join("state"))?;
    let proxy = start_on(site, None).await?;
    let run = async |line: &str| command(&proxy, line, &[]).await.unwrap();

    let list: Value = run("backup list --json -b main").await.parse()?;
    let id = list["backups"][0]["id"].as_str().unwrap();
    assert!(proxy.path(&format!("backups/main.nightly.{id}.tar.zst")).exists());
    assert!(run("backup verify -b main").await.contains(" is whole."));
    run(&format!("backup restore {id} -b main")).await;
    assert_eq!(fs::read_to_string(proxy.path("server/world/level.dat"))?, "backed up\n");
    connect(&proxy.path(""), Some(&server))?;
    await_repeater(&server).await
}

#[tokio::test]
async fn a_restore_that_it_left_half_done_is_undone() -> Outcome {
    let site = copy_of_site()?;
    let folder = site.path().join("server");
    let mut note: Value = fs::read_to_string(fixture("restore.json"))?.parse()?;
    // The world was swapped and the other file was not. The note knows the new ones by their inodes.
    let aside = folder.join(note["note"]["aside"].as_str().unwrap());
    fs::create_dir(&aside)?;
    fs::rename(folder.join("world"), aside.join("world"))?;
    fs::create_dir(folder.join("world"))?;
    for (index, new) in [folder.join("world"), aside.join("ops.json")].iter().enumerate() {
        fs::write(if new.is_dir() { new.join("level.dat") } else { new.clone() }, "backed up\n")?;
        note["note"]["paths"][index][1] = new.metadata()?.ino().into();
    }
    let journal = folder.join(".tickwarden/restore.json");
    fs::write(&journal, note.to_string())?;

    let _proxy = start_on(site, None).await?;
    eventually("the repair", async || (!journal.exists()).then_some(())).await?;
    assert_eq!(fs::read_to_string(folder.join("world/level.dat"))?, "later\n");
    Ok(())
}

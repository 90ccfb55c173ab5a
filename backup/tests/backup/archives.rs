//! What goes into an archive, and what a restore makes of a good or a bad one.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::*;

/// As ordinary tools see them.
fn contents(site: &Site) -> Vec<String> {
    let archive = site.path("backups").join(site.create().unwrap().place);
    site.shell(&format!("rm -rf out; mkdir out; cd out; tar --zstd -xf {}; sha256sum --check --strict tickwarden-backup.sha256", archive.display()));
    files_in(&site.path("out")).into_keys().filter(|name| !name.contains("data/")).collect()
}

#[test]
fn tar_opens_an_archive_of_the_world_the_config_or_both_and_sha256sum_checks_it() {
    let worlds = ["ours/level.dat", "ours/region/r.0.0.mca", "ours_nether/DIM-1/region/r.0.0.mca"];
    let config = ["config/mod/settings.snbt", "ops.json", "plugins/Shop/config.yml", "server.properties"];
    let mut site = Site::new("content = 'world'");
    assert_eq!(contents(&site), worlds);
    site.write("lobby/level.dat", "of a plugin");
    assert_eq!(contents(&site)[0], "lobby/level.dat");
    site.configure("content = 'world'\nexclude = '/lobby'");
    assert_eq!(contents(&site), worlds);
    site.configure("content = 'config'");
    assert_eq!(contents(&site), config);
    site.configure("");
    assert_eq!(contents(&site).len(), 8);
    assert!(!site.path("out/ours/session.lock").exists());
    site.configure(
        "worlds = 'ours'\ninclude = ['*.db', '/paper.jar']\nexclude = ['region', 'config/mod', '*.json']",
    );
    assert_eq!(
        contents(&site),
        [
            "ours/level.dat",
            "paper.jar",
            "plugins/Shop/config.yml",
            "plugins/Shop/prices.db",
            "server.properties"
        ]
    );
}

#[test]
fn backups_in_the_world_itself_are_not_backed_up_and_a_linked_folder_is() {
    let site = Site::new("to = 'server/ours/backups'\ncontent = 'world'");
    site.shell(
        "mv server/ours/region far; ln -s ../../far server/ours/region; ln -s nowhere server/ours/broken",
    );
    assert!(complaint(site.create()).contains("\"ours/broken\" is a link that leads nowhere"));
    site.shell("rm server/ours/broken");
    site.create().unwrap();
    assert_eq!(site.job().verify(&site.create().unwrap()).unwrap(), 5);
    site.shell("rm -r server/ours_nether; ln -s unmounted server/ours_nether");
    assert!(complaint(site.create()).contains("there is no world at"));
}

#[test]
fn a_missing_or_empty_world_makes_no_backup() {
    let site = Site::new("");
    site.shell("rm -r server/ours");
    assert!(complaint(site.create()).contains("there is no world at"));
    site.write("ours/session.lock", "");
    assert!(complaint(site.create()).contains("has no files"));
    assert_eq!(site.job().list().unwrap(), []);
}

#[test]
fn nothing_appears_of_a_backup_that_is_unfinished_cancelled_or_short_of_room() {
    let mut site = Site::new("");
    let job = site.job();
    let captured = job.capture(job.survey().unwrap(), Value::Null).unwrap();
    assert_eq!(job.list().unwrap(), []);
    drop(captured);
    let survey = job.survey().unwrap();
    site.progress.cancel();
    assert!(complaint(job.capture(survey, Value::Null)).contains("cancelled"));
    site.progress = Progress::default();
    site.configure("keep-free = '1000 PB'");
    assert!(complaint(site.create()).contains("is too full"));
    assert_eq!(site.shell("ls -A backups"), "");
}

#[test]
fn a_file_that_is_being_written_is_copied_whole_or_reported() {
    let (site, is_done) = (Site::new("content = 'world'"), AtomicBool::new(false));
    site.write("ours/entities.mca", vec![0; 1 << 20]);
    let file = fs::File::options().write(true).open(site.path("server/ours/entities.mca")).unwrap();
    let entry = std::thread::scope(|scope| {
        scope.spawn(|| {
            for round in (0..=255).cycle().take_while(|_| !is_done.load(Relaxed)) {
                std::os::unix::fs::FileExt::write_all_at(&file, &vec![round; 1 << 20], 0).unwrap();
            }
        });
        let entry = site.create();
        is_done.store(true, Relaxed);
        entry.unwrap()
    });
    site.restore(&entry, &[]).unwrap();
    let copy = &site.files()["ours/entities.mca"];
    assert!(
        copy.iter().all(|byte| *byte == copy[0])
            || site.progress.warnings()[0].contains("entities.mca kept changing")
    );
}

#[test]
fn a_restore_replaces_worlds_whole_and_config_file_by_file_and_keeps_the_old_ones() {
    let site = Site::new("");
    site.shell(
        "mkdir server/ours/empty; chmod 640 server/ops.json; touch -d 2020-01-01 server/ours/level.dat",
    );
    let (before, entry) = (site.files(), site.create().unwrap());
    for name in
        ["ours/level.dat", "ours/region/r.9.9.mca", "plugins/Shop/config.yml", "plugins/Shop/prices.db"]
    {
        site.write(name, "later");
    }
    site.shell("rm -r server/config server/ours_nether server/ours/empty");
    let aside = files_in(&site.restore(&entry, &[]).unwrap());
    let mut expected = before;
    expected.insert("plugins/Shop/prices.db".into(), b"later".into());
    assert_eq!(site.files(), expected);
    assert!(
        ["ours/level.dat", "ours/region/r.9.9.mca", "plugins/Shop/config.yml"]
            .iter()
            .all(|name| aside[*name] == b"later")
    );
    assert_eq!(
        site.shell("cd server; stat -c %a ops.json; date -r ours/level.dat +%F; ls -d ours/empty"),
        "640\n2020-01-01\nours/empty\n"
    );
}

#[test]
fn single_files_and_folders_can_be_restored() {
    let site = Site::new("");
    let entry = site.create().unwrap();
    FILES[1..].iter().for_each(|(name, _)| site.write(name, "later"));
    assert!(complaint(site.restore(&entry, &["ours/nothing"])).contains("there is no ours/nothing in it"));
    site.restore(&entry, &["ours/region", "ours/region/r.0.0.mca", "plugins"]).unwrap();
    let restored: Vec<_> =
        site.files().into_iter().filter(|file| file.1 != b"later").map(|file| file.0).collect();
    assert_eq!(restored, ["ours/region/r.0.0.mca", "plugins/Shop/config.yml", "server.properties"]);
    assert_eq!(site.files().len(), FILES.len() - 1);
}

#[test]
fn an_archive_that_was_tampered_with_or_leads_outside_changes_nothing() {
    let mut site = Site::new("");
    let good = site.path("backups").join(site.create().unwrap().place);
    site.write("ours/level.dat", "later");
    let (before, outside) = (site.files(), site.path("outside"));
    let rename = |to: &str| format!("echo x > x; extra=\"x --transform s,^x$,{to},\"");
    for (change, reason) in [
        (rename("../../../outside"), "is not a path inside"),
        (rename("ours/../../../../outside"), "is not a path inside"),
        (rename(outside.to_str().unwrap()), "is not a path inside"),
        (rename(".tickwarden/restore.json"), "is not a path inside"),
        ("ln -s ../../../.. ours/up".into(), "is a link"),
        ("ln ours/level.dat ours/twin".into(), "is a link"),
        ("mkfifo ours/pipe".into(), "is a link or a device"),
        ("echo x >> ours/level.dat".into(), "ours/level.dat has another checksum"),
        ("rm ours/level.dat".into(), "ours/level.dat is missing"),
        ("echo x > ours/new".into(), "ours/new is not on its list"),
        (": > tickwarden-backup.sha256".into(), "is not on its list"),
        ("sed -i 's,\"ours\",\"..\",' tickwarden-backup.json".into(), "is not a path inside"),
        (
            "sed -i 's,\"version\": 1,\"version\": 2,' tickwarden-backup.json".into(),
            "needs a newer Tickwarden",
        ),
    ] {
        site.shell(&format!(
            "rm -rf out; mkdir out; cd out; tar --zstd -xf {}; {change}\n\
             tar --zstd -Pcf ../bad.tar.zst tickwarden-backup.* ours* config plugins ops.json server.properties $extra",
            good.display()
        ));
        let error = complaint(
            site.job()
                .archive_at(site.path("bad.tar.zst").to_str().unwrap())
                .and_then(|entry| site.restore(&entry, &[])),
        );
        assert!(error.contains(reason), "{change}: {error}");
        assert!(
            site.files() == before && !outside.exists() && !site.path("server/.tickwarden/restore").exists(),
            "{change}"
        );
    }
    site.configure("keep-free = '1000 PB'");
    assert!(complaint(site.restore(&site.job().list().unwrap()[0], &[])).contains("is too full"));
    assert_eq!(site.files(), before);
}

#[test]
fn a_swap_that_fails_halfway_is_undone() {
    let site = Site::new("");
    let entry = site.create().unwrap();
    site.write("ours/level.dat", "later");
    let staged = site.job().stage(&entry, &[]).unwrap();
    site.shell("rm -r server/plugins; echo 'not a folder' > server/plugins");
    let before = site.files();
    assert!(complaint(staged.swap_in()).contains("cannot replace"));
    assert_eq!(
        (site.files(), site.shell("ls server server/.tickwarden | grep -c 'replaced\\|restore' || true")),
        (before, "0\n".into())
    );
}

/// Laid out by hand, so that it does not change with the code that writes archives.
#[test]
fn an_archive_of_format_1_is_restored() {
    let site = Site::new("");
    site.shell(
        r#"mkdir -p out/ours; cd out; echo old > ours/level.dat; sha256sum ours/level.dat > tickwarden-backup.sha256
        echo '{"version":1,"backend":"main","name":"archive","time":"2026-12-21T04:00:00.123Z","content":"world",
          "worlds":["ours"],"bytes":4,"fingerprint":"0","attachment":{"frozen":[]}}' > tickwarden-backup.json
        mkdir ../backups; tar --zstd -cf ../backups/main.archive.20261221-040000-123.tar.zst tickwarden-backup.json ours tickwarden-backup.sha256"#,
    );
    site.restore(&site.job().list().unwrap()[0], &[]).unwrap();
    assert_eq!(site.files()["ours/level.dat"], b"old\n");
}

#[test]
fn no_damage_passes_the_check_and_changes_a_file() {
    let site = Site::new("content = 'world'");
    let (entry, before) = (site.create().unwrap(), site.files());
    let path = site.path("backups").join(&entry.place);
    let good = fs::read(&path).unwrap();
    let config = ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() };
    proptest!(config, |(at in 0..good.len(), flip in 1u8.., is_cut: bool)| {
        let mut bad = good.clone();
        if is_cut { bad.truncate(at) } else { bad[at] ^= flip }
        fs::write(&path, bad).unwrap();
        let is_accepted = site.restore(&entry, &[]).is_ok();
        prop_assert!(!(is_cut && is_accepted) && site.files() == before);
    });
}

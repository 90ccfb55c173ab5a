//! What pruning deletes, and what it never does.

use crate::*;

/// Makes the newest backup one from a day in 2020.
fn backdate(site: &Site, day: u8) -> Entry {
    let entry = site.create().unwrap();
    site.shell(&format!(
        "rm -rf out; mkdir out; cd out; tar --zstd -xf ../backups/{0}; rm ../backups/{0}\n\
         sed -i 's,\"time\": .*,\"time\": \"2020-01-{day:02}T00:00:00Z\"\\,,' tickwarden-backup.json\n\
         tar --zstd -cf ../backups/main.archive.202001{day:02}-000000-000.tar.zst tickwarden-backup.* ours*",
        entry.place
    ));
    site.job()
        .list()
        .unwrap()
        .into_iter()
        .find(|entry| entry.id().starts_with(&format!("202001{day:02}")))
        .unwrap()
}

#[test]
fn a_backup_goes_only_when_neither_count_nor_age_keeps_it() {
    let mut site = Site::new("content = 'world'");
    let all = [backdate(&site, 1), backdate(&site, 2), site.create().unwrap(), site.create().unwrap()];
    for (keys, due) in [
        ("", 0),
        ("keep-last = 1", 3),
        ("keep-within = '30d'", 2),
        ("keep-last = 1\nkeep-within = '30d'", 2),
        ("keep-last = 3\nkeep-within = '1h'", 1),
    ] {
        site.configure(keys);
        assert_eq!(site.job().prune(None, true).unwrap(), all[..due], "{keys}");
        assert_eq!(site.job().list().unwrap(), all);
    }
    site.job().prune(None, false).unwrap();
    assert_eq!(site.job().list().unwrap(), all[1..]);
}

#[test]
fn the_last_good_backup_stays_however_old_it_is() {
    let site = Site::new("content = 'world'\nkeep-within = '1d'");
    let all = [1, 2, 3].map(|day| backdate(&site, day));
    let damage = |entry: &Entry| site.shell(&format!("truncate -s -2 backups/{}", entry.place));
    damage(&all[2]);
    assert_eq!(site.job().prune(None, false).unwrap(), all[..1]);
    assert!(site.progress.warnings()[0].contains("20200103-000000-000 is no good"));
    damage(&all[1]);
    assert!(complaint(site.job().prune(None, false)).contains("none is deleted"));
    assert_eq!(site.job().list().unwrap(), all[1..]);
}

#[test]
fn files_that_others_wrote_are_never_deleted() {
    for target in ["archive", "rclone"] {
        let keys = format!(
            "target = '{target}'\nto = 'backups'\nkeep-last = 1\nenvironment.RCLONE_CONFIG = '/dev/null'\n"
        );
        let mut site = Site::new(&format!("{keys}name = 'other'"));
        site.create().unwrap();
        site.configure(&format!("{keys}name = 'ours'"));
        let old = site.create().unwrap();
        site.shell(&format!(
            "cd backups; cp {0} keep-this.tar.zst; cp {0} main.ours.20100101-000000-000.tar.zst; echo notes > notes.txt\n\
             echo junk > main.ours.20100102-000000-000.tar.zst; tar --zstd -cf main.ours.20100103-000000-000.tar.zst notes.txt\n\
             mkdir main.ours.20100104-000000-000.tar.zst",
            old.place
        ));
        let new = site.create().unwrap();
        let before = site.shell("ls -A backups");
        assert_eq!(site.job().prune(Some(&new), false).unwrap(), std::slice::from_ref(&old));
        assert_eq!(site.shell("ls -A backups"), before.replace(&(old.place + "\n"), ""));
    }
}

//! restic, rclone and git.

use std::io::{BufRead, BufReader};

use crate::*;

/// Makes two backups with changes in between, restores the first, and returns both.
fn round_trip(site: &Site) -> [Entry; 2] {
    assert_eq!(site.job().list().unwrap(), []);
    let (before, first) = (site.files(), site.create().unwrap());
    site.shell("cd server/ours; rm -r region level.dat; mkdir level.dat; echo later > region; echo later > level.dat/now");
    let (after, second) = (site.files(), site.create().unwrap());
    let listed: [Entry; 2] = site.job().list().unwrap().try_into().unwrap();
    assert_eq!([listed[0].id(), listed[1].id()], [first.id(), second.id()]);
    assert_eq!(listed[1].fingerprint, site.job().survey().unwrap().fingerprint);
    assert_ne!(listed[0].fingerprint, listed[1].fingerprint);
    for (entry, files) in listed.iter().zip([before, after]) {
        site.restore(entry, &[]).unwrap();
        assert_eq!(site.files(), files);
    }
    listed
}

#[test]
fn restic_keeps_snapshots_that_it_can_restore_itself_and_others_are_not_pruned() {
    let keys =
        "target = 'restic'\nto = 'repository'\nkeep-last = 1\nenvironment.RESTIC_CACHE_DIR = 'cache'\n";
    let mut site = Site::new(&format!("{keys}environment.RESTIC_PASSWORD_FILE = 'password'"));
    site.shell("echo right-password > password; mv server/ours/data/odd* 'server/ours/data/odd \"é\\'");
    let [first, second] = round_trip(&site);
    site.shell(&format!("restic -r repository restore {} --target out; cd out; sha256sum --check --strict tickwarden-backup.sha256", second.place));
    assert_eq!(files_in(&site.path("out"))["ours/region"], b"later\n");
    site.shell("restic -r repository backup --time '2020-01-01 00:00:00' password");
    assert_eq!(site.job().prune(Some(&second), false).unwrap(), [first]);
    assert_eq!(
        site.shell("restic -r repository list snapshots").lines().filter(|line| line.len() == 64).count(),
        2
    );

    site.configure(&format!("{keys}environment.RESTIC_PASSWORD = 'wrong-password'"));
    assert!(complaint(site.create()).contains("wrong password"));
}

#[test]
fn for_restic_only_files_that_changed_are_read_while_the_server_waits() {
    let site = Site::new(
        "target = 'restic'\nto = 'repository'\nenvironment = { RESTIC_PASSWORD = 'p', RESTIC_CACHE_DIR = 'cache' }",
    );
    let inodes = || site.shell("cd server/.tickwarden/mirror-restic; stat -c %z ours/level.dat ops.json");
    site.create().unwrap();
    let before = inodes();
    site.write("ops.json", "{}");
    let entry = site.create().unwrap();
    assert_eq!(
        before.lines().zip(inodes().lines()).map(|(old, new)| old == new).collect::<Vec<_>>(),
        [true, false]
    );
    site.job().verify(&entry).unwrap();
    assert!(site.progress.warnings()[0].contains("its name cannot be stored"));
}

#[test]
fn rclone_carries_archives_to_a_remote_and_back() {
    let remote =
        "RCLONE_CONFIG = '/dev/null', RCLONE_CONFIG_FAR_TYPE = 'alias', RCLONE_CONFIG_FAR_REMOTE = './far'";
    let mut site = Site::new(&format!("target = 'rclone'\nto = 'far:worlds'\nenvironment = {{ {remote} }}"));
    let [first, second] = round_trip(&site);
    assert_eq!(site.shell("ls -A far/worlds"), format!("{}\n{}\n", first.place, second.place));
    assert_eq!(site.shell("ls -A server/.tickwarden"), "backup.lock\n");
    site.shell(&format!("truncate -s -9 far/worlds/{}", first.place));
    assert!(complaint(site.job().verify(&first)).contains("damaged"));

    site.configure(&format!("target = 'rclone'\nto = 'unknown:worlds'\nenvironment = {{ {remote} }}"));
    assert!(
        complaint(site.create()).contains("rclone ended with")
            && complaint(site.job().list()).contains("rclone ended with")
    );
}

#[test]
fn git_gets_a_commit_for_each_backup_and_pushes_it() {
    let mut site = Site::new("target = 'git'\nto = 'history'\npush = 'far.git'");
    site.shell("git init -q --bare far.git; mkdir server/ours/data/.git");
    let [first, second] = round_trip(&site);
    site.shell("git -C history fsck --strict; git clone -q history out");
    assert_eq!(
        site.shell("git -C far.git log --format=%H tickwarden/main.git"),
        format!("{}\n{}\n", second.place, first.place)
    );
    assert_eq!(site.shell("cat out/ours/region"), "later\n");

    site.configure("target = 'git'\nto = 'history'\npush = 'missing.git'");
    assert!(complaint(site.create()).contains("it is committed, but not pushed"));
    let job = site.job();
    drop(job.capture(job.survey().unwrap(), Value::Null).unwrap());
    assert_eq!(job.list().unwrap().len(), 3);
    site.shell("git init -q --bare missing.git");
    job.catch_up().unwrap();
    assert_eq!(site.shell("git -C missing.git rev-list --all --count"), "3\n");
}

#[test]
fn git_leaves_the_admins_own_branch_and_files_alone() {
    let mut site = Site::new("target = 'git'\nto = 'mine'\ncontent = 'config'");
    site.shell("git init -q mine; cd mine; echo a > a; git add a; git -c user.name=A -c user.email=a@localhost commit -qm Mine");
    site.create().unwrap();
    assert_eq!(site.shell("cd mine; git status --short; git log --format=%s; ls"), "Mine\na\n");
    site.configure("target = 'git'\nto = 'server/plugins'");
    assert!(complaint(site.create()).contains("not a git repository"));
}

#[test]
fn a_program_that_is_missing_is_named() {
    let site = Site::new("target = 'rclone'\nto = 'far:'\nenvironment.PATH = '/nowhere'");
    assert!(complaint(site.create()).contains("cannot run rclone; is it installed?"));
}

/// `rclone serve restic`, on a port of its own choice.
struct RestServer {
    child: std::process::Child,
    address: String,
}

impl RestServer {
    fn start(site: &Site) -> Self {
        site.shell("mkdir served");
        let mut child = Command::new("rclone")
            .args([
                "serve",
                "restic",
                "--config=/dev/null",
                "--user=user",
                "--pass=right",
                "--addr=127.0.0.1:0",
            ])
            .arg(site.path("served"))
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
        let address =
            lines.find_map(|line| Some(line.split_once("http://")?.1.split('/').next()?.to_owned()));
        std::thread::spawn(move || lines.count());
        Self { child, address: address.expect("rclone names its address") }
    }
}

impl Drop for RestServer {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

#[test]
fn a_restic_repository_that_is_not_there_yet_is_empty_and_one_that_is_out_of_reach_is_not() {
    let mut site = Site::new("");
    let server = RestServer::start(&site);
    let list = |site: &mut Site, to: &str, password: &str| {
        let environment = format!(
            "RESTIC_CACHE_DIR = 'cache', RCLONE_CONFIG = '/dev/null', RCLONE_LOW_LEVEL_RETRIES = '1', {password}"
        );
        site.configure(&format!("target = 'restic'\nto = \"{to}\"\nenvironment = {{ {environment} }}"));
        site.job().list()
    };
    let (right, remote) =
        ("RESTIC_PASSWORD = 'right'", format!("rest:http://user:right@{}/a/", server.address));
    site.shell("mkdir empty damaged damaged/snapshots");
    for to in ["rclone::local:missing", "local:missing", "empty", &remote] {
        assert_eq!(list(&mut site, to, right).unwrap(), [], "{to}");
    }
    site.create().unwrap();
    assert_eq!(list(&mut site, &remote, right).unwrap().len(), 1);

    assert!(complaint(list(&mut site, &remote, "RESTIC_PASSWORD = 'wrong'")).contains("wrong password"));
    assert!(complaint(list(&mut site, &remote, "RESTIC_PASSWORD_FILE = 'missing'")).contains("not exist"));
    assert!(complaint(list(&mut site, &remote.replace(":right", ":wrong"), right)).contains("401"));
    for to in ["damaged", "rclone::local:damaged"] {
        assert!(complaint(list(&mut site, to, right)).contains("unable to open config file"));
    }
    let through_rclone = format!("rclone::webdav,url='http://{}':", server.address);
    drop(server);
    for to in [remote, through_rclone] {
        assert!(complaint(list(&mut site, &to, right)).contains("connection refused"), "{to}");
    }
}

#[test]
fn an_empty_folder_has_no_backups_whatever_the_target() {
    for target in ["archive", "rclone", "git"] {
        let site =
            Site::new(&format!("target = '{target}'\nto = 'empty'\nenvironment.RCLONE_CONFIG = '/dev/null'"));
        site.shell("mkdir empty");
        assert_eq!(site.job().list().unwrap(), [], "{target}");
    }
}

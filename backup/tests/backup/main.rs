//! Backups of plain files, with the real tar, zstd, restic, rclone and git.

mod archives;
mod retention;
mod targets;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use tickwarden_backup::{Entry, Job, Progress};
use tickwarden_config::BackupPlan;
use tickwarden_process::Folder;

const FILES: [(&str, &str); 14] = [
    ("server.properties", "level-name=ours\n"),
    ("ours/level.dat", "level"),
    ("ours/session.lock", "☃"),
    ("ours/region/r.0.0.mca", "line\r\nends\n"),
    ("ours/data/.gitattributes", "* export-ignore text eol=crlf"),
    ("ours/data/odd \"name\"\\\n-é", "odd"),
    ("ours_nether/DIM-1/region/r.0.0.mca", "nether"),
    ("config/mod/settings.snbt", "mod"),
    ("plugins/Shop/config.yml", "shop"),
    ("plugins/Shop/prices.db", "prices"),
    ("plugins/Shop.jar", "jar"),
    ("ops.json", "[]"),
    ("paper.jar", "jar"),
    ("logs/latest.txt", "log"),
];

struct Site {
    root: TempDir,
    plan: BackupPlan,
    progress: Progress,
}

impl Site {
    fn new(keys: &str) -> Self {
        let root = tempfile::tempdir().unwrap();
        let site = Self { plan: plan(root.path(), keys), root, progress: Progress::default() };
        FILES.into_iter().for_each(|(name, text)| site.write(name, text));
        Folder::new(&site.plan.directory).try_lock("backup.lock").unwrap();
        site
    }

    fn configure(&mut self, keys: &str) {
        self.plan = plan(self.root.path(), keys);
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.plan.directory.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    fn job(&self) -> Job<'_> {
        Job { backend: "main", plan: &self.plan, progress: &self.progress, lock: None }
    }

    fn create(&self) -> anyhow::Result<Entry> {
        let job = self.job();
        job.capture(job.survey()?, Value::Null)?.publish()
    }

    fn restore(&self, entry: &Entry, only: &[&str]) -> anyhow::Result<PathBuf> {
        self.job().stage(entry, &only.iter().map(|path| path.parse().unwrap()).collect::<Vec<_>>())?.swap_in()
    }

    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        files_in(&self.plan.directory)
    }

    /// In the root folder. Gives its output.
    fn shell(&self, script: &str) -> String {
        let output = Command::new("sh")
            .args(["-ec", script])
            .current_dir(self.root.path())
            .envs(&self.plan.environment.0)
            .output()
            .unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into_owned()
    }
}

fn plan(root: &Path, keys: &str) -> BackupPlan {
    let text = format!(
        "version = 1\n[backends.main]\naddress = 'localhost:1'\n[[backends.main.backups]]\ndirectory = 'server'\n{keys}"
    );
    tickwarden_config::parse(&root.join("t.toml"), text.as_bytes(), &|_| None).unwrap().config.backends[0]
        .backups[0]
        .clone()
}

/// Without what the proxy keeps there.
fn files_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries =
        walkdir::WalkDir::new(folder).into_iter().flatten().filter(|entry| entry.file_type().is_file());
    let named = entries.map(|entry| {
        (
            entry.path().strip_prefix(folder).unwrap().to_str().unwrap().to_owned(),
            fs::read(entry.path()).unwrap(),
        )
    });
    named.filter(|file| !file.0.contains("tickwarden") && !file.0.ends_with("session.lock")).collect()
}

fn complaint<T>(result: anyhow::Result<T>) -> String {
    format!("{:#}", result.err().expect("it must fail"))
}

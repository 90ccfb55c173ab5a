//! Snapshots in a restic repository, which may also hold others.

use std::path::Path;
use std::process::Command;

use anyhow::Context;
use serde::Deserialize;

use super::mirror::Mirror;
use super::rclone::Rclone;
use super::{Draft, Target, tarball};
use crate::description::Description;
use crate::unpack::Unpacker;
use crate::{Entry, Job};

/// How restic before 0.17 passes on that its storage has no config file: a folder, a REST server or SFTP, and S3.
const NO_CONFIG: [&str; 2] = ["no such file or directory", "does not exist"];

#[derive(Clone, Copy)]
pub(super) struct Restic<'a>(pub(super) &'a Job<'a>);

#[derive(Deserialize)]
struct Snapshot {
    id: String,
    #[serde(default)]
    tags: Vec<String>,
}

impl Restic<'_> {
    fn command(self, arguments: &[&str]) -> anyhow::Result<Command> {
        let mut command = self.0.command("restic")?;
        // Its address may have a password in it, and anyone can read a command line.
        command.env("RESTIC_REPOSITORY", &self.0.plan.to).arg("--quiet").args(arguments);
        Ok(command)
    }

    fn run(self, arguments: &[&str]) -> anyhow::Result<Vec<u8>> {
        self.0.run(&mut self.command(arguments)?)
    }

    fn tag(self) -> String {
        format!("tickwarden:{}", self.0.label())
    }

    /// Whether `error` says that there is no repository yet, and not that it is damaged or out of reach.
    fn is_missing(self, error: &anyhow::Error) -> anyhow::Result<bool> {
        let (message, to) = (error.to_string(), &self.0.plan.to);
        let cause = message.split_once("unable to open config file: ").map_or("", |parts| parts.1);
        let cause = cause.split("Is there a repository").next().unwrap_or_default();
        if !message.contains("repository does not exist")
            && !NO_CONFIG.iter().any(|words| cause.contains(words))
        {
            return Ok(false);
        }
        // rclone tells restic of any failure as a file that is not there.
        Ok(match to.strip_prefix("rclone:") {
            Some(remote) => {
                !Rclone(self.0).names(remote, "--dirs-only")?.iter().any(|name| name == "snapshots/")
            }
            None => {
                !self.0.plan.config_folder.join(to.trim_start_matches("local:")).join("snapshots").exists()
            }
        })
    }

    fn store(self, mirror: &Path, tags: &str) -> anyhow::Result<String> {
        self.0.progress.begin("running restic", 0);
        // This removes only the locks of processes that are gone, and fails if there is no repository.
        if let Err(error) = self.run(&["unlock"]) {
            self.run(&["init"]).map_err(|_| error)?;
        }
        if Path::new(&self.0.plan.to).is_absolute() {
            self.0.ensure_room(self.0.plan.to.as_ref(), 0)?;
        }
        // A container has a new host name each time, under which restic would read everything again.
        let mut backup = self.command(&["backup", "--json", "--host=tickwarden", "--tag", tags, "."])?;
        // These would count from the mirror.
        let files = self
            .0
            .plan
            .environment
            .0
            .iter()
            .filter(|(name, _)| name.ends_with("_FILE") || name.ends_with("_DIR"));
        backup.envs(files.map(|(name, path)| (name, self.0.plan.config_folder.join(path))));
        let output = self.0.run(backup.current_dir(mirror))?;
        let messages = serde_json::Deserializer::from_slice(&output)
            .into_iter::<serde_json::Value>()
            .map_while(Result::ok);
        let id = messages.filter_map(|message| message["snapshot_id"].as_str().map(str::to_owned)).last();
        id.context("restic named no snapshot")
    }
}

impl<'a> Target<'a> for Restic<'a> {
    fn begin(&self, description: &Description) -> anyhow::Result<Box<dyn Draft + 'a>> {
        let (restic, Description { time, bytes, fingerprint, .. }) = (*self, description);
        let tags = format!("{},time={time},bytes={bytes},fingerprint={fingerprint}", self.tag());
        Mirror::open(self.0, Box::new(move |mirror| restic.store(mirror, &tags)))
    }

    fn list(&self) -> anyhow::Result<Vec<Entry>> {
        let repository = Path::new(&self.0.plan.to);
        if repository.is_absolute() && !repository.exists() {
            return Ok(Vec::new());
        }
        let output = match self.run(&["--no-lock", "snapshots", "--json", "--tag", &self.tag()]) {
            Err(error) if self.is_missing(&error)? => return Ok(Vec::new()),
            output => output?,
        };
        let snapshots: Option<Vec<Snapshot>> =
            serde_json::from_slice(&output).context("cannot read restic's list")?;
        let entry = |Snapshot { id, tags }| {
            let value = |key| tags.iter().find_map(|tag: &String| tag.strip_prefix(key));
            let (time, bytes) = (value("time=")?.parse().ok()?, value("bytes=")?.parse().ok()?);
            let is_ours = tags.contains(&self.tag()) && id.bytes().all(|byte| byte.is_ascii_hexdigit());
            Some(Entry { time, bytes, fingerprint: value("fingerprint=")?.to_owned(), place: id })
                .filter(|_| is_ours)
        };
        Ok(snapshots.into_iter().flatten().filter_map(entry).collect())
    }

    fn read(&self, entry: &Entry, unpacker: &mut Unpacker) -> anyhow::Result<()> {
        let dump = self.0.start(&mut self.command(&["--no-lock", "dump", &entry.place, "/"])?)?;
        dump.read_with(|dump| tarball::read(&mut dump.output, unpacker))
    }

    fn delete(&self, entries: &[Entry]) -> anyhow::Result<()> {
        self.run(&["unlock"])?;
        let mut forget = self.command(&["forget", "--prune"])?;
        self.0.run(forget.args(entries.iter().map(|entry| &entry.place))).map(drop)
    }
}

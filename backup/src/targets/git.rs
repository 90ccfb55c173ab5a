//! Commits on a branch of their own. No work tree is used, so no attribute or filter changes a byte.

use std::io::{self, BufRead, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use tickwarden_config::InnerPath;
use tickwarden_process::os;

use super::tool::Tool;
use super::{Draft, Target};
use crate::capture::Stamp;
use crate::checksums::Checksums;
use crate::description::{Description, id_at};
use crate::unpack::Unpacker;
use crate::{Entry, Job, crash_point};

#[derive(Clone, Copy)]
pub(super) struct Git<'a>(pub(super) &'a Job<'a>);

impl Git<'_> {
    fn repository(self) -> PathBuf {
        let to = Path::new(&self.0.plan.to);
        Some(to.join(".git")).filter(|inner| inner.exists()).unwrap_or(to.to_owned())
    }

    fn branch(self) -> String {
        format!("refs/heads/tickwarden/{}", self.0.label())
    }

    fn command(self, arguments: &[&str]) -> anyhow::Result<Command> {
        let mut command = self.0.command("git")?;
        let settings = ["core.fsync=committed,reference", "core.bigFileThreshold=1m", "gc.autoDetach=false"];
        command.env("GIT_TERMINAL_PROMPT", "0").env("GIT_DIR", self.repository());
        command.args(settings.into_iter().flat_map(|setting| ["-c", setting])).args(arguments);
        Ok(command)
    }

    fn run(self, arguments: &[&str]) -> anyhow::Result<Vec<u8>> {
        self.0.run(&mut self.command(arguments)?)
    }

    fn exists(self) -> bool {
        self.repository().read_dir().is_ok_and(|mut files| files.next().is_some())
            || self.repository().is_file()
    }

    fn tip(self) -> anyhow::Result<Option<String>> {
        let hash =
            String::from_utf8(self.run(&["for-each-ref", "--format=%(objectname)", &self.branch()])?)?;
        Ok(hash.lines().next().map(str::to_owned))
    }
}

impl<'a> Target<'a> for Git<'a> {
    fn begin(&self, description: &Description) -> anyhow::Result<Box<dyn Draft + 'a>> {
        if !self.exists() {
            std::fs::create_dir_all(self.repository())?;
            os::set_mode(&self.repository(), 0o700)?;
            self.run(&["init", "--quiet", "--bare"])?;
            self.run(&["symbolic-ref", "HEAD", &self.branch()])?;
        }
        let summary = Description { attachment: Default::default(), ..description.clone() };
        let message = format!("Backup {}\n\n{}\n", id_at(description.time), serde_json::to_string(&summary)?);
        let parent = self.tip()?.map(|tip| format!("from {tip}\n")).unwrap_or_default();
        // Without the closing `done`, the branch stays where it is.
        let import =
            self.0.start(self.command(&["fast-import", "--quiet", "--done"])?.stdin(Stdio::piped()))?;
        let mut commit = Commit { git: *self, import, disk: self.repository() };
        let (branch, seconds, length) = (self.branch(), description.time.as_second(), message.len());
        let head = format!(
            "commit {branch}\ncommitter Tickwarden <> {seconds} +0000\ndata {length}\n{message}{parent}deleteall\n"
        );
        commit.send(&mut head.as_bytes())?;
        Ok(Box::new(commit))
    }

    fn list(&self) -> anyhow::Result<Vec<Entry>> {
        let Some(tip) = self.exists().then(|| self.tip()).transpose()?.flatten() else {
            return Ok(Vec::new());
        };
        let log = self.run(&["log", "-z", "--no-show-signature", "--format=%H %b", &tip])?;
        let entry = |commit: &[u8]| {
            let (hash, body) = str::from_utf8(commit).ok()?.split_once(' ')?;
            Some(
                Description::parse(body.as_bytes())
                    .ok()
                    .filter(|found| found.is_of(self.0))?
                    .entry(hash.to_owned()),
            )
        };
        Ok(log.split(|&byte| byte == 0).filter_map(entry).collect())
    }

    fn read(&self, entry: &Entry, unpacker: &mut Unpacker) -> anyhow::Result<()> {
        let tree = self.run(&["ls-tree", "-r", "-z", "--full-tree", &entry.place])?;
        let blobs = self.0.start(self.command(&["cat-file", "--batch"])?.stdin(Stdio::piped()))?;
        blobs.read_with(|blobs| {
            for line in String::from_utf8(tree)?.split_terminator('\0') {
                let (about, name) = line.split_once('\t').context("cannot read git's list of files")?;
                let (mode, hash) = match about.split(' ').collect::<Vec<_>>()[..] {
                    ["100644", _, hash] => (0o644, hash),
                    ["100755", _, hash] => (0o755, hash),
                    _ => bail!("it is refused: {name:?} is a link"),
                };
                blobs.input()?.write_all(format!("{hash}\n").as_bytes())?;
                let mut header = String::new();
                blobs.output.read_line(&mut header)?;
                let bytes = header.trim_end().rsplit(' ').next().and_then(|size| size.parse().ok());
                let bytes = bytes.with_context(|| format!("it is damaged: {name:?} is missing"))?;
                unpacker.file(
                    name.as_bytes(),
                    Stamp {
                        bytes,
                        modified: Duration::from_secs(entry.time.as_second().unsigned_abs()),
                        mode,
                    },
                    &mut blobs.output.by_ref().take(bytes),
                )?;
                ensure!(blobs.output.skip_until(b'\n')? == 1, "git sent more of {name:?} than it said");
            }
            Ok(())
        })
    }

    fn catch_up(&self) -> anyhow::Result<()> {
        let (Some(remote), branch) = (&self.0.plan.push, self.branch()) else { return Ok(()) };
        self.0.progress.begin("pushing", 0);
        self.run(&["push", "--quiet", "--", remote, &format!("{branch}:{branch}")])
            .map(drop)
            .context("it is committed, but not pushed")
    }

    fn delete(&self, _: &[Entry]) -> anyhow::Result<()> {
        bail!("git's history is never rewritten")
    }
}

struct Commit<'a> {
    git: Git<'a>,
    import: Tool<'a>,
    disk: PathBuf,
}

impl Commit<'_> {
    fn send(&mut self, bytes: &mut dyn Read) -> anyhow::Result<()> {
        let sent = io::copy(bytes, self.import.input()?);
        sent.map(drop).map_err(|error| self.import.explain(error.into()))
    }
}

impl Draft for Commit<'_> {
    fn disk(&self) -> &Path {
        &self.disk
    }

    /// Git has no folders but those with files in them.
    fn add_folder(&mut self, _: &InnerPath, _: Stamp) -> anyhow::Result<()> {
        Ok(())
    }

    fn add_file(&mut self, path: &InnerPath, stamp: Stamp, contents: &mut dyn Read) -> anyhow::Result<()> {
        let quoted: String = path.as_str().bytes().map(|byte| format!("\\{byte:03o}")).collect();
        let mode = if stamp.mode & 0o100 == 0 { 644 } else { 755 };
        let head = format!("M 100{mode} inline \"{quoted}\"\ndata {}\n", stamp.bytes);
        self.send(&mut head.as_bytes().chain(contents).chain(&b"\n"[..]))
    }

    fn publish(mut self: Box<Self>, _: &Checksums) -> anyhow::Result<String> {
        self.send(&mut &b"done\n"[..])?;
        self.import.finish()?;
        crash_point();
        let git = self.git;
        git.catch_up()?;
        let _ = git.run(&["gc", "--auto", "--quiet"]);
        git.tip()?.context("git made no commit")
    }
}

//! Archives on a remote. Each is made locally first, so that saving is not off during the upload.

use std::process::Command;

use tempfile::TempPath;

use super::tarball::{self, Tarball};
use super::{Draft, Target};
use crate::description::Description;
use crate::unpack::Unpacker;
use crate::{Entry, Job, crash_point};

#[derive(Clone, Copy)]
pub(super) struct Rclone<'a>(pub(super) &'a Job<'a>);

impl Rclone<'_> {
    fn command(self, arguments: &[&str]) -> anyhow::Result<Command> {
        let mut command = self.0.command("rclone")?;
        command.args(["--quiet", "--ask-password=false"]).args(arguments);
        Ok(command)
    }

    fn run(self, arguments: &[&str]) -> anyhow::Result<Vec<u8>> {
        self.0.run(&mut self.command(arguments)?)
    }

    /// What is in a folder, which need not exist. `kind` is `--files-only` or `--dirs-only`.
    pub(super) fn names(self, folder: &str, kind: &str) -> anyhow::Result<Vec<String>> {
        let names = match self.run(&["lsf", kind, "--", folder]) {
            Err(error) if error.to_string().contains("directory not found") => Vec::new(),
            names => names?,
        };
        Ok(String::from_utf8_lossy(&names).lines().map(str::to_owned).collect())
    }

    fn path(self, name: &str) -> String {
        let to = &self.0.plan.to;
        format!("{to}{}{name}", if to.ends_with([':', '/']) { "" } else { "/" })
    }
}

impl<'a> Target<'a> for Rclone<'a> {
    fn begin(&self, description: &Description) -> anyhow::Result<Box<dyn Draft + 'a>> {
        let (rclone, name) = (*self, tarball::file_name(self.0, description.time));
        let deliver = move |draft: TempPath| {
            // Some remotes show a file while it grows.
            let partial = rclone.path(&draft.file_name().unwrap_or_default().to_string_lossy());
            rclone.0.progress.begin("uploading", 0);
            rclone.run(&["copyto", "--ignore-times", "--", &draft.to_string_lossy(), &partial])?;
            crash_point();
            rclone.run(&["moveto", "--", &partial, &rclone.path(&name)])?;
            Ok(name)
        };
        Tarball::create(self.0, &self.0.folder().own(""), Box::new(deliver))
    }

    fn list(&self) -> anyhow::Result<Vec<Entry>> {
        tarball::recognise(self.0, self.names(&self.0.plan.to, "--files-only")?.into_iter(), |name| {
            let mut cat =
                self.0.start(&mut self.command(&["cat", "--buffer-size=0", "--", &self.path(name)])?)?;
            match tarball::describe(&mut cat.output) {
                // A download that failed must not pass for a stranger's file.
                Err(error) => cat.finish().map(|()| Err(error)),
                description => Ok(description),
            }
        })
    }

    fn read(&self, entry: &Entry, unpacker: &mut Unpacker) -> anyhow::Result<()> {
        let cat = self.0.start(&mut self.command(&["cat", "--", &self.path(&entry.place)])?)?;
        cat.read_with(|cat| tarball::read(tarball::decompress(&mut cat.output)?, unpacker))
    }

    fn delete(&self, entries: &[Entry]) -> anyhow::Result<()> {
        entries
            .iter()
            .try_for_each(|entry| self.run(&["deletefile", "--", &self.path(&entry.place)]).map(drop))
    }
}

//! Where backups are kept. Each has the same files, with a description and checksums among them.

mod archive;
mod git;
mod mirror;
mod rclone;
mod restic;
mod tarball;
mod tool;

use std::io::Read;
use std::path::Path;

use tickwarden_config::{InnerPath, Target as Kind};

use crate::capture::Stamp;
use crate::checksums::{Checksums, Digest};
use crate::description::Description;
use crate::unpack::Unpacker;
use crate::{Entry, Job};

pub(crate) trait Target<'a> {
    fn begin(&self, description: &Description) -> anyhow::Result<Box<dyn Draft + 'a>>;
    /// Only those that prove to be this plan's.
    fn list(&self) -> anyhow::Result<Vec<Entry>>;
    fn read(&self, entry: &Entry, unpacker: &mut Unpacker) -> anyhow::Result<()>;
    fn delete(&self, entries: &[Entry]) -> anyhow::Result<()>;
    /// Does what may have failed after the last backup appeared.
    fn catch_up(&self) -> anyhow::Result<()> {
        Ok(())
    }
}

/// A backup that is being written, and that nobody sees until it is published.
pub(crate) trait Draft {
    /// A folder on the disk that it fills.
    fn disk(&self) -> &Path;
    fn add_folder(&mut self, path: &InnerPath, stamp: Stamp) -> anyhow::Result<()>;
    /// Replaces an earlier one of that path.
    fn add_file(&mut self, path: &InnerPath, stamp: Stamp, contents: &mut dyn Read) -> anyhow::Result<()>;
    /// Takes over a file from the backup before, if it is the same.
    fn reuse(&mut self, _path: &InnerPath, _stamp: Stamp) -> Option<Digest> {
        None
    }
    /// Returns its place.
    fn publish(self: Box<Self>, checksums: &Checksums) -> anyhow::Result<String>;
}

impl<'a> Job<'a> {
    pub(crate) fn target(&'a self) -> Box<dyn Target<'a> + 'a> {
        match self.plan.target {
            Kind::Archive => Box::new(archive::Archives(self)),
            Kind::Restic => Box::new(restic::Restic(self)),
            Kind::Rclone => Box::new(rclone::Rclone(self)),
            Kind::Git => Box::new(git::Git(self)),
        }
    }

    pub(crate) fn target_of(&'a self, entry: &Entry) -> Box<dyn Target<'a> + 'a> {
        if Path::new(&entry.place).is_absolute() { Box::new(archive::Archives(self)) } else { self.target() }
    }

    /// Oldest first.
    pub fn list(&'a self) -> anyhow::Result<Vec<Entry>> {
        let mut entries = self.target().list()?;
        entries.sort_by_key(|entry| entry.time);
        Ok(entries)
    }

    /// In place of a backup, when nothing has changed.
    pub fn catch_up(&'a self) -> anyhow::Result<()> {
        self.target().catch_up()
    }

    /// An archive at any absolute path, whoever's it is.
    pub fn archive_at(&self, path: &str) -> anyhow::Result<Entry> {
        Ok(archive::describe(Path::new(path))?.entry(path.to_owned()))
    }
}

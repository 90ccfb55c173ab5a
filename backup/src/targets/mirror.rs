//! A local copy of the files that is brought up to date, for a program that reads a folder.
//!
//! The server waits only for the files that changed, and the program sees none that is being written.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use tickwarden_config::InnerPath;
use walkdir::WalkDir;

use super::Draft;
use crate::capture::Stamp;
use crate::checksums::{Checksums, Digest};
use crate::{Job, crash_point, unpack};

/// Takes the folder, and returns the backup's place.
type Delivery<'a> = Box<dyn FnOnce(&Path) -> anyhow::Result<String> + 'a>;

pub(super) struct Mirror<'a> {
    job: &'a Job<'a>,
    root: PathBuf,
    /// As of the last backup, with checksums in hex.
    known: BTreeMap<InnerPath, (Stamp, String)>,
    files: BTreeMap<InnerPath, Stamp>,
    folders: Vec<InnerPath>,
    deliver: Delivery<'a>,
}

fn index_name(job: &Job) -> String {
    format!("mirror-{}.json", job.plan.name)
}

impl<'a> Mirror<'a> {
    pub(super) fn open(job: &'a Job<'a>, deliver: Delivery<'a>) -> anyhow::Result<Box<dyn Draft + 'a>> {
        let root = job.folder().own(&format!("mirror-{}", job.plan.name));
        fs::create_dir_all(&root)?;
        let known = job.folder().read_note(&index_name(job)).ok().flatten().unwrap_or_default();
        Ok(Box::new(Self { job, root, known, files: BTreeMap::new(), folders: Vec::new(), deliver }))
    }

    /// What was a file may be a folder now, or the other way round.
    fn clear_way(&self, path: &InnerPath, is_folder: bool) {
        for step in path.as_ref().ancestors().skip(usize::from(!is_folder)) {
            let _ = fs::remove_file(self.root.join(step));
        }
        if !is_folder {
            let _ = fs::remove_dir_all(self.root.join(path));
        }
    }

    fn remove_the_rest(&self) -> anyhow::Result<()> {
        let wanted: HashSet<_> =
            self.files.keys().chain(&self.folders).flat_map(|path| path.as_ref().ancestors()).collect();
        for entry in WalkDir::new(&self.root).contents_first(true) {
            let entry = entry?;
            if !wanted.contains(entry.path().strip_prefix(&self.root)?) {
                if entry.file_type().is_dir() {
                    fs::remove_dir(entry.path())
                } else {
                    fs::remove_file(entry.path())
                }?;
            }
        }
        Ok(())
    }
}

impl Draft for Mirror<'_> {
    fn disk(&self) -> &Path {
        &self.root
    }

    fn add_folder(&mut self, path: &InnerPath, _: Stamp) -> anyhow::Result<()> {
        self.clear_way(path, true);
        self.folders.push(path.clone());
        Ok(fs::create_dir_all(self.root.join(path))?)
    }

    fn add_file(&mut self, path: &InnerPath, stamp: Stamp, contents: &mut dyn Read) -> anyhow::Result<()> {
        self.clear_way(path, false);
        self.files.insert(path.clone(), stamp);
        Ok(unpack::write(&self.root.join(path), stamp, contents)?)
    }

    /// A copy gets its original's time only once it is whole.
    fn reuse(&mut self, path: &InnerPath, stamp: Stamp) -> Option<Digest> {
        let (_, digest) = self.known.get(path).filter(|known| known.0 == stamp)?;
        let is_whole = Stamp::of(&fs::metadata(self.root.join(path)).ok()?) == stamp;
        let digest = hex::FromHex::from_hex(digest).ok().filter(|_| is_whole)?;
        self.files.insert(path.clone(), stamp);
        Some(digest)
    }

    fn publish(self: Box<Self>, checksums: &Checksums) -> anyhow::Result<String> {
        self.remove_the_rest()?;
        let index: BTreeMap<_, _> = checksums
            .iter()
            .filter_map(|(path, digest)| Some((path, (self.files.get(path)?, hex::encode(digest)))))
            .collect();
        self.job.folder().write_note(&index_name(self.job), &index)?;
        crash_point();
        (self.deliver)(&self.root)
    }
}

//! Puts a backup in place. It is unpacked beside the world, and then the two trade places.
//!
//! A journal lists what is to be swapped. After an interruption, what is half done is undone.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tickwarden_config::InnerPath;
use tickwarden_process::{Folder, os};
use walkdir::WalkDir;

use crate::description::id_at;
use crate::unpack::Output;
use crate::{Entry, Job, crash_point};

/// Never holds anything but what came from a backup, so it can always be deleted.
const STAGING: &str = "restore";
const JOURNAL: &str = "restore.json";

/// A backup that is unpacked and checked. Dropping this deletes the copy.
pub struct Staged {
    folder: Folder,
    /// Whole worlds, and single files outside them.
    pub paths: Vec<InnerPath>,
    pub has_world: bool,
    pub attachment: Value,
}

#[derive(Serialize, Deserialize)]
struct Journal {
    /// First has the new files, and in the end the old ones.
    aside: InnerPath,
    /// With the inode of the new one, which tells on which side it is.
    paths: Vec<(InnerPath, u64)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recovery {
    Completed,
    Undone,
}

impl Job<'_> {
    /// The server may run meanwhile.
    pub fn stage(&self, entry: &Entry, only: &[InnerPath]) -> anyhow::Result<Staged> {
        let (folder, staging) = (self.folder(), self.folder().own(STAGING));
        self.progress.begin(format!("verifying and unpacking {}", entry.id()), entry.bytes);
        let mut staged =
            Staged { folder: folder.clone(), paths: Vec::new(), has_world: false, attachment: Value::Null };
        let _ = fs::remove_dir_all(&staging);
        fs::create_dir(&staging).with_context(|| format!("cannot make {}", staging.display()))?;
        crash_point();
        let owner = fs::metadata(folder.path())?;
        let (description, files) =
            self.unpack(entry, Some(Output { folder: staging.clone(), only, owner: owner.clone() }))?;
        let has_files = |path: &InnerPath| files.keys().any(|file| file.is_within(path));
        if let Some(missing) = only.iter().chain(&description.worlds).find(|path| !has_files(path)) {
            bail!("there is no {missing} in it");
        }
        let in_a_world = |path: &InnerPath| description.worlds.iter().any(|world| path.is_within(world));
        let is_wanted = |path: &&InnerPath| only.is_empty() || only.iter().any(|only| path.is_within(only));
        let parts =
            description.worlds.iter().filter(is_wanted).chain(only.iter().filter(|path| in_a_world(path)));
        for path in parts.clone() {
            if !staged.paths.contains(path)
                && !parts.clone().any(|other| other != path && path.is_within(other))
            {
                staged.paths.push(path.clone());
            }
        }
        (staged.has_world, staged.attachment) = (!staged.paths.is_empty(), description.attachment.clone());
        staged.paths.extend(files.keys().filter(is_wanted).filter(|file| !in_a_world(file)).cloned());

        for entry in WalkDir::new(&staging) {
            let entry = entry?;
            if entry.file_type().is_dir() {
                os::give_to_owner_of(&owner, entry.path());
                File::open(entry.path())?.sync_all()?;
            }
        }
        let device = |path: &Path| fs::metadata(path).ok().map(|file| os::device_and_inode(&file).0);
        for path in &staged.paths {
            if folder.join(path).is_symlink() {
                self.progress
                    .warn(format!("{path} is a link, which goes aside; what it leads to is not changed"));
            }
            ensure!(
                folder.join(path).ancestors().find_map(|step| device(step).filter(|_| step.is_dir()))
                    == device(&staging),
                "{path} is on another disk than the server's folder, so it cannot be swapped safely; unpack it there with tar"
            );
        }
        crash_point();
        Ok(staged)
    }
}

impl Staged {
    /// The server must be stopped. Returns the folder with what was replaced.
    pub fn swap_in(self) -> anyhow::Result<PathBuf> {
        let (folder, staging) = (&self.folder, self.folder.own(STAGING));
        let aside =
            format!("tickwarden-replaced-{}", id_at(Timestamp::now())).parse().map_err(anyhow::Error::msg)?;
        let numbered = |path: &InnerPath| Some((path.clone(), inode(&staging.join(path))?));
        let journal = Journal {
            aside,
            paths: self
                .paths
                .iter()
                .map(numbered)
                .collect::<Option<_>>()
                .context("the unpacked files are gone")?,
        };
        folder.write_note(JOURNAL, &journal)?;
        crash_point();
        let swapped =
            rename(&staging, &folder.join(&journal.aside)).map_err(anyhow::Error::from).and_then(|()| {
                journal.pairs(folder).try_for_each(|pair| {
                    pair.swap(folder).with_context(|| format!("cannot replace {}", pair.live.display()))
                })
            });
        match journal.conclude(folder)? {
            Recovery::Completed => Ok(folder.join(&journal.aside)),
            Recovery::Undone => {
                Err(swapped.err().unwrap_or_else(|| anyhow::anyhow!("the files changed meanwhile")))
            }
        }
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(self.folder.own(STAGING));
    }
}

pub fn has_interrupted_restore(folder: &Folder) -> bool {
    folder.own(JOURNAL).exists()
}

/// Ends a restore that was interrupted. The server must be stopped.
pub fn recover(folder: &Folder) -> anyhow::Result<Option<Recovery>> {
    folder.read_note::<Journal>(JOURNAL)?.map(|journal| journal.conclude(folder)).transpose()
}

impl Journal {
    fn pairs(&self, folder: &Folder) -> impl Iterator<Item = Pair> {
        self.paths.iter().map(move |(path, new)| {
            let other = folder.join(&self.aside).join(path);
            Pair {
                live: folder.join(path),
                parked: other.with_added_extension("tickwarden-old"),
                other,
                new: *new,
            }
        })
    }

    fn conclude(&self, folder: &Folder) -> anyhow::Result<Recovery> {
        let is_complete = self.pairs(folder).all(|pair| pair.is_swapped());
        let settled =
            self.pairs(folder).try_for_each(|pair| if is_complete { pair.tidy() } else { pair.undo() });
        settled.with_context(|| {
            format!(
                "a restore is half done, and each of its files is in place or in {}",
                folder.join(&self.aside).display()
            )
        })?;
        let has_only_copies = self
            .pairs(folder)
            .all(|pair| inode(&pair.other) == Some(pair.new) && inode(&pair.parked).is_none());
        if !is_complete && has_only_copies {
            let _ = rename(&folder.join(&self.aside), &folder.own(STAGING));
        }
        folder.remove_note(JOURNAL)?;
        crash_point();
        let _ = fs::remove_dir_all(folder.own(STAGING));
        Ok(if is_complete { Recovery::Completed } else { Recovery::Undone })
    }
}

struct Pair {
    live: PathBuf,
    other: PathBuf,
    /// Where the old one waits, on a file system that cannot swap in one step.
    parked: PathBuf,
    new: u64,
}

impl Pair {
    fn is_swapped(&self) -> bool {
        inode(&self.live) == Some(self.new)
    }

    fn swap(&self, folder: &Folder) -> io::Result<()> {
        if inode(&self.live).is_some() {
            if exchange(&self.other, &self.live)? {
                return Ok(());
            }
            rename(&self.live, &self.parked)?;
        }
        tickwarden_process::create_parents(&self.live, &fs::metadata(folder.path())?)?;
        rename(&self.other, &self.live)
    }

    fn tidy(&self) -> io::Result<()> {
        inode(&self.parked).map_or(Ok(()), |_| rename(&self.parked, &self.other))
    }

    fn undo(&self) -> io::Result<()> {
        if self.is_swapped() && (inode(&self.other).is_none() || !exchange(&self.other, &self.live)?) {
            rename(&self.live, &self.other)?;
        }
        inode(&self.parked).map_or(Ok(()), |_| rename(&self.parked, &self.live))
    }
}

fn inode(path: &Path) -> Option<u64> {
    fs::symlink_metadata(path).ok().map(|file| os::device_and_inode(&file).1)
}

/// Never over anything.
fn rename(from: &Path, to: &Path) -> io::Result<()> {
    if inode(to).is_some() {
        return Err(io::Error::new(io::ErrorKind::AlreadyExists, format!("{} is in the way", to.display())));
    }
    fs::rename(from, to)?;
    make_lasting([from, to])
}

fn exchange(one: &Path, other: &Path) -> io::Result<bool> {
    // For tests of the other way, which NFS needs.
    let is_ruled_out = cfg!(debug_assertions) && std::env::var_os("TICKWARDEN_NO_EXCHANGE").is_some();
    let is_done = !is_ruled_out && os::exchange(one, other)?;
    if is_done { make_lasting([one, other]).map(|()| true) } else { Ok(false) }
}

fn make_lasting(moved: [&Path; 2]) -> io::Result<()> {
    moved.iter().filter_map(|path| path.parent()).try_for_each(|parent| File::open(parent)?.sync_all())?;
    crash_point();
    Ok(())
}

//! A server's folder, and the one in it where the proxy keeps its locks and notes.

use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tickwarden_config::{InnerPath, OWN_FOLDER};

use crate::os;
use crate::properties::Properties;

const NOTE_FORMAT: u64 = 1;
/// Of a file that is read whole.
const MAX_TEXT_MEBIBYTES: u64 = 16;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Folder(PathBuf);

/// Held until this and every copy that a child process got are closed, however they end.
pub struct Lock(File);

impl Lock {
    pub fn share(&self) -> io::Result<File> {
        self.0.try_clone()
    }
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn join(&self, inner: impl AsRef<Path>) -> PathBuf {
        self.0.join(inner)
    }

    pub fn own(&self, name: &str) -> PathBuf {
        self.0.join(OWN_FOLDER).join(name)
    }

    /// The server's folder itself is never made: a missing one may be a disk that is not mounted.
    pub(crate) fn open_own(&self, name: &str) -> anyhow::Result<File> {
        let server = fs::metadata(&self.0)
            .with_context(|| format!("cannot use the server's folder {}", self.0.display()))?;
        let (own, path) = (self.own(""), self.own(name));
        let open = || {
            if fs::create_dir(&own).is_ok() {
                os::give_to_owner_of(&server, &own);
                // Whoever can write to the pipe in here runs console commands.
                os::set_mode(&own, 0o700)?;
            }
            let file = File::options().append(true).create(true).open(&path)?;
            os::give_to_owner_of(&server, &path);
            io::Result::Ok(file)
        };
        open().with_context(|| format!("cannot write {}", path.display()))
    }

    /// `None` if somebody has it.
    pub fn try_lock(&self, name: &str) -> anyhow::Result<Option<Lock>> {
        let file = self.open_own(name)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => {
                Err(error).context(format!("cannot lock {}", self.own(name).display()))
            }
        }
    }

    pub fn is_locked(&self, name: &str) -> bool {
        File::open(self.own(name))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// Returns once it is on the disk.
    pub fn write_note(&self, name: &str, note: &impl Serialize) -> anyhow::Result<()> {
        self.replace(&self.own(name), json!({ "version": NOTE_FORMAT, "note": note }).to_string().as_bytes())
    }

    pub fn read_note<T: DeserializeOwned>(&self, name: &str) -> anyhow::Result<Option<T>> {
        let path = self.own(name);
        let Some(bytes) = read_if_there(&path)? else { return Ok(None) };
        let parse = || {
            let mut document: Value = serde_json::from_slice(&bytes)?;
            ensure!(document["version"] == NOTE_FORMAT, "it needs a newer Tickwarden");
            Ok(serde_json::from_value(document["note"].take())?)
        };
        parse().with_context(|| format!("cannot use {}", path.display()))
    }

    pub fn remove_note(&self, name: &str) -> anyhow::Result<()> {
        match fs::remove_file(self.own(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result.with_context(|| format!("cannot remove {}", self.own(name).display())),
        }
    }

    pub fn replace(&self, path: &Path, contents: &[u8]) -> anyhow::Result<()> {
        replace_file(path, &mut &*contents, &fs::metadata(&self.0)?)
    }

    pub(crate) fn properties(&self) -> anyhow::Result<Properties> {
        Ok(Properties::parse(&read_if_there(&self.join("server.properties"))?.unwrap_or_default()))
    }

    /// The main world, and then those beside it: Bukkit's other dimensions, and any that plugins load.
    pub fn worlds(&self) -> anyhow::Result<Vec<InnerPath>> {
        let main: InnerPath =
            self.level_name()?.parse().map_err(|reason| anyhow::anyhow!("level-name: {reason}"))?;
        let dimensions = ["_nether", "_the_end"].map(|suffix| format!("{}{suffix}", main.as_str()));
        let folders = self
            .0
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().into_string().ok());
        let others = (dimensions.into_iter().filter(|name| self.join(name).symlink_metadata().is_ok()))
            .chain(folders.filter(|name| self.join(name).join("level.dat").exists()));
        let others: BTreeSet<InnerPath> =
            others.filter_map(|name| name.parse().ok()).filter(|other| !main.is_within(other)).collect();
        Ok([main].into_iter().chain(others).collect())
    }

    pub fn main_world(&self) -> anyhow::Result<PathBuf> {
        Ok(self.join(self.level_name()?))
    }

    fn level_name(&self) -> anyhow::Result<String> {
        Ok(self.properties()?.get("level-name").filter(|name| !name.is_empty()).unwrap_or("world".into()))
    }

    /// By the lock that the game holds from 1.16, whoever started it.
    pub fn is_world_in_use(&self) -> bool {
        let lock = self.main_world().map(|world| File::open(world.join("session.lock")));
        matches!(lock, Ok(Ok(file)) if os::is_locked_by_java(&file))
    }
}

pub(crate) fn read_if_there(path: &Path) -> anyhow::Result<Option<Vec<u8>>> {
    let read = || {
        let file = match File::open(path) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return Ok(None);
            }
            file => file?,
        };
        let (limit, mut bytes) = (MAX_TEXT_MEBIBYTES << 20, Vec::new());
        ensure!(file.metadata()?.len() <= limit, "it is over the limit of {MAX_TEXT_MEBIBYTES} MiB");
        file.take(limit).read_to_end(&mut bytes)?;
        Ok(Some(bytes))
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

/// Leaves the old file or the new one, with the old one's permissions. A new file is like `folder`.
pub(crate) fn replace_file(
    path: &Path,
    contents: &mut dyn Read,
    folder: &fs::Metadata,
) -> anyhow::Result<()> {
    let mut write = || {
        // A link is the admin's way to share a file, so its target is what changes.
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let parent = path.parent().ok_or(io::ErrorKind::InvalidInput)?;
        create_parents(&path, folder)?;
        let mut draft = tempfile::NamedTempFile::with_prefix_in(OWN_FOLDER, parent)?;
        io::copy(contents, draft.as_file_mut())?;
        draft.flush()?;
        let old = fs::metadata(&path).ok();
        os::give_to_owner_of(old.as_ref().unwrap_or(folder), draft.path());
        // It may have secrets in it, so strangers get nothing.
        os::set_mode(draft.path(), old.as_ref().map_or(os::mode(folder) & 0o660, os::mode))?;
        draft.as_file().sync_all()?;
        draft.persist(&path)?;
        File::open(parent)?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// They belong to the owner of `folder`.
pub fn create_parents(path: &Path, folder: &fs::Metadata) -> io::Result<()> {
    let missing: Vec<_> = path.ancestors().skip(1).take_while(|step| !step.exists()).collect();
    missing.first().map_or(Ok(()), fs::create_dir_all)?;
    missing.into_iter().for_each(|step| os::give_to_owner_of(folder, step));
    Ok(())
}

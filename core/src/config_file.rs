//! Reads the config file, and writes it for those who change it through the proxy.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Context;
use tickwarden_config::{Config, Diagnostic, Loaded};
use tickwarden_process::{Folder, os};
use tokio::sync::Mutex;
use tracing::warn;

use crate::tasks::blocking;

/// In the state directory.
const PREVIOUS: &str = "config.previous.toml";

pub struct ConfigFile {
    pub path: PathBuf,
    pub(crate) at_start: Config,
    /// The contents that were last applied or refused, or `None` if the file was unreadable.
    /// Locked throughout a reload.
    pub(crate) handled: Mutex<Option<Vec<u8>>>,
    pub(crate) is_refused: AtomicBool,
}

impl ConfigFile {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let bytes = tickwarden_config::read(path)?;
        let Loaded { config, warnings } = parse(path, &bytes)?;
        warnings.iter().for_each(|warning| warn!("{}", warning.summary()));
        Ok(Self {
            path: path.to_owned(),
            at_start: config,
            handled: Mutex::new(Some(bytes)),
            is_refused: false.into(),
        })
    }

    /// As it was when it was opened.
    pub fn first_config(&self) -> &Config {
        &self.at_start
    }

    /// It has an error, so an older config is in force.
    pub fn is_refused(&self) -> bool {
        self.is_refused.load(Relaxed)
    }

    pub async fn read(&self) -> Result<Vec<u8>, Diagnostic> {
        let path = self.path.clone();
        blocking(move || tickwarden_config::read(&path)).await
    }

    /// Off this thread, since data reports take a while to read.
    pub async fn parse(&self, bytes: Vec<u8>) -> Result<Loaded, Diagnostic> {
        let path = self.path.clone();
        blocking(move || parse(&path, &bytes)).await
    }

    /// Leaves the old file or the new one, and keeps a copy of the old.
    pub(crate) async fn write(&self, old: Vec<u8>, new: Vec<u8>) -> anyhow::Result<()> {
        let (path, state_dir) = (self.path.clone(), self.at_start.state_dir.clone());
        blocking(move || write(&path, &state_dir, &old, &new)).await
    }
}

fn parse(path: &Path, bytes: &[u8]) -> Result<Loaded, Diagnostic> {
    tickwarden_config::parse(path, bytes, &|name| std::env::var(name).ok())
}

fn write(path: &Path, state_dir: &Path, old: &[u8], new: &[u8]) -> anyhow::Result<()> {
    // A rename would get past a file that the admin has made read-only.
    let file = std::fs::File::options().append(true).open(path);
    file.with_context(|| format!("the proxy may not write to {}, so edit it there", path.display()))?;
    let previous = state_dir.join(PREVIOUS);
    std::fs::create_dir_all(state_dir)?;
    Folder::new(state_dir).replace(&previous, old)?;
    os::set_mode(&previous, 0o600)?;
    let folder = std::path::absolute(path)?.parent().map(Folder::new).context("the file has no folder")?;
    folder.replace(path, new).context("the proxy must be able to write to the file's folder; in a container, mount the folder and not the file")
}

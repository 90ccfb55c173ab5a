//! What is done to a server's files before it starts. Files that are right already are not touched.

mod keys;
mod sync;
mod wiring;

use anyhow::Context;
use tickwarden_config::{Backend, FileFormat, Process};

use crate::Folder;
use crate::folder::read_if_there;

/// Later steps win: synced files, then the proxy's own keys, then the admin's.
pub fn prepare(
    folder: &Folder,
    backend: &Backend,
    process: &Process,
    is_online_mode: bool,
) -> anyhow::Result<()> {
    let environment =
        |name: &str| process.environment.0.get(name).cloned().or_else(|| std::env::var(name).ok());
    for settings in &process.sync {
        sync::run(folder, settings, &environment)
            .with_context(|| format!("cannot sync {}", settings.from.display()))?;
    }
    let wiring =
        if process.configures() { wiring::keys(folder, backend, is_online_mode)? } else { Vec::new() };
    let own = wiring.iter().map(|(file, keys)| (*file, keys));
    let mut edited: Vec<(&str, Vec<u8>)> = Vec::new();
    for (file, keys) in own.chain(process.set.iter().map(|(file, keys)| (file.as_str(), keys))) {
        let format = FileFormat::of(file).context("the config was validated")?;
        let before = match edited.iter().position(|entry| entry.0 == file) {
            Some(index) => edited.remove(index).1,
            None => read_if_there(&folder.join(file))?.unwrap_or_default(),
        };
        edited.push((
            file,
            keys::set(format, &before, keys).with_context(|| format!("cannot set keys in {file}"))?,
        ));
    }
    for (file, contents) in edited {
        if read_if_there(&folder.join(file))?.as_ref() != Some(&contents) {
            folder.replace(&folder.join(file), &contents)?;
        }
    }
    Ok(())
}

//! Puts the data pack of the drop tables into a world, or writes it out for the admin.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use tickwarden_config::{Config, Mode, Spawn};
use tickwarden_console::datapack;
use tickwarden_process::Folder;

/// One that is there is never taken away, since mobs point at it, and kept up to date.
pub(crate) fn install(config: &Config, folder: &Folder) -> anyhow::Result<()> {
    let is_needed = config.spawn.iter().flat_map(|spawn| spawn.drops.values()).any(datapack::needs);
    let path = folder.main_world().map(|world| world.join("datapacks").join(datapack::FILE));
    if config.mode == Mode::Observe || !is_needed && !path.as_ref().is_ok_and(|path| path.exists()) {
        return Ok(());
    }
    let path = path?;
    let pack = datapack::build(config.spawn.as_ref().unwrap_or(&Spawn::default()))?;
    if std::fs::read(&path).is_ok_and(|present| present == pack) {
        Ok(())
    } else {
        folder.replace(&path, &pack)
    }
}

pub(crate) fn write_out(config: &Path, to: &Path) -> anyhow::Result<()> {
    let spawn = tickwarden_config::load_rules(config)?.spawn.unwrap_or_default();
    ensure!(to.is_dir(), "there is no folder {}; name the world's `datapacks`, or any other", to.display());
    let path = to.join(datapack::FILE);
    Folder::new(to).replace(&path, &datapack::build(&spawn)?).context("the data pack was not written")?;
    // It has no secret in it, and the server may run as another user.
    tickwarden_process::os::set_mode(&path, 0o644)?;
    Ok(writeln!(
        io::stdout(),
        "Wrote {}. Drop tables: {}. The server loads it at its next start.",
        path.display(),
        spawn.drops.len()
    )?)
}

//! Puts the data pack of the drop tables into a managed server's world.

use tickwarden_config::{Config, Mode, Spawn};
use tickwarden_console::datapack;
use tickwarden_process::Folder;

/// One that is there is never taken away, since mobs point at it, and kept up to date.
pub(super) fn install(config: &Config, folder: &Folder) -> anyhow::Result<()> {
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

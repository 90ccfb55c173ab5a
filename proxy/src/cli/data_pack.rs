//! Writes the data pack of the drop tables out for the admin.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use tickwarden_console::datapack;
use tickwarden_process::Folder;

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

//! `tickwarden import`.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};

pub(crate) fn run(file: &Path, target: &Path) -> anyhow::Result<()> {
    ensure!(
        !target.exists(),
        "{} exists; move it away, or name another file with --config",
        target.display()
    );
    let imported = tickwarden_config::import(file, target, &|name| std::env::var(name).ok())
        .map_err(|fault| anyhow!("{} {fault}", file.display()))?;
    let mut options = OpenOptions::new();
    // It may hold the forwarding secret.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    (options.write(true).create_new(true).open(target))
        .and_then(|mut output| output.write_all(imported.text.as_bytes()))
        .with_context(|| format!("cannot write {}", target.display()))?;

    let mut out = io::stdout();
    writeln!(out, "Wrote {}. Plugins and their settings are not carried over.", target.display())?;
    if !imported.notes.is_empty() {
        writeln!(out, "What differs from {}:\n- {}", file.display(), imported.notes.join("\n- "))?;
    }
    Ok(())
}

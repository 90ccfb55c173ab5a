//! `tickwarden import`.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use tickwarden_config::{Existing, edit};
use tickwarden_process::Folder;

pub(crate) fn run(
    file: &Path,
    target: &Path,
    may_replace: bool,
    backend: Option<&str>,
) -> anyhow::Result<()> {
    let old = target.exists().then(|| tickwarden_config::read(target)).transpose()?;
    ensure!(
        old.is_some() || backend.is_none(),
        "--backend names one of {}, which does not exist",
        target.display()
    );
    let existing = old.as_ref().map(|bytes| Existing { bytes, may_replace, backend });
    let imported = tickwarden_config::import(file, target, existing, &|name| std::env::var(name).ok())
        .map_err(|fault| anyhow!("{} {fault}", file.display()))?;
    let mut out = io::stdout();
    if let Some(old) = old {
        let copy = |number| PathBuf::from(format!("{}.before-import-{number}", target.display()));
        let copy =
            (1..u16::MAX).map(copy).find(|path| !path.exists()).context("there are too many copies")?;
        create(&copy, &old)?;
        let folder =
            std::path::absolute(target)?.parent().map(Folder::new).context("the file has no folder")?;
        folder.replace(target, &edit::saved_like(&imported.text, &old))?;
        writeln!(out, "Added it to {}. The file as it was is {}.", target.display(), copy.display())?;
    } else {
        create(target, imported.text.as_bytes())?;
        writeln!(out, "Wrote {}.", target.display())?;
    }
    if !imported.notes.is_empty() {
        writeln!(out, "What differs from {}:\n- {}", file.display(), imported.notes.join("\n- "))?;
    }
    Ok(())
}

fn create(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    let mut options = OpenOptions::new();
    // It may hold the forwarding secret.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    (options.write(true).create_new(true).open(path))
        .and_then(|mut output| output.write_all(contents))
        .with_context(|| format!("cannot write {}", path.display()))
}

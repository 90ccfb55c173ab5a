//! Which files of a server go into a backup.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use aws_lc_rs::digest::{self, SHA256};
use tickwarden_config::{InnerPath, OWN_FOLDER, Patterns, Target};
use walkdir::WalkDir;

use crate::Job;

/// All in these is config. In `plugins` and at the top, only text files are.
const CONFIG_FOLDERS: [&str; 2] = ["config", "defaultconfigs"];
/// Of the files that come with a backup, and of the folders that a restore leaves.
const OWN_PREFIXES: [&str; 3] = [OWN_FOLDER, "tickwarden-backup.", "tickwarden-replaced-"];

pub struct Survey {
    pub(crate) worlds: Vec<InnerPath>,
    /// With whether it is a folder. Those come before what is in them.
    pub(crate) paths: Vec<(InnerPath, bool)>,
    pub(crate) bytes: u64,
    /// Of the files' names, sizes and times.
    pub fingerprint: String,
}

impl Job<'_> {
    pub fn survey(&self) -> anyhow::Result<Survey> {
        let (folder, plan) = (self.folder(), self.plan);
        let mut worlds = if plan.worlds.is_empty() { folder.worlds()? } else { plan.worlds.clone() };
        worlds.retain(|world| !plan.exclude.matches(world.as_ref()));
        ensure!(!worlds.is_empty() || !plan.content.has_worlds(), "`exclude` leaves out every world");
        let mut paths = Vec::new();
        for world in worlds.iter().filter(|_| plan.content.has_worlds()) {
            let known = paths.len();
            ensure!(folder.join(world).is_dir(), "there is no world at {}", folder.join(world).display());
            self.walk(world.as_ref(), &|_| true, &mut paths)?;
            // Such a backup would push a good one out.
            ensure!(paths[known..].iter().any(|path| !path.1), "the world {world} has no files");
        }
        if plan.content.has_config() {
            let (known, text_files) = (paths.len(), Patterns::text_files());
            let is_config = |path: &Path| {
                let is_in = |name: &str| path.starts_with(name);
                let is_text =
                    (is_in("plugins") || path.components().count() == 1) && text_files.matches(path);
                is_text
                    || CONFIG_FOLDERS.into_iter().any(is_in)
                    || is_in("server-icon.png")
                    || plan.include.matches(path)
            };
            let may_hold_config = |path: &Path| {
                !worlds.iter().any(|world| path.starts_with(world))
                    && (!plan.include.is_empty() || path.starts_with("plugins") || is_config(path))
            };
            self.walk(Path::new(""), &may_hold_config, &mut paths)?;
            let config = paths.split_off(known);
            paths.extend(
                config.into_iter().filter(|(path, is_folder)| !is_folder && is_config(path.as_ref())),
            );
        }
        ensure!(!paths.is_empty(), "there are no config files in {}", folder.path().display());

        let (mut hash, mut bytes) = (digest::Context::new(&SHA256), 0);
        for (path, _) in paths.iter().filter(|path| !path.1) {
            let Ok(file) = fs::metadata(folder.join(path)) else { continue };
            hash.update(format!("{path:?} {} {:?}", file.len(), file.modified().ok()).as_bytes());
            bytes += file.len();
        }
        let worlds = if plan.content.has_worlds() { worlds } else { Vec::new() };
        Ok(Survey { worlds, paths, bytes, fingerprint: hex::encode(&hash.finish().as_ref()[..16]) })
    }

    /// Follows links, since a world on another disk is still the world.
    fn walk(
        &self,
        start: &Path,
        is_wanted: &dyn Fn(&Path) -> bool,
        paths: &mut Vec<(InnerPath, bool)>,
    ) -> anyhow::Result<()> {
        let (folder, destination) = (self.folder(), Path::new(&self.plan.to).canonicalize().ok());
        let mut entries = WalkDir::new(folder.join(start)).follow_links(true).sort_by_file_name().into_iter();
        while let Some(entry) = entries.next() {
            self.progress.go_on()?;
            let full = entry.as_ref().map_or_else(|error| error.path(), |entry| Some(entry.path()));
            let path = full
                .and_then(|full| full.strip_prefix(folder.path()).ok())
                .unwrap_or(Path::new(""))
                .to_owned();
            let is_left_out = !path.as_os_str().is_empty() && (!is_wanted(&path) || self.is_excluded(&path));
            let entry = match entry {
                Err(_) if is_left_out => continue,
                Err(error) if error.io_error().is_some_and(|error| error.kind() == ErrorKind::NotFound) => {
                    // The server removes files as it likes, but a dead link may be a disk that is not mounted.
                    let complaint =
                        format!("{path:?} is a link that leads nowhere; mend it, or `exclude` it");
                    match folder.join(&path).is_symlink() {
                        true if start.as_os_str().is_empty() => self.progress.warn(complaint),
                        true => bail!(complaint),
                        false => {}
                    }
                    continue;
                }
                entry => entry.context("cannot list the server's files")?,
            };
            let is_folder = entry.file_type().is_dir();
            if is_folder
                && (is_left_out || destination.is_some() && entry.path().canonicalize().ok() == destination)
            {
                entries.skip_current_dir();
            } else if !is_left_out && (is_folder || entry.file_type().is_file()) {
                // The tar library misreads a line break in the headers that restic writes.
                match path.to_str().filter(|path| self.plan.target != Target::Restic || !path.contains('\n'))
                {
                    Some(path) => paths.extend(path.parse().ok().map(|path| (path, is_folder))),
                    None => {
                        self.progress.warn(format!("{path:?} was left out, since its name cannot be stored"))
                    }
                }
            }
        }
        Ok(())
    }

    fn is_excluded(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name == "session.lock"
            || OWN_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
            || self.plan.target == Target::Git && name.eq_ignore_ascii_case(".git")
            || self.plan.exclude.matches(path)
    }
}

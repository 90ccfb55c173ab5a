//! The files of the audit log in the state directory, with one line of JSON for each change.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tickwarden_process::os;
use tracing::warn;

use crate::events::AuditFile;

const MAX_FILE_BYTES: u64 = 32 << 20;

impl AuditFile {
    /// The current one, and where a full one moves in place of the one before it.
    pub(super) fn paths(self, directory: &Path) -> [PathBuf; 2] {
        let name = match self {
            Self::Commands => "commands",
            Self::Actions => "actions",
            Self::Routine => "routine",
        };
        ["jsonl", "previous.jsonl"].map(|ending| directory.join(format!("{name}.{ending}")))
    }
}

pub(super) fn append_or_log(directory: &Path, file: AuditFile, line: &str) {
    if let Err(error) = append(directory, file, line) {
        warn!("cannot write to {}: {error}; the entry was {line}", file.paths(directory)[0].display());
    }
}

/// Opens the file anew each time, so that an admin can move or delete it at will.
fn append(directory: &Path, file: AuditFile, line: &str) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let [path, previous] = file.paths(directory);
    if path.metadata().is_ok_and(|metadata| metadata.len() >= MAX_FILE_BYTES) {
        fs::rename(&path, previous)?;
    }
    let is_new = !path.exists();
    let mut output = File::options().create(true).append(true).open(&path)?;
    if is_new {
        // Root may run a command while the proxy is down.
        os::give_to_owner_of(&directory.metadata()?, &path);
        // Console commands may have passwords in them.
        (file == AuditFile::Commands).then(|| os::set_mode(&path, 0o600)).transpose()?;
    }
    output.write_all(format!("{line}\n").as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_file_is_kept_aside() {
        let directory = tempfile::tempdir().unwrap();
        let [current, previous] = AuditFile::Actions.paths(directory.path());
        File::create(&current).unwrap().set_len(MAX_FILE_BYTES).unwrap();
        append(directory.path(), AuditFile::Actions, "{}").unwrap();
        assert_eq!(fs::read_to_string(current).unwrap(), "{}\n");
        assert_eq!(previous.metadata().unwrap().len(), MAX_FILE_BYTES);
    }
}

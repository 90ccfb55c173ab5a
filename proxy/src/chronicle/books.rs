//! The files of the audit log in the state directory, with one line of JSON for each change.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tickwarden_process::os;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};
use tracing::warn;

const MAX_FILE_BYTES: u64 = 32 << 20;

/// Each fills up by itself, so that what is frequent cannot push out what matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Book {
    /// What people ordered, and what became of the servers.
    Commands,
    /// What was taken from a world, or put back.
    Actions,
    /// Gifts to new mobs, and the guards' kicks.
    Routine,
}

impl Book {
    /// The current one, and where a full one moves in place of the one before it.
    pub(super) fn files(self, directory: &Path) -> [PathBuf; 2] {
        let name = match self {
            Self::Commands => "commands",
            Self::Actions => "actions",
            Self::Routine => "routine",
        };
        ["jsonl", "previous.jsonl"].map(|ending| directory.join(format!("{name}.{ending}")))
    }
}

/// `None` ends the writer.
pub(super) type Line = Option<(Book, String)>;

pub(crate) struct Writer {
    lines: mpsc::Sender<Line>,
    thread: JoinHandle<()>,
}

pub(super) fn start(directory: &Path) -> (mpsc::Sender<Line>, Writer) {
    let (lines, mut queue) = mpsc::channel::<Line>(256);
    let directory = directory.to_owned();
    let thread = spawn_blocking(move || {
        while let Some(Some((book, line))) = queue.blocking_recv() {
            if let Err(error) = append(&directory, book, &line) {
                warn!(
                    "cannot write to {}: {error}; the entry was {line}",
                    book.files(&directory)[0].display()
                );
            }
        }
    });
    (lines.clone(), Writer { lines, thread })
}

impl Writer {
    pub(crate) async fn finish(self) {
        let _ = self.lines.send(None).await;
        let _ = self.thread.await;
    }
}

/// Opens the file anew each time, so that an admin can move or delete it at will.
fn append(directory: &Path, book: Book, line: &str) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let [path, previous] = book.files(directory);
    if path.metadata().is_ok_and(|metadata| metadata.len() >= MAX_FILE_BYTES) {
        fs::rename(&path, previous)?;
    }
    let is_new = !path.exists();
    let mut file = File::options().create(true).append(true).open(&path)?;
    if is_new {
        // Root may run a command while the proxy is down.
        os::give_to_owner_of(&directory.metadata()?, &path);
        // Console commands may have passwords in them.
        (book == Book::Commands).then(|| os::set_mode(&path, 0o600)).transpose()?;
    }
    file.write_all(format!("{line}\n").as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_file_is_kept_aside() {
        let directory = tempfile::tempdir().unwrap();
        let [current, previous] = Book::Actions.files(directory.path());
        File::create(&current).unwrap().set_len(MAX_FILE_BYTES).unwrap();
        append(directory.path(), Book::Actions, "{}").unwrap();
        assert_eq!(fs::read_to_string(current).unwrap(), "{}\n");
        assert_eq!(previous.metadata().unwrap().len(), MAX_FILE_BYTES);
    }
}

//! `actions.jsonl` in the state directory: one line for each change made to a world.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::time::SystemTime;

use serde_json::Value;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};
use tracing::warn;

const FORMAT_VERSION: u32 = 1;
const FILE_NAME: &str = "actions.jsonl";
/// A full file moves here, in place of the one before it.
const PREVIOUS_FILE_NAME: &str = "actions.previous.jsonl";
const MAX_FILE_BYTES: u64 = 32 << 20;

/// `None` ends the writer.
type Line = Option<String>;

pub(crate) struct ActionLog(mpsc::Sender<Line>);

pub(crate) struct Writer {
    lines: mpsc::Sender<Line>,
    thread: JoinHandle<()>,
}

impl ActionLog {
    pub(crate) fn start(directory: &Path) -> (Self, Writer) {
        let (lines, mut queue) = mpsc::channel::<Line>(256);
        let directory = directory.to_owned();
        let thread = spawn_blocking(move || {
            while let Some(Some(line)) = queue.blocking_recv() {
                if let Err(error) = append(&directory, &line) {
                    warn!(
                        "cannot write to {}: {error}; the entry was {line}",
                        directory.join(FILE_NAME).display()
                    );
                }
            }
        });
        (Self(lines.clone()), Writer { lines, thread })
    }

    /// Waits if the disk is behind, which slows the rules and nothing else.
    pub(super) async fn record(&self, mut entry: Value) {
        entry["version"] = FORMAT_VERSION.into();
        entry["time"] = humantime::format_rfc3339_seconds(SystemTime::now()).to_string().into();
        let _ = self.0.send(Some(entry.to_string())).await;
    }
}

impl Writer {
    pub(crate) async fn finish(self) {
        let _ = self.lines.send(None).await;
        let _ = self.thread.await;
    }
}

/// Opens the file anew each time, so that an admin can move or delete it at will.
fn append(directory: &Path, line: &str) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let path = directory.join(FILE_NAME);
    if path.metadata().is_ok_and(|metadata| metadata.len() >= MAX_FILE_BYTES) {
        fs::rename(&path, directory.join(PREVIOUS_FILE_NAME))?;
    }
    File::options().create(true).append(true).open(path)?.write_all(format!("{line}\n").as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_file_is_kept_aside() {
        let directory = tempfile::tempdir().unwrap();
        File::create(directory.path().join(FILE_NAME)).unwrap().set_len(MAX_FILE_BYTES).unwrap();
        append(directory.path(), "{}").unwrap();
        assert_eq!(fs::read_to_string(directory.path().join(FILE_NAME)).unwrap(), "{}\n");
        assert_eq!(directory.path().join(PREVIOUS_FILE_NAME).metadata().unwrap().len(), MAX_FILE_BYTES);
    }
}

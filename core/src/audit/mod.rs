//! The audit log: who did what, where and why. It is written from the events.

mod entry;
mod files;
mod search;

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::{io, thread};

pub use entry::AuditEntry;
pub use search::search;
use serde_json::{Value, json};
use tokio::sync::watch;
use tracing::warn;

use crate::events::{AuditFile, Event, Events};
use crate::tasks::catch_now;

const FORMAT_VERSION: u32 = 1;
/// Lines that are not on the disk yet. From here on, whoever can wait does.
const SLOW_BACKLOG: usize = 256;
/// The disk hangs, and further lines go to the proxy's log.
const MAX_BACKLOG: usize = 100_000;

#[derive(Clone)]
pub struct AuditLog {
    pub directory: PathBuf,
    events: Events,
    backlog: watch::Sender<usize>,
}

impl AuditLog {
    pub fn start(directory: &Path, events: &Events) -> io::Result<Self> {
        let ((lines, queue), backlog) = (mpsc::channel::<(AuditFile, String)>(), watch::Sender::new(0));
        let (folder, unwritten) = (directory.to_owned(), backlog.clone());
        thread::Builder::new().name("audit".into()).spawn(move || {
            for (file, line) in queue {
                if catch_now("audit", || files::append_or_log(&folder, file, &line)).is_none() {
                    warn!("the audit log failed; the entry was {line}");
                }
                unwritten.send_modify(|count| *count -= 1);
            }
        })?;
        let unwritten = backlog.clone();
        events.subscribe(move |event| {
            let Some((Some(file), line)) = line_of(event) else { return };
            if *unwritten.borrow() >= MAX_BACKLOG {
                return warn!("the audit log is behind; the entry was {line}");
            }
            unwritten.send_modify(|count| *count += 1);
            let _ = lines.send((file, line.to_string()));
        });
        Ok(Self { directory: directory.to_owned(), events: events.clone(), backlog })
    }

    /// Waits if the disk is behind, which slows the caller and nothing else.
    pub async fn record(&self, file: AuditFile, fields: Value) {
        self.note(file, fields);
        let _ = self.backlog.subscribe().wait_for(|&count| count < SLOW_BACKLOG).await;
    }

    /// For those who must never wait.
    pub fn note(&self, file: AuditFile, fields: Value) {
        self.events.publish(Event::Changed { file, fields });
    }

    /// Waits until every line so far is written.
    pub async fn flushed(&self) {
        let _ = self.backlog.subscribe().wait_for(|&count| count == 0).await;
    }
}

/// With the file that it belongs in. What is news but no change has none.
fn line_of(event: &Event) -> Option<(Option<AuditFile>, Value)> {
    let by_player = |player, action, backend| json!({ "by": player, "via": "game", "action": action, "backend": backend });
    let (file, mut line) = match event {
        Event::Changed { file, fields } => (Some(*file), fields.clone()),
        Event::PlayerJoined { player, backend } => (None, by_player(player, "join", backend)),
        Event::PlayerLeft { player, backend } => (None, by_player(player, "leave", backend)),
        Event::PlayerKicked { player, backend, guard, reason } => (
            Some(AuditFile::Routine),
            json!({ "by": guard, "via": "rule", "action": "kick", "player": player, "backend": backend, "reason": reason }),
        ),
        Event::Alert { kind, backend, message, details } => (
            kind.is_audited.then_some(AuditFile::Commands),
            json!({
                "by": "tickwarden", "via": "proxy", "action": kind.name, "backend": backend,
                "world": details["world"], "position": details["position"], "reason": message,
            }),
        ),
        Event::EnteredWorld { .. } | Event::LeftWorld { .. } | Event::SpawnDecided(_) => return None,
    };
    line["version"] = FORMAT_VERSION.into();
    line["time"] = humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string().into();
    Some((file, line))
}

/// The event as `audit` would show it, with the file that it is in.
pub fn entry_of(event: &Event) -> Option<(Option<AuditFile>, AuditEntry)> {
    let (file, line) = line_of(event)?;
    Some((file, AuditEntry::read(&line.to_string())?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn no_line_is_lost_to_a_burst_or_to_a_listener_that_never_reads() {
        let (directory, events) = (tempfile::tempdir().unwrap(), Events::default());
        let (audit, _stuck) = (AuditLog::start(directory.path(), &events).unwrap(), events.listen(|_| true));
        (0..5000).for_each(|number| audit.note(AuditFile::Actions, json!({ "number": number })));
        audit.flushed().await;
        let text = std::fs::read_to_string(directory.path().join("actions.jsonl")).unwrap();
        let numbers =
            text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["number"].as_u64());
        assert!(numbers.eq((0..5000).map(Some)));
    }
}

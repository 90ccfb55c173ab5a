//! Reads the audit log from its end.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use rev_lines::RawRevLines;
use tickwarden_config::BlockPos;

use super::AuditEntry;
use crate::events::AuditFile;

/// Like entries this close to each other are one.
const BURST: SignedDuration = SignedDuration::from_mins(5);
const NEARBY: f64 = 32.0;
/// How many of the latest rows an entry may join, since several rules work at once.
const OPEN_ROWS: usize = 16;

/// Newest first. It blocks.
pub fn search(
    directory: &Path,
    wanted_files: &[AuditFile],
    since: Timestamp,
    limit: usize,
    is_wanted: impl Fn(&AuditEntry) -> bool,
) -> io::Result<Vec<AuditEntry>> {
    let mut found = Vec::new();
    for &file in wanted_files {
        let (mut rows, mut files) = (Vec::<AuditEntry>::new(), Vec::new());
        for path in file.paths(directory) {
            match File::open(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                file => files.push(RawRevLines::with_capacity(64 << 10, file?)),
            }
        }
        for line in files.into_iter().flatten() {
            let Some(entry) = str::from_utf8(&line?).ok().and_then(AuditEntry::read) else { continue };
            if entry.time < since {
                break;
            } else if !is_wanted(&entry) || has_ended(&entry, &rows) {
                continue;
            }
            let (is_full, mut open) = (rows.len() == limit, rows.iter_mut().rev().take(OPEN_ROWS));
            match open.find(|row| file != AuditFile::Commands && is_alike(row, &entry)) {
                // The earliest has the reason with which it all began.
                Some(row) => (row.amount, row.reason) = (row.amount + 1, entry.reason),
                None if is_full => break,
                None => rows.push(entry),
            }
        }
        found.extend(rows);
    }
    found.sort_by_key(|entry| std::cmp::Reverse(entry.time));
    found.truncate(limit);
    Ok(found)
}

/// Only a command that has no end needs the line about its start.
fn has_ended(entry: &AuditEntry, later: &[AuditEntry]) -> bool {
    let is_same = |other: &&AuditEntry| {
        (&other.by, &other.action, &other.subject) == (&entry.by, &entry.action, &entry.subject)
    };
    let is_start = |entry: &AuditEntry| entry.outcome.as_deref() == Some(AuditEntry::BEGUN);
    is_start(entry) && later.iter().rfind(is_same).is_some_and(|next| !is_start(next))
}

fn is_alike(later: &AuditEntry, earlier: &AuditEntry) -> bool {
    let is_near = match (&later.place, &earlier.place) {
        (Some(one), Some(other)) => {
            one.world == other.world
                && BlockPos(one.position).distance_to(other.position.map(f64::from)) <= NEARBY
        }
        (one, other) => one == other,
    };
    is_near
        && later.time.duration_since(earlier.time) <= BURST
        && (&later.by, &later.via, &later.action, &later.subject, &later.outcome, later.backend())
            == (
                &earlier.by,
                &earlier.via,
                &earlier.action,
                &earlier.subject,
                &earlier.outcome,
                earlier.backend(),
            )
        && (later.via == "rule" || later.reason == earlier.reason)
}

//! Reads the audit log from its end.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use jiff::{SignedDuration, Timestamp};
use rev_lines::RawRevLines;
use tickwarden_config::BlockPos;

use super::{Book, Deed};

/// Like entries this close to each other are one.
const BURST: SignedDuration = SignedDuration::from_mins(5);
const NEARBY: f64 = 32.0;
/// How many of the latest rows an entry may join, since several rules work at once.
const OPEN_ROWS: usize = 16;

/// Newest first. It blocks.
pub(crate) fn search(
    directory: &Path,
    books: &[Book],
    since: Timestamp,
    limit: usize,
    is_wanted: impl Fn(&Deed) -> bool,
) -> io::Result<Vec<Deed>> {
    let mut found = Vec::new();
    for &book in books {
        let (mut rows, mut files) = (Vec::<Deed>::new(), Vec::new());
        for path in book.files(directory) {
            match File::open(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                file => files.push(RawRevLines::with_capacity(64 << 10, file?)),
            }
        }
        for line in files.into_iter().flatten() {
            let Some(deed) = str::from_utf8(&line?).ok().and_then(Deed::read) else { continue };
            if deed.time < since {
                break;
            } else if !is_wanted(&deed) || has_ended(&deed, &rows) {
                continue;
            }
            let (is_full, mut open) = (rows.len() == limit, rows.iter_mut().rev().take(OPEN_ROWS));
            match open.find(|row| book != Book::Commands && is_alike(row, &deed)) {
                // The earliest has the reason with which it all began.
                Some(row) => (row.amount, row.reason) = (row.amount + 1, deed.reason),
                None if is_full => break,
                None => rows.push(deed),
            }
        }
        found.extend(rows);
    }
    found.sort_by_key(|deed| std::cmp::Reverse(deed.time));
    found.truncate(limit);
    Ok(found)
}

/// Only a command that has no end needs the line about its start.
fn has_ended(deed: &Deed, later: &[Deed]) -> bool {
    let is_same =
        |other: &&Deed| (&other.by, &other.action, &other.subject) == (&deed.by, &deed.action, &deed.subject);
    let is_start = |deed: &Deed| deed.outcome.as_deref() == Some(Deed::BEGUN);
    is_start(deed) && later.iter().rfind(is_same).is_some_and(|next| !is_start(next))
}

fn is_alike(later: &Deed, earlier: &Deed) -> bool {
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

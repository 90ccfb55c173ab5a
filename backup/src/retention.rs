//! Which backups go. Only what a target lists as this plan's can.

use std::time::Duration;

use anyhow::Context;
use jiff::Timestamp;

use crate::{Entry, Job, crash_point};

impl Job<'_> {
    /// Returns those that are due to go, oldest first. `fresh` was just made, and need not be read again.
    pub fn prune(&self, fresh: Option<&Entry>, is_rehearsal: bool) -> anyhow::Result<Vec<Entry>> {
        let (keep_last, keep_within) =
            (self.plan.keep_last.map(|count| count.get() as usize), self.plan.keep_within);
        if keep_last.is_none() && keep_within.is_none() {
            return Ok(Vec::new());
        }
        self.progress.begin("pruning", 0);
        let entries = self.list()?;
        let mut due = expired(&entries, keep_last, keep_within, Timestamp::now());
        if due.is_empty() {
            return Ok(due);
        }
        let is_good = |entry: &&Entry| {
            let verdict =
                if fresh.is_some_and(|fresh| fresh.time == entry.time) { Ok(0) } else { self.verify(entry) };
            verdict
                .inspect_err(|error| self.progress.warn(format!("{} is no good: {error:#}", entry.id())))
                .is_ok()
        };
        let last_good =
            entries.iter().rev().find(is_good).context("no backup passes its check, so none is deleted")?;
        due.retain(|entry| entry != last_good && fresh.is_none_or(|fresh| fresh.time != entry.time));
        if !is_rehearsal && !due.is_empty() {
            self.progress.go_on()?;
            crash_point();
            self.target().delete(&due)?;
        }
        Ok(due)
    }
}

/// Either rule is enough to keep one.
fn expired(
    oldest_first: &[Entry],
    keep_last: Option<usize>,
    keep_within: Option<Duration>,
    now: Timestamp,
) -> Vec<Entry> {
    let is_recent = |entry: &&Entry| {
        keep_within.is_some_and(|limit| now.as_second() - entry.time.as_second() <= limit.as_secs() as i64)
    };
    let older = &oldest_first[..oldest_first.len().saturating_sub(keep_last.unwrap_or(1))];
    older.iter().filter(|entry| !is_recent(entry)).cloned().collect()
}

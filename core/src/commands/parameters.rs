//! Parameters and wordings that several commands share.

use std::time::Duration;

use clap::Args;
use tickwarden_config::Role;

use super::Call;

pub const NOTHING_IN_SIGHT: &str = "Nothing there. The proxy knows only what players see.";

#[derive(Args)]
pub struct Window {
    /// The most rows to show
    #[arg(short = 'n', long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    limit: u32,
    /// Rows to leave out at the top
    #[arg(long, default_value_t = 0)]
    skip: u32,
}

impl Window {
    /// Leaves the rows to show, and gives a note if there are none or more.
    pub fn cut<T>(&self, rows: &mut Vec<T>, if_empty: &str) -> Option<String> {
        let (total, skip) = (rows.len(), rows.len().min(self.skip as usize));
        rows.drain(..skip);
        rows.truncate(self.limit as usize);
        match total - skip - rows.len() {
            _ if total == 0 => Some(if_empty.to_owned()),
            0 => None,
            more => Some(format!("There are {more} more, which --limit or --skip shows.")),
        }
    }
}

/// A suggestion that only an operator could follow.
pub fn for_operators(call: &Call, words: Option<Vec<String>>) -> Option<Vec<String>> {
    words.filter(|_| call.actor.role >= Role::Operator)
}

pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let range = Duration::from_secs(1)..=Duration::from_hours(100 * 366 * 24);
    let duration = humantime::parse_duration(text).ok().filter(|duration| range.contains(duration));
    duration.ok_or("expected a time from 1s to 100y, such as 30m, 12h or 7d")
}

pub fn tenths(number: f64) -> f64 {
    (number * 10.0).round() / 10.0
}

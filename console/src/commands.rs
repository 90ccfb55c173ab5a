//! Reading replies.
//!
//! A failure after `execute as` gives an empty reply, and so can any error on Spigot and Paper. So nothing
//! is ever concluded from silence: only the text that a command expects counts.

/// Line by line, since a reply from the log may have other lines around it.
pub(crate) fn says(reply: &str, beginnings: &[&str]) -> bool {
    reply.lines().any(|line| beginnings.iter().any(|beginning| line.trim_start().starts_with(beginning)))
}

/// A count may follow. A colon would be a plugin's chat format, and this a nickname.
pub(crate) fn test_passed(reply: &str) -> bool {
    let mut endings = reply.lines().filter_map(|line| line.trim().strip_prefix("Test passed"));
    endings.any(|ending| ending.is_empty() || ending.starts_with([',', '.', 'T']))
}

/// In the game's own words. Other words prove nothing.
pub(crate) fn is_syntax_error(reply: &str) -> bool {
    reply.contains("<--[HERE]") || says(reply, &["Can't find", "Unknown "])
}

/// Short enough for a log line.
pub(crate) fn excerpt(reply: &str) -> String {
    reply.chars().take(200).collect()
}

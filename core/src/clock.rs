//! The two clocks.

use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

/// For rules and deadlines. It never goes back.
#[inline]
pub fn uptime() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

/// In seconds, for what is stored.
pub fn unix_time() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() as i64
}

//! For work on the disk that is tried again and again.

use tracing::warn;

/// Reports the first failure of a run of them.
pub struct Outage {
    /// What holds until the disk works again.
    consequence: &'static str,
    is_reported: bool,
}

impl Outage {
    pub fn new(consequence: &'static str) -> Self {
        Self { consequence, is_reported: false }
    }

    pub fn note<T>(&mut self, result: anyhow::Result<T>) -> Option<T> {
        if let (Err(error), false) = (&result, std::mem::replace(&mut self.is_reported, result.is_err())) {
            warn!("{} until the disk works again: {error:#}", self.consequence);
        }
        result.ok()
    }
}

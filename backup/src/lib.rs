//! Making, checking, restoring and pruning backups. Everything here blocks, and knows of no server.
//!
//! Internal to Tickwarden: this API may change in any release.

mod capture;
mod checksums;
mod description;
mod job;
mod restore;
mod retention;
mod selection;
mod targets;
mod unpack;

pub use capture::Captured;
pub use description::Entry;
pub use job::{Job, Progress, Status, crash_point};
pub use restore::{Recovery, Staged, has_interrupted_restore, recover};
pub use selection::Survey;

//! Placement limits: what is in a chunk, what each player has placed, and what is under way.
//!
//! Times are measured from any fixed moment that all callers share.

mod claims;
mod ledger;

pub use claims::{Claim, Claims, Thing};
pub use ledger::{Attempt, Breach, Ledger, Scope};

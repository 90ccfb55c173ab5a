//! The redstone limiter: measures activity, finds machines and what drives them, and decides.
//!
//! Times are measured from any fixed moment that all callers share.

mod drivers;
mod heat;
mod incidents;
mod machine;
mod meter;
mod movement;
mod restart;
mod wiring;

pub use drivers::Driver;
pub use heat::{Heat, HotBlock};
pub use incidents::{Incidents, Response};
pub use machine::Machine;
pub use meter::{Activity, Level, Meter, Offence, Report};
pub use movement::Flight;
pub use restart::runs_again;

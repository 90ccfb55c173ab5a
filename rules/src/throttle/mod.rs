//! The guards on connections and on what players send.

mod connections;
mod packets;
mod window;

pub use connections::{ConnectionThrottle, Excess, Pass, Scope};
pub use packets::{PacketLimiter, Ruling};

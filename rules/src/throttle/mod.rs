//! The guards on connections and on what players send.

mod connections;
mod packets;
mod window;

pub use connections::{Excess, Pass, Scope, Turnstile};
pub use packets::{PacketLimiter, Ruling};

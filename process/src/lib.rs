//! A server's process and its folder. All of it is in files, so that it outlasts the proxy.
//!
//! Internal to Tickwarden: this API may change in any release.

mod child;
mod folder;
mod guests;
mod launch;
mod log;
pub mod os;
mod prepare;
mod properties;
mod tail;

pub use child::{Child, Ending};
pub use folder::{Folder, Lock, create_parents};
pub use launch::{command, with_java_flags};
pub use log::{Milestone, is_console_noise, message, printable};
pub use prepare::prepare;
pub use tail::Tail;

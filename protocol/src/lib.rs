//! The Minecraft Java Edition wire format, as far as a proxy needs it. No sockets, no clock.
//!
//! Internal to Tickwarden: this API may change in any release.

pub mod block;
pub mod bungee_channel;
pub mod common;
pub mod dimension;
mod entity_kind;
pub mod frame;
pub mod handshake;
pub mod item;
pub mod legacy_ping;
pub mod login;
mod nbt;
pub mod pipe;
pub mod play;
pub mod query;
pub mod text;
pub mod version;
pub mod wire;
pub mod zlib;

pub use entity_kind::EntityKind;

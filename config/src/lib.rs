//! Tickwarden's configuration file: its schema, and loading with errors that point at a line.
//!
//! Internal to Tickwarden: this API may change in any release.

mod access;
mod connections;
mod diagnostic;
mod encoding;
mod farms;
mod import;
mod load;
mod messages;
mod packets;
mod permissions;
mod placement;
mod redstone;
mod routing;
mod schema;
mod selectors;
mod server_list;
mod suggest;
mod tables;
mod thinning;
mod validate;
mod values;
mod variables;

pub use access::{Access, SecondLogin};
pub use connections::{Connections, Deadlines, Quota};
pub use diagnostic::Diagnostic;
pub use farms::{Broadcast, Exclusions, FarmRule, Farms, Grouping, NamePatterns};
pub use import::{Imported, import};
pub use load::{Loaded, load, parse, read, state_dir};
pub use messages::Messages;
pub use packets::{PacketAction, PacketLimit, Packets};
pub use permissions::{Grant, Identity, Permissions, Rights};
pub use placement::PlacementRule;
pub use redstone::{Action, Alerts, Bounds, Effects, Redstone, RedstoneLimits};
pub use routing::{HealthCheck, Loss, PluginChannel, Routing, Transfers};
pub use schema::{Admin, Backend, Compression, Config, Forwarding, Listen, Mode, ProxyProtocol, Rcon};
pub use selectors::{EntitySet, WorldSet};
pub use server_list::{Count, Query, ServerList};
pub use thinning::{CosmeticType, Profile, Thinning};
pub use tickwarden_protocol::EntityKind;
pub use tickwarden_protocol::block::{Block, BlockPos, BlockState, ChunkPos, Component};
pub use tickwarden_protocol::item::Item;
pub use values::{Address, Ranges, Secret};

/// The commented file that a first start writes.
pub const STARTER: &str = include_str!("starter.toml");

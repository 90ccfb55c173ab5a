//! Tickwarden's configuration file: its schema, and loading with errors that point at a line.
//!
//! Internal to Tickwarden: this API may change in any release.

mod access;
mod admin;
mod backups;
mod connections;
mod diagnostic;
pub mod edit;
mod encoding;
mod events;
mod farms;
mod files;
mod import;
mod json_schema;
mod lag;
mod language;
mod load;
mod messages;
mod modules;
mod packets;
mod permissions;
mod placement;
mod process;
mod redstone;
mod routing;
mod schedule;
mod schema;
mod sections;
mod server_list;
mod session;
mod spawn;
mod suggest;
mod syntax;
mod tables;
mod thinning;
mod validate;
pub mod values;
mod variables;

pub use access::{Access, SecondLogin};
pub use admin::{Admin, Role};
pub use backups::{BackupPlan, Content, Target};
pub use connections::{Connections, Deadlines, Quota};
pub use diagnostic::Diagnostic;
pub use events::{Commands, Events, Topic, Webhook, WebhookFormat};
pub use farms::{Broadcast, Exclusions, FarmRule, Farms, Grouping, Measure};
pub use files::{Environment, InnerPath, OWN_FOLDER, Patterns};
pub use import::{Existing, Imported, import};
pub use json_schema::json_schema;
pub use lag::{Census, Lag};
pub use language::{
    BiomeSet, Chance, ENTITY_GROUPS, EntitySet, NamePatterns, Origin, Selector, Sliding, Source, Span,
    Subject, WorldSet, biome_named, entity_named, world_key,
};
pub use load::{Loaded, load, load_rules, parse, parse_rules, read, state_dir};
pub use messages::Messages;
pub use modules::Module;
pub use packets::{PacketAction, PacketLimit, Packets};
pub use permissions::{Grant, Identity, Permissions, Rights};
pub use placement::PlacementRule;
pub use process::{FileFormat, FileSync, Memory, Process, Program, Start};
pub use redstone::{Action, Alerts, Bounds, Effects, Redstone, RedstoneLimits};
pub use routing::{HealthCheck, Loss, PluginChannel, Routing, Transfers};
pub use schedule::Schedule;
pub use schema::{Backend, Compression, Config, Forwarding, Listen, Mode, ProxyProtocol, Rcon};
pub use sections::{Section, register_sections};
pub use server_list::{Count, Query, ServerList};
pub use session::{DISCOVERY_PATH, base_url};
pub use spawn::{
    ATTRIBUTES, Choice, Column, DropTable, Gear, Limit, Look, Loot, Outfit, Per, SLOTS, Spawn, SpawnRule,
    Stack, looks_of,
};
pub use thinning::{CosmeticType, Profile, Thinning};
pub use tickwarden_protocol::EntityKind;
pub use tickwarden_protocol::block::{Block, BlockPos, BlockState, ChunkPos, Component};
pub use tickwarden_protocol::item::Item;
pub use values::{Address, Ranges, Secret};
pub use variables::look_up_variable;

/// The commented file that a first start writes.
pub const STARTER: &str = include_str!("starter.toml");

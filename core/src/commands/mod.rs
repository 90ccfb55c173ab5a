//! What people can see and do. A feature registers each command once, with its permission. The game, the
//! terminal and HTTP only carry its parameters in and its answer out.

mod answer;
mod call;
pub mod chat;
pub mod entry;
pub mod layout;
pub mod parameters;
mod permission;
pub mod scope;
pub mod selection;

use std::sync::OnceLock;

pub use answer::Answer;
pub use call::{Actor, Call, Host, Reply, Via};
pub use chat::ChatCommand;
pub use entry::{CommandEntry, Done, Kind, Needs, Operation};
pub use permission::Permission;

static REGISTRY: OnceLock<(Vec<CommandEntry>, Vec<ChatCommand>)> = OnceLock::new();

pub(crate) fn register(commands: Vec<CommandEntry>, chat_commands: Vec<ChatCommand>) {
    REGISTRY.get_or_init(|| (commands, chat_commands));
}

/// Help, completions, routes and the OpenAPI document all come from this list.
pub fn all_commands() -> &'static [CommandEntry] {
    REGISTRY.get().map_or(&[], |registry| &registry.0)
}

fn chat_commands() -> &'static [ChatCommand] {
    REGISTRY.get().map_or(&[], |registry| &registry.1)
}

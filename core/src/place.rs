//! Places and worlds as people are shown them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tickwarden_config::{BlockPos, Role};
use tickwarden_console::Spot;
use tickwarden_protocol::text::Text;

/// A block of one world.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Place {
    pub backend: String,
    /// Its key, without `minecraft:`.
    pub world: String,
    pub position: [i32; 3],
}

impl Place {
    pub fn new(backend: &str, world: &str, position: BlockPos) -> Self {
        Self { backend: backend.to_owned(), world: Self::world_name(world), position: position.0 }
    }

    pub fn world_name(key: &str) -> String {
        key.strip_prefix("minecraft:").unwrap_or(key).to_owned()
    }

    /// For an operator, a click on the text then teleports here.
    pub fn link(&self, text: Text, role: Role) -> Text {
        let Self { backend, world, position } = self;
        match Spot::new(world, BlockPos(*position)).filter(|_| role >= Role::Operator) {
            Some(spot) => {
                text.running(&format!("/tw tp {} --backend={backend} --world={world}", spot.position))
            }
            None => text,
        }
    }
}

/// A world's key as admins write it, cut down to the characters that the game allows in one.
pub fn world_label(key: &str) -> String {
    let allowed =
        |letter: char| if letter.is_ascii_alphanumeric() || ":/.-".contains(letter) { letter } else { '_' };
    key.strip_prefix("minecraft:").unwrap_or(key).chars().take(64).map(allowed).collect()
}

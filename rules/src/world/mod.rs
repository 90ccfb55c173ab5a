//! What players see, merged per backend and world.
//!
//! Each connection keeps a [`View`] and publishes its changes in batches. An entity is held once,
//! by UUID, for as long as any view has it, so no count depends on the number of viewers.

mod births;
mod shared;
mod sites;
mod trail;
mod view;

use std::sync::Arc;

pub use births::Births;
pub use shared::{World, Worlds};
pub use sites::SiteView;
use tickwarden_config::{BlockPos, EntityKind, Selector};
use uuid::Uuid;
pub use view::View;

pub type Position = [f64; 3];

/// The first half of the UUID of each entity that the self-test summons. Players' views leave those out.
pub const TEST_UUID_PREFIX: u64 = 0x7469_636b_7761_4274;

bitflags::bitflags! {
    #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
    pub struct Traits: u16 {
        const NAMED = 1 << 0;
        const TAMED = 1 << 1;
        const SADDLED = 1 << 2;
        const LEASHED = 1 << 3;
        const BABY = 1 << 4;
        /// Sits on another entity.
        const RIDING = 1 << 5;
        const RIDDEN = 1 << 6;
        const TRADED = 1 << 7;
        /// Has a chest, a carried block or a framed item.
        const LADEN = 1 << 8;
        /// Holds or wears something other than a saddle or the weapon that it spawned with.
        const EQUIPPED = 1 << 9;
        const DEAD = 1 << 10;
        const INVISIBLE = 1 << 11;
        /// Something about it could not be read, so it may be anybody's.
        const UNREADABLE = 1 << 12;
        /// Has a name that the proxy gave it, which is no protection.
        const LABELLED = 1 << 13;
        const NO_AI = 1 << 14;
    }
}

/// One entity in a snapshot of a world.
#[derive(Debug, Clone, PartialEq)]
pub struct Entity {
    pub uuid: Uuid,
    /// The server numbers entities as it creates or loads them, so a higher one is newer.
    pub serial: i32,
    pub kind: EntityKind,
    pub position: Position,
    pub traits: Traits,
    pub name: Option<Arc<str>>,
}

impl Entity {
    /// By its name, age and place.
    #[inline]
    pub(crate) fn fits(&self, selector: &Selector) -> bool {
        selector.fits(
            self.name.as_deref(),
            self.traits.contains(Traits::BABY),
            BlockPos::containing(self.position),
        )
    }
}

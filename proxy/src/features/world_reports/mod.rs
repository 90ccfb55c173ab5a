//! Reports on what players see: chunks, entities, block entities and redstone.

mod chunks;
mod entities;
mod redstone;

use tickwarden_config::{Block, Role};
use tickwarden_core::commands::CommandEntry;
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::{SessionContext, SessionHook, Wants};

pub(super) struct WorldReportsFeature;

impl Feature for WorldReportsFeature {
    fn name(&self) -> &'static str {
        "world-reports"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::read::<chunks::Chunks>("chunks", Role::Viewer),
            CommandEntry::read::<entities::Entities>("entities", Role::Viewer),
            CommandEntry::read::<entities::BlockEntities>("block-entities", Role::Viewer),
            CommandEntry::read::<redstone::Busiest>("redstone", Role::Viewer),
            CommandEntry::read::<chunks::Map>("map", Role::Viewer),
        ]
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        world: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        if world.is_some() && session.config.admin.block_entities {
            wants.blocks = Block::all().filter(|block| block.has_block_entity()).collect();
        }
        None
    }
}

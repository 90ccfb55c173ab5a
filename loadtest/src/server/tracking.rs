//! What a player sees where the server has a tracking range.

use std::collections::BTreeSet;

use azalea_core::entity_id::MinecraftEntityId;
use azalea_protocol::packets::game::ClientboundRemoveEntities;

use super::Mob;
use crate::wire::Frames;

#[derive(Default)]
pub(super) struct Sight {
    pub(super) position: [f64; 3],
    seen: BTreeSet<i32>,
}

impl Sight {
    pub(super) fn update(&mut self, mobs: &[Mob], range: f64, out: &mut Frames) {
        let [x, _, z] = self.position;
        let near: Vec<_> = mobs
            .iter()
            .filter(|mob| !mob.is_unloaded && (mob.position[0] - x).hypot(mob.position[2] - z) <= range)
            .collect();
        near.iter().filter(|mob| !self.seen.contains(&mob.id)).for_each(|mob| mob.write_spawn(out));
        let before = std::mem::replace(&mut self.seen, near.iter().map(|mob| mob.id).collect());
        let entity_ids: Vec<_> = before.difference(&self.seen).map(|&id| MinecraftEntityId(id)).collect();
        if !entity_ids.is_empty() {
            out.push(ClientboundRemoveEntities { entity_ids });
        }
    }
}

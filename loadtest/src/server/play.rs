//! What the simulated server does when a player uses an item.

use azalea_inventory::ItemStack;
use azalea_protocol::packets::game::s_interact::InteractionHand;
use azalea_protocol::packets::game::s_player_action::Action;
use azalea_protocol::packets::game::*;
use azalea_registry::builtin::{BlockKind, EntityKind, ItemKind};

use super::build::{Place, block, kind_of};
use super::{Mob, World};
use crate::wire;

pub const HOTBAR: usize = 36;
pub const OFF_HAND: usize = 45;

/// A player's own window.
#[derive(Debug, Clone)]
pub struct Inventory {
    pub slots: Vec<ItemStack>,
    selected: usize,
}

impl Default for Inventory {
    fn default() -> Self {
        Self { slots: vec![ItemStack::Empty; 46], selected: HOTBAR }
    }
}

impl Inventory {
    fn slot_of(&self, hand: InteractionHand) -> usize {
        if hand == InteractionHand::OffHand { OFF_HAND } else { self.selected }
    }

    pub(super) fn contents(&self) -> ClientboundContainerSetContent {
        ClientboundContainerSetContent {
            container_id: 0,
            state_id: 1,
            items: self.slots.clone(),
            carried_item: ItemStack::Empty,
        }
    }
}

impl World {
    pub(super) fn act(&mut self, name: &str, packet: ServerboundGamePacket) {
        let inventory = self.inventories.entry(name.to_owned()).or_default();
        match packet {
            ServerboundGamePacket::SetCarriedItem(packet) => {
                inventory.selected = HOTBAR + usize::from(packet.slot)
            }
            ServerboundGamePacket::PlayerAction(packet) if packet.action == Action::SwapItemWithOffhand => {
                inventory.slots.swap(inventory.selected, OFF_HAND);
            }
            ServerboundGamePacket::ContainerClick(packet) if packet.state_id != 1 => {
                let contents = wire::encode(inventory.contents());
                self.send(name, &contents);
            }
            ServerboundGamePacket::MovePlayerPos(packet) => {
                self.place_player(name, [packet.pos.x, packet.pos.y, packet.pos.z])
            }
            ServerboundGamePacket::Interact(packet) => {
                let slot = inventory.slot_of(packet.hand);
                self.consume(name, slot);
            }
            ServerboundGamePacket::UseItem(packet) => {
                self.send(name, &wire::encode(ClientboundBlockChangedAck { seq: packet.seq }))
            }
            ServerboundGamePacket::UseItemOn(packet) => {
                let (slot, hit) = (inventory.slot_of(packet.hand), packet.block_hit);
                let item = inventory.slots[slot].kind();
                let [clicked, beside] = [hit.block_pos, hit.block_pos.offset_with_direction(hit.direction)]
                    .map(|pos| [pos.x, pos.y, pos.z]);
                let is_used_up = self.use_on(item, clicked, beside);
                for place in [clicked, beside] {
                    self.send(name, &wire::encode(self.build.update(place)));
                }
                self.send(name, &wire::encode(ClientboundBlockChangedAck { seq: packet.seq }));
                if is_used_up {
                    self.consume(name, slot);
                }
            }
            _ => {}
        }
    }

    fn use_on(&mut self, item: ItemKind, clicked: Place, beside: Place) -> bool {
        let (target, id) = (kind_of(self.build.at(clicked)), item.to_string());
        if target == BlockKind::Lever {
            self.lever_pulls += 1;
            return false;
        }
        if self.options.stacks_spawners && (item, target) == (ItemKind::Spawner, BlockKind::Spawner) {
            return true;
        }
        if let Ok(kind) = id.trim_end_matches("_spawn_egg").parse::<EntityKind>() {
            self.spawn(0, Mob::new(kind, beside.map(|value| f64::from(value) + 0.5)));
            return true;
        }
        let placed = block(&id).filter(|state| !state.is_air() && self.build.at(beside).is_air());
        placed.map(|state| self.build.set(beside, state)).is_some()
    }

    fn consume(&mut self, name: &str, slot: usize) {
        let stack = &mut self.inventories.entry(name.to_owned()).or_default().slots[slot];
        if let ItemStack::Present(data) = stack {
            data.count -= 1;
        }
        stack.update_empty();
        let packet = ClientboundContainerSetSlot {
            container_id: 0,
            state_id: 1,
            slot: slot as u16,
            item_stack: stack.clone(),
        };
        self.send(name, &wire::encode(packet));
    }
}

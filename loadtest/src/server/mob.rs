//! A simulated entity, as its packets show it and as its saved data does.

use std::collections::{BTreeMap, BTreeSet};

use azalea_chat::FormattedText;
use azalea_core::entity_id::MinecraftEntityId;
use azalea_core::position::Vec3;
use azalea_entity::{EntityDataItem, EntityDataValue as Value, EntityMetadataItems};
use azalea_inventory::ItemStack;
use azalea_inventory::components::EquipmentSlot;
use azalea_protocol::packets::game::c_set_equipment::EquipmentSlots;
use azalea_protocol::packets::game::*;
use azalea_registry::builtin::{Attribute, EntityKind, ItemKind};
use uuid::Uuid;

use super::Flavor;
use crate::wire::Frames;

#[derive(Debug, Clone)]
pub struct Mob {
    /// Given at spawn.
    pub id: i32,
    pub uuid: Uuid,
    pub kind: EntityKind,
    pub position: [f64; 3],
    pub name: Option<String>,
    /// For wolves, cats and parrots.
    pub is_tamed: bool,
    pub is_baby: bool,
    pub is_saddled: bool,
    pub is_leashed: bool,
    pub held: Option<ItemKind>,
    /// The held item is not the one that it spawned with. Packets do not show this.
    pub has_picked_up: bool,
    /// Packets do not show this.
    pub trade_experience: u32,
    /// Packets do not show this.
    pub is_persistent: bool,
    /// For zombie villagers.
    pub is_being_cured: bool,
    /// A player sits on it, which saved data does not show.
    pub is_ridden: bool,
    pub is_riding: bool,
    /// Exists only in packets, as a plugin's hologram or NPC does.
    pub is_fake: bool,
    /// The type that packets show in place of the real one.
    pub disguise: Option<EntityKind>,
    pub is_dead: bool,
    /// Its chunk is, so no command finds it.
    pub is_unloaded: bool,
    pub has_no_ai: bool,
    /// A stacker plugin puts another in its place when it dies.
    pub is_stacked: bool,
    /// Their ids.
    pub effects: Vec<String>,
    pub portal_cooldown: u32,
    pub tags: BTreeSet<String>,
    /// `name` as a command gave it.
    pub styled_name: Option<FormattedText>,
    pub modifiers: Vec<(Attribute, f64)>,
    /// What commands put into its slots.
    pub gear: BTreeMap<String, ItemKind>,
    /// Other data that commands have set, as SNBT.
    pub merged: BTreeMap<String, String>,
}

impl Mob {
    pub fn new(kind: EntityKind, position: [f64; 3]) -> Self {
        Self {
            id: 0,
            uuid: uuid::Builder::from_random_bytes(rand::random()).into_uuid(),
            kind,
            position,
            name: None,
            is_tamed: false,
            is_baby: false,
            is_saddled: false,
            is_leashed: false,
            held: None,
            has_picked_up: false,
            trade_experience: 0,
            is_persistent: false,
            is_being_cured: false,
            is_ridden: false,
            is_riding: false,
            is_fake: false,
            disguise: None,
            is_dead: false,
            is_unloaded: false,
            has_no_ai: false,
            is_stacked: false,
            effects: Vec::new(),
            portal_cooldown: 0,
            tags: BTreeSet::new(),
            styled_name: None,
            modifiers: Vec::new(),
            gear: BTreeMap::new(),
            merged: BTreeMap::new(),
        }
    }

    /// The villager that this zombie villager becomes. Tags are kept from 1.21.2.
    pub fn cured(&self, flavor: Flavor) -> Self {
        let tags = if flavor.release() >= 768 { self.tags.clone() } else { BTreeSet::new() };
        Self { has_no_ai: self.has_no_ai, tags, ..Self::new(EntityKind::Villager, self.position) }
    }

    pub(super) fn write_spawn(&self, frames: &mut Frames) {
        let [x, y, z] = self.position;
        frames.push(ClientboundBundleDelimiter);
        frames.push(ClientboundAddEntity {
            id: MinecraftEntityId(self.id),
            uuid: self.uuid,
            entity_type: self.disguise.unwrap_or(self.kind),
            position: Vec3::new(x, y, z),
            movement: Default::default(),
            x_rot: 0,
            y_rot: 0,
            y_head_rot: 0,
            data: 0,
        });
        self.write_state(frames);
        frames.push(ClientboundBundleDelimiter);
    }

    pub(super) fn write_state(&self, frames: &mut Frames) {
        let id = MinecraftEntityId(self.id);
        let name = self.styled_name.clone().or(self.name.clone().map(Into::into)).map(Box::new);
        let mut fields = vec![(2, Value::OptionalFormattedText(name)), (9, Value::Float(10.0))];
        let has_flags = self.has_no_ai || self.merged.contains_key("NoAI");
        fields.extend(has_flags.then_some((15, Value::Byte(self.has_no_ai.into()))));
        fields.extend(self.is_baby.then_some((16, Value::Boolean(true))));
        fields.extend(self.is_tamed.then_some((18, Value::Byte(0x04))));
        // Loading one sets its flag.
        fields.extend((self.kind == EntityKind::Camel).then_some((18, Value::Byte(0x02))));
        let items = fields.into_iter().map(|(index, value)| EntityDataItem { index, value }).collect();
        frames.push(ClientboundSetEntityData { id, packed_items: EntityMetadataItems(items) });

        let held = self.held.map(|item| (EquipmentSlot::Mainhand, item));
        let saddle = self.is_saddled.then_some((EquipmentSlot::Saddle, ItemKind::Saddle));
        let slots: Vec<_> =
            held.into_iter().chain(saddle).map(|(slot, item)| (slot, ItemStack::new(item, 1))).collect();
        if !slots.is_empty() {
            frames.push(ClientboundSetEquipment { entity_id: id, slots: EquipmentSlots { slots } });
        }
        let somebody = MinecraftEntityId(i32::MAX);
        if self.is_leashed {
            frames.push(ClientboundSetEntityLink { source_id: id, dest_id: somebody });
        }
        if self.is_ridden {
            frames.push(ClientboundSetPassengers { vehicle: id, passengers: vec![somebody] });
        }
    }

    /// The entity's data as SNBT, with the keys of 1.20.1 or of 26.1.
    pub(super) fn saved_data(&self, is_legacy: bool) -> String {
        let mut entries = vec![format!("PersistenceRequired:{}b", u8::from(self.is_persistent))];
        let mut add = |holds: bool, entry: String| entries.extend(holds.then_some(entry));
        add(self.name.is_some(), "CustomName:\"name\"".into());
        add(self.merged.contains_key("DeathLootTable"), "DeathLootTable:\"a:b\"".into());
        add(self.kind == EntityKind::Camel, "Tame:1b".into());
        add(!self.effects.is_empty(), format!("active_effects:{:?}", self.effects).replace(' ', ""));
        // A parrot's. A merge of more is cut down to the maximum.
        let bonus = self
            .modifiers
            .iter()
            .filter(|modifier| modifier.0 == Attribute::MaxHealth && self.merged.contains_key("Health"));
        add(true, format!("Health:{}f", 6.0 * (1.0 + bonus.map(|modifier| modifier.1).sum::<f64>())));
        add(self.has_no_ai, "NoAI:1b".into());
        add(true, format!("PortalCooldown:{}", self.portal_cooldown));
        add(self.is_tamed, "Owner:[1,2,3,4]".into());
        add(
            matches!(self.kind, EntityKind::Villager | EntityKind::ZombieVillager),
            format!("Xp:{}", self.trade_experience),
        );
        add(
            self.kind == EntityKind::ZombieVillager,
            format!("ConversionTime:{}", if self.is_being_cured { 3600 } else { -1 }),
        );
        let held = self.held.map(|item| format!("{{id:\"{item}\"}}"));
        if is_legacy {
            add(self.is_leashed, "Leash:{X:0,Y:0,Z:0}".into());
            add(self.kind == EntityKind::Pig, format!("Saddle:{}b", u8::from(self.is_saddled)));
            add(
                true,
                format!(
                    "HandItems:[{},{{}}],ArmorItems:[{{}},{{}},{{}},{{}}]",
                    held.as_deref().unwrap_or("{}")
                ),
            );
            add(true, format!("HandDropChances:[{}f,0.085f]", if self.has_picked_up { 2.0 } else { 0.085 }));
        } else {
            add(self.is_leashed, "leash:[0,0,0]".into());
            let saddle = self.is_saddled.then(|| "saddle:{id:\"minecraft:saddle\"}".to_owned());
            let equipment: Vec<_> =
                held.map(|item| format!("mainhand:{item}")).into_iter().chain(saddle).collect();
            add(!equipment.is_empty(), format!("equipment:{{{}}}", equipment.join(",")));
            add(self.has_picked_up, "drop_chances:{mainhand:2.0f}".into());
        }
        format!("{{{}}}", entries.join(","))
    }
}

//! What differs between game versions.

#[rustfmt::skip]
pub(crate) mod generated;
#[rustfmt::skip]
pub(crate) mod generated_blocks;
#[rustfmt::skip]
mod generated_packets;
mod block_tables;
mod names;
mod reports;

pub use block_tables::PlayerPacket;
pub(crate) use block_tables::{BlockTables, Registry, Shape};
pub use generated::{BIOMES, ENCHANTMENTS};
pub use names::{Direction, State};
pub use reports::Reports;

use crate::block::BlockState;

/// Protocol numbers at which something that the proxy relies on changed.
pub mod since {
    pub const V1_8: i32 = 47;
    pub const V1_13: i32 = 393;
    pub const V1_16: i32 = 735;
    pub const V1_19: i32 = 759;
    pub const V1_19_1: i32 = 760;
    pub const V1_19_3: i32 = 761;
    pub const V1_20_2: i32 = 764;
    pub const V1_20_3: i32 = 765;
    pub const V1_20_5: i32 = 766;
    pub const V1_21: i32 = 767;
    pub const V1_21_2: i32 = 768;
    pub const V1_21_4: i32 = 769;
    pub const V1_21_5: i32 = 770;
    pub const V1_21_6: i32 = 771;
    pub const V26_1: i32 = 775;
    pub const V26_3: i32 = 777;
}

/// The releases whose packets the proxy reads, for messages.
pub const INSPECTED_RELEASES: &str = "1.20.1 to 26.3";

/// The clientbound play packets that the proxy knows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PlayPacket {
    BundleDelimiter,
    SystemChat,
    Respawn,
    PlayerPosition,
    SpawnEntity,
    SpawnPlayer,
    SpawnOrb,
    Move,
    Teleport,
    SyncPosition,
    MoveMinecart,
    RemoveEntities,
    Metadata,
    Equipment,
    Leash,
    Passengers,
    Chunk,
    ForgetChunk,
    BlockUpdate,
    SectionUpdate,
    BlockEvent,
    BlockAck,
    OpenWindow,
    WindowItems,
    WindowSlot,
    InventorySlot,
    SelectSlot,
    Turn,
    HeadTurn,
    Motion,
    Attributes,
    EntityEvent,
    MobEffect,
    Pickup,
    Camera,
    Time,
    BlockEntity,
    /// A swing, a flinch or a hit.
    Animation,
    Particles,
    Sound,
    EntitySound,
    LevelEvent,
    Join,
    StartConfiguration,
    Disconnect,
    Transfer,
    PluginMessage,
    Commands,
    ResourcePack,
    BossBar,
    TabEntries,
    TabRemoval,
}

impl PlayPacket {
    /// Whether it is about the connection or the screen, more than about the world.
    #[inline]
    pub fn concerns_session(self) -> bool {
        self as u8 >= Self::Join as u8
    }
}

/// What a metadata field says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field {
    Name,
    Health,
    MobFlags,
    Baby,
    PetFlags,
    HorseFlags,
    StandFlags,
    Saddle,
    Chest,
    CarriedBlock,
    FramedItem,
    TrustedPlayer,
    Trusting,
    VillagerLevel,
}

/// How a metadata value is laid out. Values have no length, so skipping one takes this.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encoding {
    Byte,
    Bool,
    Float,
    VarInt,
    VarLong,
    String,
    Text,
    OptionalText,
    Item,
    Nbt,
    Particles,
    VillagerData,
    Fixed(u8),
    Optional(u8),
    Opaque,
}

#[derive(Debug)]
pub(crate) struct Tables {
    pub(crate) blocks: &'static BlockTables,
    packet_names: &'static [&'static str],
    /// By state, direction and id, an index into `packet_names`.
    packets: [[&'static [u16]; 2]; 2],
    /// By type id on the wire, an index into `KINDS`.
    pub(crate) types: &'static [u16],
    /// By index into `KINDS`, an index into `LAYOUTS`.
    pub(crate) layouts: &'static [u8],
    pub(crate) encodings: &'static [Encoding],
}

#[derive(Debug)]
pub struct Version {
    protocol: i32,
    /// Of the serverbound play packet.
    plugin_message_id: u8,
    play_packets: [Option<PlayPacket>; 256],
    pub(crate) tables: Option<&'static Tables>,
}

impl Version {
    const fn new(
        protocol: i32,
        tables: Option<&'static Tables>,
        plugin_message_id: u8,
        mut ids: &[(u8, PlayPacket)],
    ) -> Self {
        let mut play_packets = [None; 256];
        while let [(id, packet), rest @ ..] = ids {
            play_packets[*id as usize] = Some(*packet);
            ids = rest;
        }
        Self { protocol, plugin_message_id, play_packets, tables }
    }

    /// The release with this protocol number. Snapshots and future releases have none.
    pub fn find(protocol: i32) -> Option<&'static Self> {
        // 1.9.1 and 1.14.2 are not in the generated tables, and match the release before them.
        let protocol = match protocol {
            108 => 107,
            485 => 480,
            other => other,
        };
        generated::VERSIONS.iter().find(|version| version.protocol == protocol)
    }

    pub fn newest() -> &'static Self {
        &generated::VERSIONS[generated::VERSIONS.len() - 1]
    }

    /// The number of the release whose layouts apply. Under an admin's tables, the client's may be another.
    pub fn protocol(&self) -> i32 {
        self.protocol
    }

    pub fn is_inspected(&self) -> bool {
        self.tables.is_some()
    }

    pub fn has_entity(&self, kind: crate::EntityKind) -> bool {
        self.tables.is_some_and(|tables| tables.types.contains(&kind.0))
    }

    pub fn has_item(&self, name: &str) -> bool {
        self.tables.is_some_and(|tables| tables.blocks.has_item(name))
    }

    pub fn has_configuration(&self) -> bool {
        self.protocol >= since::V1_20_2
    }

    #[inline]
    pub fn play_packet(&self, id: i32) -> Option<PlayPacket> {
        *self.play_packets.get(id as usize)?
    }

    pub fn play_id(&self, packet: PlayPacket) -> Option<i32> {
        (0..256).find(|&id| self.play_packet(id) == Some(packet))
    }

    #[inline]
    pub fn player_packet(&self, id: i32) -> Option<PlayerPacket> {
        let mut packets = self.tables?.blocks.player_packets.iter();
        packets.find(|entry| i32::from(entry.0) == id).map(|entry| entry.1)
    }

    pub fn player_id(&self, packet: PlayerPacket) -> Option<i32> {
        (0..256).find(|&id| self.player_packet(id) == Some(packet))
    }

    pub fn block_state(&self, id: u32) -> BlockState {
        self.tables.map_or(BlockState::UNKNOWN, |tables| tables.blocks.state(id as usize))
    }

    /// Of a client's plugin message. In play it is known on uninspected versions too.
    pub fn plugin_message_id(&self, state: State) -> Option<i32> {
        match state {
            State::Play => Some(self.plugin_message_id.into()),
            State::Configuration => self.id_in(state, Direction::Serverbound, "custom_payload"),
        }
    }
}

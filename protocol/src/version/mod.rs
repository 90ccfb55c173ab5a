//! What differs between game versions.

#[rustfmt::skip]
pub(crate) mod generated;
#[rustfmt::skip]
pub(crate) mod generated_blocks;
#[rustfmt::skip]
mod generated_packets;
mod block_tables;
mod names;

use PlayPacket as P;
pub use block_tables::PlayerPacket;
pub(crate) use block_tables::{BlockTables, Shape};
pub use names::Direction;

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
    pub const V1_21_2: i32 = 768;
    pub const V1_21_4: i32 = 769;
    pub const V1_21_5: i32 = 770;
    pub const V1_21_6: i32 = 771;
    pub const V26_1: i32 = 775;
}

/// The releases whose packets the proxy reads, for messages.
pub const INSPECTED_RELEASES: &str = "1.20.1 to 26.1";

/// The clientbound play packets that the proxy knows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PlayPacket {
    BundleDelimiter,
    Join,
    StartConfiguration,
    Disconnect,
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
    BlockEntity,
    /// A swing, a flinch or a hit.
    Animation,
    Particles,
    Sound,
    EntitySound,
    LevelEvent,
    PluginMessage,
    Commands,
}

/// What a metadata field says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Field {
    Name,
    Health,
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
    /// By direction and id, an index into `NAMES`.
    packets: &'static [&'static [u8]; 2],
    /// By type id on the wire, an index into `KINDS`.
    pub(crate) types: &'static [u16],
    /// By index into `KINDS`, an index into `LAYOUTS`.
    pub(crate) layouts: &'static [u8],
    pub(crate) encodings: &'static [Encoding],
    /// Payload length by particle id, negative where it varies.
    pub(crate) particle_payloads: &'static [i8],
}

#[derive(Debug)]
pub struct Version {
    protocol: i32,
    play_packets: [Option<PlayPacket>; 256],
    pub(crate) tables: Option<&'static Tables>,
}

/// 26.3 is not in the generated tables. Three new packets shift the ids of 26.1.
static V26_3: Version = Version::new(
    777,
    None,
    &[
        (0x00, P::BundleDelimiter),
        (0x20, P::Disconnect),
        (0x32, P::Join),
        (0x78, P::StartConfiguration),
        (0x7C, P::SystemChat),
    ],
);

/// 26.2 is not in the generated tables. It keeps the packet ids of 26.1, but not the layouts.
static V26_2: Version = Version::new(
    776,
    None,
    &[
        (0x00, P::BundleDelimiter),
        (0x20, P::Disconnect),
        (0x31, P::Join),
        (0x76, P::StartConfiguration),
        (0x79, P::SystemChat),
    ],
);

impl Version {
    const fn new(protocol: i32, tables: Option<&'static Tables>, mut ids: &[(u8, PlayPacket)]) -> Self {
        let mut play_packets = [None; 256];
        while let [(id, packet), rest @ ..] = ids {
            play_packets[*id as usize] = Some(*packet);
            ids = rest;
        }
        Self { protocol, play_packets, tables }
    }

    /// The release with this protocol number. Snapshots and future releases have none.
    pub fn find(protocol: i32) -> Option<&'static Self> {
        // 1.9.1 and 1.14.2 are not in the generated tables, and match the release before them.
        let protocol = match protocol {
            108 => 107,
            485 => 480,
            other => other,
        };
        let mut versions = generated::VERSIONS.iter().chain([&V26_2, &V26_3]);
        versions.find(|version| version.protocol == protocol)
    }

    pub fn protocol(&self) -> i32 {
        self.protocol
    }

    pub fn is_inspected(&self) -> bool {
        self.tables.is_some()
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

    pub fn registry_data_id(&self) -> i32 {
        if self.protocol >= since::V1_20_5 { 7 } else { 5 }
    }

    pub fn configuration_disconnect_id(&self) -> i32 {
        if self.protocol >= since::V1_20_5 { 2 } else { 1 }
    }

    /// The same in both directions.
    pub fn finish_configuration_id(&self) -> i32 {
        self.configuration_disconnect_id() + 1
    }
}

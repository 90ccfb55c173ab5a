//! Borrowed views of the clientbound play packets. This file has those about entities.

pub mod blocks;
pub mod chunk;
pub mod command;
pub mod command_tree;
pub mod cosmetic;
mod equipment;
pub mod inventory;
mod item;
mod metadata;
pub mod movement;
pub mod outgoing;
pub mod pose;
pub mod rejoin;
pub mod serverbound;

pub use equipment::{Equipment, Slot};
pub use metadata::{Fact, GIVEN_NAME_MARK, Metadata};
use uuid::Uuid;

use crate::EntityKind;
use crate::dimension::{DimensionRef, DimensionTypes};
use crate::version::{PlayPacket, Version, since};
use crate::wire::{MAX_STRING_BYTES, Malformed, Reader, Result};

pub type Position = [f64; 3];

#[derive(Debug, Clone)]
pub enum Event<'a> {
    /// On 1.20.1 the dimension types come with it.
    Joined {
        player: i32,
        world: &'a str,
        dimension: DimensionRef<'a>,
        types: Option<DimensionTypes>,
    },
    Respawned {
        world: &'a str,
        dimension: DimensionRef<'a>,
    },
    /// The client confirms it by its number.
    PlayerPlaced {
        placement: Placement,
        number: i32,
    },
    /// Before 1.21.5 an experience orb comes without a UUID.
    Spawned {
        id: i32,
        uuid: Option<Uuid>,
        kind: EntityKind,
        position: Position,
    },
    Placed {
        id: i32,
        placement: Placement,
    },
    Removed(EntityIds<'a>),
    Metadata {
        id: i32,
        metadata: Metadata<'a>,
    },
    Equipment {
        id: i32,
        equipment: Equipment<'a>,
    },
    Leashed {
        id: i32,
        holder: Option<i32>,
    },
    Passengers {
        vehicle: i32,
        passengers: EntityIds<'a>,
    },
}

/// A new position whose axes are each absolute or relative.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Placement {
    coordinates: Position,
    relative_axes: u8,
}

impl Placement {
    fn absolute(coordinates: Position) -> Self {
        Self { coordinates, relative_axes: 0 }
    }

    /// The position, if it does not depend on the old one.
    pub fn as_absolute(&self) -> Option<Position> {
        (self.relative_axes & 0b111 == 0).then_some(self.coordinates)
    }

    pub fn apply(&self, old: Position) -> Position {
        [0, 1, 2].map(|axis| match self.relative_axes >> axis & 1 {
            0 => self.coordinates[axis],
            _ => self.coordinates[axis] + old[axis],
        })
    }
}

/// A list of entity ids that was checked to be complete.
#[derive(Debug, Clone)]
pub struct EntityIds<'a>(Reader<'a>);

impl<'a> EntityIds<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let count = reader.length()?;
        let list = reader.span(|reader| (0..count).try_for_each(|_| reader.varint().map(drop)))?;
        Ok(Self(Reader::new(list)))
    }
}

impl Iterator for EntityIds<'_> {
    type Item = i32;

    fn next(&mut self) -> Option<i32> {
        self.0.varint().ok()
    }
}

impl<'a> Event<'a> {
    /// Reads the fields of `packet`. Relative moves, and packets that say nothing about entities, give `None`.
    pub fn decode(version: &'a Version, packet: PlayPacket, fields: &'a [u8]) -> Result<Option<Self>> {
        let (protocol, reader) = (version.protocol(), &mut Reader::new(fields));
        let Some(tables) = version.tables else {
            return Ok(None);
        };
        Ok(Some(match packet {
            PlayPacket::Join => joined(reader, protocol)?,
            PlayPacket::Respawn => Self::Respawned {
                dimension: DimensionRef::read(reader, protocol)?,
                world: reader.string(MAX_STRING_BYTES)?,
            },
            PlayPacket::PlayerPosition if protocol >= since::V1_21_2 => {
                Self::PlayerPlaced { number: reader.varint()?, placement: placement_with_motion(reader)? }
            }
            PlayPacket::PlayerPosition => {
                let (coordinates, _angles) = (position(reader)?, reader.take(8)?);
                Self::PlayerPlaced {
                    placement: Placement { coordinates, relative_axes: reader.u8()? },
                    number: reader.varint()?,
                }
            }
            PlayPacket::SpawnEntity => Self::Spawned {
                id: reader.varint()?,
                uuid: Some(reader.uuid()?),
                kind: tables
                    .types
                    .get(reader.length()?)
                    .map_or(EntityKind::UNKNOWN, |&index| EntityKind(index)),
                position: position(reader)?,
            },
            PlayPacket::SpawnPlayer => Self::Spawned {
                id: reader.varint()?,
                uuid: Some(reader.uuid()?),
                kind: EntityKind::PLAYER,
                position: position(reader)?,
            },
            PlayPacket::SpawnOrb => Self::Spawned {
                id: reader.varint()?,
                uuid: None,
                kind: EntityKind::EXPERIENCE_ORB,
                position: position(reader)?,
            },
            PlayPacket::Teleport if protocol >= since::V1_21_2 => {
                Self::Placed { id: reader.varint()?, placement: placement_with_motion(reader)? }
            }
            PlayPacket::Teleport | PlayPacket::SyncPosition => Self::Placed {
                id: reader.varint()?,
                placement: Placement::absolute(movement::destination(version, reader)?),
            },
            PlayPacket::MoveMinecart => {
                const STEP_BYTES: usize = 54;
                let id = reader.varint()?;
                let Some(earlier_steps) = reader.length()?.checked_sub(1) else {
                    return Ok(None);
                };
                reader.skip(earlier_steps.saturating_mul(STEP_BYTES))?;
                Self::Placed { id, placement: Placement::absolute(position(reader)?) }
            }
            PlayPacket::RemoveEntities => Self::Removed(EntityIds::read(reader)?),
            PlayPacket::Metadata => {
                let id = reader.varint()?;
                Self::Metadata { id, metadata: Metadata { protocol, tables, reader: reader.clone() } }
            }
            PlayPacket::Equipment => {
                let id = reader.varint()?;
                Self::Equipment {
                    id,
                    equipment: Equipment {
                        items: item::ItemFormat { protocol, tables: tables.blocks },
                        reader: reader.clone(),
                    },
                }
            }
            // The game sends holder 0 to take a leash off, and some plugins send -1.
            PlayPacket::Leash => Self::Leashed {
                id: reader.i32()?,
                holder: Some(reader.i32()?).filter(|holder| !matches!(holder, 0 | -1)),
            },
            PlayPacket::Passengers => {
                Self::Passengers { vehicle: reader.varint()?, passengers: EntityIds::read(reader)? }
            }
            _ => return Ok(None),
        }))
    }
}

fn joined<'a>(reader: &mut Reader<'a>, protocol: i32) -> Result<Event<'a>> {
    let player = reader.i32()?;
    let has_registries = protocol < since::V1_20_2;
    // Hardcore, and at first the two game modes.
    reader.skip(if has_registries { 3 } else { 1 })?;
    for _ in 0..reader.length()? {
        reader.bytes(MAX_STRING_BYTES)?;
    }
    let types = has_registries.then(|| DimensionTypes::from_codec(reader, true)).transpose()?;
    if !has_registries {
        let _limits = [reader.varint()?, reader.varint()?, reader.varint()?];
        let _game_rules = reader.take(3)?;
    }
    // Several worlds can share a dimension type, so a world goes by its own key.
    let (dimension, world) = (DimensionRef::read(reader, protocol)?, reader.string(MAX_STRING_BYTES)?);
    Ok(Event::Joined { player, world, dimension, types })
}

fn placement_with_motion(reader: &mut Reader) -> Result<Placement> {
    let coordinates = position(reader)?;
    let _velocity_and_angles = reader.take(32)?;
    Ok(Placement { coordinates, relative_axes: reader.i32()? as u8 })
}

fn position(reader: &mut Reader) -> Result<Position> {
    let position = [reader.f64()?, reader.f64()?, reader.f64()?];
    match position.iter().all(|coordinate| coordinate.is_finite()) {
        true => Ok(position),
        false => Err(Malformed::Value),
    }
}

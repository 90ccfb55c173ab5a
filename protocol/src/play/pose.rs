//! The packets that place and turn an entity, in a form in which they can be summed and written again.

use super::{Position, movement, position};
use crate::pipe::Packets;
use crate::version::{Direction, PlayPacket, Version, since};
use crate::wire::{Malformed, Put, Reader, Result};

/// A relative move, a turn, or both.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Step {
    /// In 1/4096 of a block.
    pub delta: Option<[i16; 3]>,
    pub look: Option<[u8; 2]>,
    pub is_on_ground: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Change<'a> {
    Step(Step),
    Head(u8),
    Motion(&'a [u8]),
    /// Sets the position that later moves start from. `rest` is the fields after it.
    Absolute {
        position: Position,
        rest: &'a [u8],
    },
}

impl<'a> Change<'a> {
    /// The entity and its change. A teleport from 1.21.2 on gives `None`, as other packets do: it
    /// leaves the start of later moves alone. So does a path that is too long for one step.
    pub fn decode(version: &Version, packet: PlayPacket, fields: &'a [u8]) -> Result<Option<(i32, Self)>> {
        let reader = &mut Reader::new(fields);
        let id = reader.varint()?;
        let change = match packet {
            PlayPacket::Move => {
                let mut sum = [0i64; 3];
                let add = |delta: [i16; 3]| (0..3).for_each(|axis| sum[axis] += i64::from(delta[axis]));
                let movement::Bearing { look, is_on_ground } =
                    movement::read_move(version, reader.clone(), add)?;
                let [Ok(x), Ok(y), Ok(z)] = sum.map(i16::try_from) else { return Ok(None) };
                return Ok(Some((id, Self::Step(Step { delta: Some([x, y, z]), look, is_on_ground }))));
            }
            PlayPacket::Turn => {
                let mut bytes: [u8; 3] = reader.array()?;
                bytes.rotate_left((version.protocol() >= since::V26_3).into());
                let [yaw, pitch, on_ground] = bytes;
                Self::Step(Step { delta: None, look: Some([yaw, pitch]), is_on_ground: on_ground != 0 })
            }
            PlayPacket::HeadTurn => Self::Head(reader.u8()?),
            PlayPacket::Motion => Self::Motion(rest(reader)?),
            _ if packet == absolute_packet(version) => {
                Self::Absolute { position: movement::destination(version, reader)?, rest: rest(reader)? }
            }
            _ => return Ok(None),
        };
        if reader.rest().is_empty() { Ok(Some((id, change))) } else { Err(Malformed::Length) }
    }
}

/// The angles in the `rest` of an absolute move before 1.21.2, which has them as a step does.
pub fn look_of_teleport(rest: &[u8]) -> Option<[u8; 2]> {
    if let [yaw, pitch, _is_on_ground] = *rest { Some([yaw, pitch]) } else { None }
}

fn rest<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8]> {
    const LONGEST: usize = 40;
    reader.take(reader.rest().len().min(LONGEST))
}

fn absolute_packet(version: &Version) -> PlayPacket {
    if version.protocol() >= since::V1_21_2 { PlayPacket::SyncPosition } else { PlayPacket::Teleport }
}

/// Where a client puts an entity that moves by `delta`. An axis that moves snaps to 1/4096 of a block.
pub fn moved(base: Position, delta: [i16; 3]) -> Position {
    [0, 1, 2].map(|axis| match delta[axis] {
        0 => base[axis],
        delta => ((base[axis] * 4096.0 + 0.5).floor() + f64::from(delta)) / 4096.0,
    })
}

/// An entity's spawn packet, kept to be sent again at another place.
#[derive(Debug, Clone)]
pub struct Spawn {
    packet_id: i32,
    fields: Box<[u8]>,
    position_offset: usize,
}

impl Spawn {
    pub fn new(packet_id: i32, packet: PlayPacket, fields: &[u8]) -> Result<Self> {
        let reader = &mut Reader::new(fields);
        reader.varint()?;
        if packet == PlayPacket::SpawnEntity {
            let _uuid_and_type = (reader.uuid()?, reader.varint()?);
        }
        let position_offset = fields.len() - reader.rest().len();
        position(reader)?;
        rest(reader)?;
        match reader.rest() {
            [] => Ok(Self { packet_id, fields: fields.into(), position_offset }),
            _ => Err(Malformed::Length),
        }
    }

    pub fn write(&self, position: Position, out: &mut Packets) {
        let (before, after) = self.fields.split_at(self.position_offset);
        out.push_with(self.packet_id, |packet| {
            packet.extend_from_slice(before);
            put_position(packet, position);
            packet.extend_from_slice(&after[size_of::<Position>()..]);
        });
    }
}

fn put_position(packet: &mut Vec<u8>, position: Position) {
    packet.extend(position.map(f64::to_be_bytes).as_flattened());
}

/// Writes these packets with one version's ids.
#[derive(Debug, Clone, Copy)]
pub struct Writer {
    position: i32,
    position_and_look: i32,
    look: i32,
    head: i32,
    motion: i32,
    absolute: i32,
    removal: i32,
    has_paths: bool,
}

impl Writer {
    /// `None` for an uninspected version.
    pub fn new(version: &Version) -> Option<Self> {
        Some(Self {
            position: version.packet_id(Direction::Clientbound, "move_entity_pos")?,
            position_and_look: version.packet_id(Direction::Clientbound, "move_entity_pos_rot")?,
            look: version.play_id(PlayPacket::Turn)?,
            head: version.play_id(PlayPacket::HeadTurn)?,
            motion: version.play_id(PlayPacket::Motion)?,
            absolute: version.play_id(absolute_packet(version))?,
            removal: version.play_id(PlayPacket::RemoveEntities)?,
            has_paths: version.protocol() >= since::V26_3,
        })
    }

    pub fn change(&self, entity: i32, change: Change, out: &mut Packets) {
        let id = match change {
            Change::Step(Step { delta: None, look: None, .. }) => return,
            Change::Step(Step { delta: None, .. }) => self.look,
            Change::Step(Step { look: None, .. }) => self.position,
            Change::Step(_) => self.position_and_look,
            Change::Head(_) => self.head,
            Change::Motion(_) => self.motion,
            Change::Absolute { .. } => self.absolute,
        };
        out.push_with(id, |packet| {
            packet.put_varint(entity);
            match change {
                Change::Step(Step { delta, look, is_on_ground }) => {
                    // The flag shares a byte with the number of timed steps, which is zero.
                    packet.extend(self.has_paths.then_some(u8::from(is_on_ground)));
                    packet.extend(delta.into_iter().flatten().flat_map(i16::to_be_bytes));
                    packet.extend(look.into_iter().flatten());
                    packet.extend((!self.has_paths).then_some(u8::from(is_on_ground)));
                }
                Change::Head(yaw) => packet.push(yaw),
                Change::Motion(velocity) => packet.extend_from_slice(velocity),
                Change::Absolute { position, rest } => {
                    const STRAIGHT: u8 = 0;
                    packet.extend(self.has_paths.then_some(STRAIGHT));
                    put_position(packet, position);
                    packet.extend_from_slice(rest);
                }
            }
        });
    }

    pub fn removal(&self, entities: &[i32], out: &mut Packets) {
        out.push_with(self.removal, |packet| {
            packet.put_varint(entities.len() as i32);
            entities.iter().for_each(|&entity| packet.put_varint(entity));
        });
    }
}

//! The packets that leave nothing behind on a client: particles, sounds and animations.

use super::blocks::block_position;
use super::item::ItemFormat;
use super::{Position, position};
use crate::pipe::Packets;
use crate::version::{PlayPacket, Registry, Version, since};
use crate::wire::{MAX_STRING_BYTES, Malformed, Put, Reader, Result};

/// The game's names for them.
pub const NAMES: [&str; 7] =
    ["animate", "damage_event", "hurt_animation", "level_event", "level_particles", "sound", "sound_entity"];

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Cosmetic<'a> {
    pub source: Source,
    pub effect: Effect,
    /// The fields, less any that are random.
    pub essence: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Source {
    Place(Position),
    Entity(i32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Particles(u32),
    Sound,
    Animation,
}

impl<'a> Cosmetic<'a> {
    /// `None` for what a player would miss: music, speech, what players do, and world-wide events.
    pub fn decode(version: &Version, packet: PlayPacket, fields: &'a [u8]) -> Result<Option<Self>> {
        let reader = &mut Reader::new(fields);
        let (source, effect) = match packet {
            PlayPacket::Animation => (Source::Entity(reader.varint()?), Effect::Animation),
            PlayPacket::Particles => {
                // From 26.3 a mod's particle hides all that follows it.
                let place = match up_to_particle_count(version, reader) {
                    Err(Malformed::Value) if version.protocol() >= since::V26_3 => return Ok(None),
                    place => place?,
                };
                // A count of 0 is one particle with a direction.
                (Source::Place(place), Effect::Particles(particle_count(version, reader)?.max(1) as u32))
            }
            PlayPacket::LevelEvent => {
                const JUKEBOX: [i32; 2] = [1010, 1011];
                const FIRST_WITH_PARTICLES: i32 = 1500;
                let (event, place, _data) = (reader.i32()?, block_position(reader)?, reader.i32()?);
                if reader.bool()? || JUKEBOX.contains(&event) {
                    return Ok(None);
                }
                let effect = if event < FIRST_WITH_PARTICLES { Effect::Sound } else { Effect::Particles(1) };
                (Source::Place(place.0.map(f64::from)), effect)
            }
            PlayPacket::Sound | PlayPacket::EntitySound => {
                const BLOCKS_HOSTILE_NEUTRAL_AMBIENT: [i32; 4] = [4, 5, 6, 8];
                if reader.varint()? == 0 {
                    let _name_and_range = (reader.bytes(MAX_STRING_BYTES)?, reader.optional(Reader::f32)?);
                }
                if !BLOCKS_HOSTILE_NEUTRAL_AMBIENT.contains(&reader.varint()?) {
                    return Ok(None);
                }
                let source = match packet {
                    PlayPacket::EntitySound => Source::Entity(reader.varint()?),
                    _ => Source::Place(
                        [reader.i32()?, reader.i32()?, reader.i32()?].map(|eighths| f64::from(eighths) / 8.0),
                    ),
                };
                (source, Effect::Sound)
            }
            _ => return Ok(None),
        };
        // What follows a sound's source is its volume, pitch and seed.
        let is_sound = matches!(packet, PlayPacket::Sound | PlayPacket::EntitySound);
        let essence = &fields[..fields.len() - if is_sound { reader.rest().len() } else { 0 }];
        Ok(Some(Self { source, effect, essence }))
    }
}

/// Writes a packet of particles again, with another count.
pub fn write_particles(
    version: &Version,
    id: i32,
    fields: &[u8],
    count: u32,
    out: &mut Packets,
) -> Result<()> {
    let reader = &mut Reader::new(fields);
    let before = reader.span(|reader| up_to_particle_count(version, reader).map(drop))?;
    particle_count(version, reader)?;
    out.push_with(id, |packet| {
        packet.extend_from_slice(before);
        if version.protocol() >= since::V26_3 {
            packet.put_varint(count as i32)
        } else {
            packet.extend(count.to_be_bytes())
        }
        packet.extend_from_slice(reader.rest());
    });
    Ok(())
}

fn particle_count(version: &Version, reader: &mut Reader) -> Result<i32> {
    if version.protocol() < since::V26_3 {
        return reader.i32();
    }
    // Only the kind of randomness follows, which shows that the payload was measured rightly.
    Some(reader.varint()?).filter(|_| reader.rest().len() == 1).ok_or(Malformed::Length)
}

fn up_to_particle_count(version: &Version, reader: &mut Reader) -> Result<Position> {
    if version.protocol() < since::V1_20_5 {
        let _particle = reader.varint()?;
    } else if version.protocol() >= since::V26_3 {
        ItemFormat::of(version)?.skip_entry(Registry::Particles, reader)?;
    }
    let _flags = reader.take(if version.protocol() >= since::V1_21_4 { 2 } else { 1 })?;
    let (place, _spread_and_speed) =
        (position(reader)?, reader.take(if version.protocol() >= since::V26_3 { 24 } else { 16 })?);
    Ok(place)
}

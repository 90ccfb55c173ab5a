//! The parts of commands that are about places and blocks.

use azalea_block::{BlockState, BlockTrait};
use azalea_registry::builtin::{ParticleKind, SoundEvent};
use uuid::Uuid;

use super::cursor::{Cursor, Parsed};
use super::entities::drop_item;
use super::snbt::Tag;
use crate::server::World;
use crate::server::build::{Place, block, kind_of};

/// Each coordinate, and whether it is relative.
#[derive(Clone, Copy)]
pub(super) struct Coordinates([(f64, bool); 3]);

impl Coordinates {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        let mut coordinates = [(0.0, false); 3];
        for coordinate in &mut coordinates {
            cursor.expect(" ")?;
            let (is_relative, digits) = (cursor.eat("~"), cursor.word("."));
            match digits.parse() {
                Ok(value) => *coordinate = (value, is_relative),
                Err(_) if is_relative && digits.is_empty() => coordinate.1 = true,
                Err(_) => return cursor.error("Incomplete (expected 3 coordinates)"),
            }
        }
        Ok(Self(coordinates))
    }

    pub(super) fn resolve(self, origin: Place) -> Place {
        std::array::from_fn(|axis| {
            self.0[axis].0.floor() as i32 + if self.0[axis].1 { origin[axis] } else { 0 }
        })
    }
}

/// The rest of a selector for one block's space, after `@e[x=`.
pub(super) fn selected_block(cursor: &mut Cursor) -> Parsed<Place> {
    let mut place = [0; 3];
    for (value, next) in place.iter_mut().zip([",y=", ",z=", ",dx=0,dy=0,dz=0]"]) {
        *value = cursor.word("").parse().or_else(|_| cursor.error("Expected double"))?;
        cursor.expect(next)?;
    }
    Ok(place)
}

/// A block with the properties that matter, or a tag.
pub(super) struct Pattern(String);

impl Pattern {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Self> {
        cursor.expect(" ")?;
        match cursor.word("#:[]=,") {
            text if ["#buttons", "#wall_signs", "#minecraft:fire"].contains(&text)
                || block(text).is_some() =>
            {
                Ok(Self(text.to_owned()))
            }
            _ => cursor.error("Unknown block type"),
        }
    }

    pub(super) fn matches(&self, state: BlockState) -> bool {
        let actual = Box::<dyn BlockTrait>::from(state);
        if let Some(tag) = self.0.strip_prefix('#') {
            return actual.id().ends_with(tag.trim_start_matches("minecraft:").trim_end_matches('s'));
        }
        let mut properties = self.0.split(['[', ',', ']']).filter_map(|property| property.split_once('='));
        block(&self.0).map(kind_of) == Some(actual.as_block_kind())
            && properties.all(|(key, value)| actual.get_property(key) == Some(value))
    }
}

pub(super) enum BlockCommand {
    Set {
        at: Coordinates,
        state: BlockState,
        /// A comparator's strength.
        output: u8,
        drops: bool,
    },
    Teleport(Uuid, Coordinates),
    /// It shows something and changes nothing.
    Effect(&'static str),
}

impl BlockCommand {
    pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Option<Self>> {
        Ok(Some(if cursor.eat("setblock") {
            let (at, pattern) = (Coordinates::parse(cursor)?, Pattern::parse(cursor)?);
            let Some(state) = block(&pattern.0) else { return cursor.error("Tags aren't allowed here") };
            let data = cursor.rest().starts_with('{').then(|| Tag::parse(cursor)).transpose()?;
            let output = match data.as_ref().and_then(|data| data.get("OutputSignal")) {
                Some(&Tag::Number(strength, None)) => strength as u8,
                _ => 0,
            };
            Self::Set { at, state, output, drops: cursor.eat(" destroy") }
        } else if cursor.eat("tp ") {
            Self::Teleport(
                cursor.word("").parse().or_else(|_| cursor.error("Invalid name or UUID"))?,
                Coordinates::parse(cursor)?,
            )
        } else if cursor.eat("particle ") {
            cursor.word(":").parse::<ParticleKind>().or_else(|_| cursor.error("Unknown particle"))?;
            let _place_and_spread = (Coordinates::parse(cursor)?, Coordinates::parse(cursor)?);
            numbers(cursor, 2)?;
            Self::Effect("Displaying particle")
        } else if cursor.eat("playsound ") {
            cursor.word(":.").parse::<SoundEvent>().or_else(|_| cursor.error("Unknown sound"))?;
            cursor.expect(" block @a[distance=..32]")?;
            Coordinates::parse(cursor)?;
            numbers(cursor, 2)?;
            Self::Effect("Played sound")
        } else {
            return Ok(None);
        }))
    }

    pub(super) fn run(&self, origin: Place, world: &mut World) -> String {
        match self {
            Self::Teleport(uuid, to) => {
                let name = world
                    .visits
                    .iter()
                    .find(|visit| visit.1.profile.uuid == *uuid && world.is_online(visit.0))
                    .map(|visit| visit.0.clone());
                let (Some(name), [x, y, z]) = (name, to.resolve(origin).map(f64::from)) else {
                    return "No entity was found".to_owned();
                };
                world.teleport(&name, [x + 0.5, y, z + 0.5]);
                format!("Teleported {name} to {:.6}, {y:.6}, {:.6}", x + 0.5, z + 0.5)
            }
            _ if world.build.is_unloaded => "That position is not loaded".to_owned(),
            &Self::Set { at, state, output, drops } => {
                let place @ [x, y, z] = at.resolve(origin);
                let old = world.build.at(place);
                if old == state {
                    return "Could not set the block".to_owned();
                }
                world.build.drops.extend(drops.then(|| kind_of(old).to_string()));
                if drops {
                    drop_item(place, world);
                }
                world.build.set_with_output(place, state, output);
                format!("Changed the block at {x}, {y}, {z}")
            }
            Self::Effect(reply) => (*reply).to_owned(),
        }
    }
}

fn numbers(cursor: &mut Cursor, count: usize) -> Parsed<()> {
    (0..count).try_for_each(|_| {
        cursor.expect(" ")?;
        cursor.word(".").parse::<f64>().map(drop).or_else(|_| cursor.error("Expected float"))
    })
}

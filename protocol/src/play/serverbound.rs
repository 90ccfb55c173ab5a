//! What a player does.

use super::blocks::block_position;
use super::{Position, position};
use crate::block::BlockPos;
use crate::version::{PlayerPacket, Version, since};
use crate::wire::{Malformed, Reader, Result};

/// `sequence` numbers the actions whose result the client shows before the server has answered.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Deed {
    Moved(Position),
    /// A new block goes to `beside`, unless the `clicked` one gives way as grass does.
    UsedOnBlock {
        is_off_hand: bool,
        clicked: BlockPos,
        beside: BlockPos,
        sequence: i32,
    },
    UsedItem {
        is_off_hand: bool,
        sequence: i32,
    },
    UsedOnEntity {
        is_off_hand: bool,
        entity: i32,
    },
    Dug {
        sequence: i32,
    },
    SwappedHands,
    Sneaking(bool),
}

impl Deed {
    pub fn decode(version: &Version, packet: PlayerPacket, fields: &[u8]) -> Result<Option<Self>> {
        let (protocol, reader) = (version.protocol(), &mut Reader::new(fields));
        Ok(Some(match packet {
            PlayerPacket::Move => Self::Moved(position(reader)?),
            PlayerPacket::UseItemOn => {
                let (is_off_hand, clicked) = (reader.varint()? == 1, block_position(reader)?);
                let face = BlockPos::FACES.get(reader.length()?).ok_or(Malformed::Value)?;
                // The point on the block, and one flag or two.
                reader.skip(if protocol >= since::V1_21_2 { 14 } else { 13 })?;
                Self::UsedOnBlock {
                    is_off_hand,
                    clicked,
                    beside: clicked.step(*face, 1),
                    sequence: reader.varint()?,
                }
            }
            PlayerPacket::UseItem => {
                Self::UsedItem { is_off_hand: reader.varint()? == 1, sequence: reader.varint()? }
            }
            PlayerPacket::Interact => {
                const ATTACK: i32 = 1;
                const INTERACT_AT: i32 = 2;
                let entity = reader.varint()?;
                match (protocol < since::V26_1).then(|| reader.varint()).transpose()? {
                    Some(ATTACK) => return Ok(None),
                    Some(INTERACT_AT) => reader.skip(12)?,
                    _ => {}
                }
                Self::UsedOnEntity { entity, is_off_hand: reader.varint()? == 1 }
            }
            PlayerPacket::Input if protocol >= since::V1_21_6 => Self::Sneaking(reader.u8()? & 0x20 != 0),
            PlayerPacket::Command if protocol < since::V1_21_6 => {
                match [reader.varint()?, reader.varint()?] {
                    [_player, start_or_stop @ (0 | 1)] => Self::Sneaking(start_or_stop == 0),
                    _ => return Ok(None),
                }
            }
            PlayerPacket::Action => {
                const SWAP_HANDS: i32 = 6;
                let (action, _place) = (reader.varint()?, reader.take(9)?);
                if action == SWAP_HANDS {
                    Self::SwappedHands
                } else {
                    Self::Dug { sequence: reader.varint()? }
                }
            }
            _ => return Ok(None),
        }))
    }
}

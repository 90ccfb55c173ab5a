//! What a player does.

use super::blocks::block_position;
use super::{Position, inventory, position};
use crate::block::BlockPos;
use crate::nbt;
use crate::version::{PlayerPacket, Version, since};
use crate::wire::{MAX_STRING_BYTES, Malformed, Reader, Result};

/// `sequence` numbers the actions whose result the client shows before the server has answered.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PlayerAction {
    Moved(Position),
    ConfirmedTeleport(i32),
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
    /// Stopped eating, blocking or drawing a bow.
    ReleasedItem,
    SwappedHands,
    Sneaking(bool),
}

impl PlayerAction {
    pub fn sequence(self) -> Option<i32> {
        match self {
            Self::UsedOnBlock { sequence, .. } | Self::UsedItem { sequence, .. } | Self::Dug { sequence } => {
                Some(sequence)
            }
            _ => None,
        }
    }

    pub fn decode(version: &Version, packet: PlayerPacket, fields: &[u8]) -> Result<Option<Self>> {
        let (protocol, reader) = (version.protocol(), &mut Reader::new(fields));
        Ok(Some(match packet {
            PlayerPacket::Move => Self::Moved(position(reader)?),
            PlayerPacket::TeleportAck => Self::ConfirmedTeleport(reader.varint()?),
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
                const RELEASE_ITEM: i32 = 5;
                const SWAP_HANDS: i32 = 6;
                let (action, _place) = (reader.varint()?, reader.take(9)?);
                // 26.3 put a new action second.
                match action - i32::from(protocol >= since::V26_3 && action > 0) {
                    RELEASE_ITEM => Self::ReleasedItem,
                    SWAP_HANDS => Self::SwappedHands,
                    _ => Self::Dug { sequence: reader.varint()? },
                }
            }
            _ => return Ok(None),
        }))
    }
}

/// Whether a client's packet holds NBT that is deeper than the game allows.
pub fn is_nested_too_deeply(version: &Version, packet: PlayerPacket, fields: &[u8]) -> bool {
    let reader = &mut Reader::new(fields);
    let result = match packet {
        PlayerPacket::Click | PlayerPacket::CreativeSlot => inventory::skip_items(version, packet, reader),
        PlayerPacket::DialogClick => reader
            .bytes(MAX_STRING_BYTES)
            .and_then(|_name| reader.length())
            .and_then(|_| nbt::skip(reader, false)),
        _ => Ok(()),
    };
    result == Err(Malformed::TooDeep)
}

/// Whether a client can do without this packet having arrived, once its screen is put right.
/// The others are answers that the server waits for, links of the chat chain, or states that last.
pub fn is_droppable(name: &str) -> bool {
    name.starts_with("move_")
        || name.ends_with("_tag_query")
        || name.starts_with("pick_item")
        || matches!(
            name,
            "attack"
                | "chat_command"
                | "client_tick_end"
                | "command_suggestion"
                | "container_click"
                | "custom_click_action"
                | "custom_payload"
                | "edit_book"
                | "interact"
                | "paddle_boat"
                | "ping_request"
                | "place_recipe"
                | "player_action"
                | "recipe_book_change_settings"
                | "recipe_book_seen_recipe"
                | "seen_advancements"
                | "set_creative_mode_slot"
                | "spectate_entity"
                | "swing"
                | "teleport_to_entity"
                | "use_item"
                | "use_item_on"
        )
}

//! Commands that a player types.

use crate::version::{Direction, Version, since};
use crate::wire::{self, MAX_STRING_BYTES, Malformed, Put, Reader, Result};

/// A command that the server need not see.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unsigned<'a> {
    /// Without the slash.
    pub line: &'a str,
    /// What the server must get in its place, or it would reject the player's next message.
    pub stand_in: Option<Vec<u8>>,
}

impl<'a> Unsigned<'a> {
    /// `None` if an argument is signed, which makes it a link in the chain of the player's messages.
    pub fn decode(version: &Version, fields: &'a [u8]) -> Result<Option<Self>> {
        let reader = &mut Reader::new(fields);
        let line = reader.string(MAX_STRING_BYTES)?;
        if version.protocol() >= since::V1_20_5 {
            return Ok(Some(Self { line, stand_in: None }));
        }
        let (_time_and_salt, signatures) = (reader.take(16)?, reader.length()?);
        if signatures > 0 {
            return Ok(None);
        }
        let (newly_seen, id) = (reader.varint()?, version.packet_id(Direction::Serverbound, "chat_ack"));
        let mut acknowledgement = wire::packet(id.ok_or(Malformed::UnexpectedPacket)?);
        acknowledgement.put_varint(newly_seen);
        Ok(Some(Self { line, stand_in: (newly_seen != 0).then_some(acknowledgement) }))
    }
}

/// A client's request to complete what the player has typed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Completion<'a> {
    number: i32,
    /// With the slash.
    pub typed: &'a str,
}

impl<'a> Completion<'a> {
    pub fn decode(fields: &'a [u8]) -> Result<Self> {
        let reader = &mut Reader::new(fields);
        Ok(Self { number: reader.varint()?, typed: reader.string(MAX_STRING_BYTES)? })
    }

    pub fn last_word(&self) -> &'a str {
        self.typed.rsplit(' ').next().unwrap_or_default()
    }

    /// The reply that offers `words` for the last one.
    pub fn reply(&self, version: &Version, words: &[String]) -> Option<Vec<u8>> {
        const NO_TOOLTIP: u8 = 0;
        let mut packet = wire::packet(version.packet_id(Direction::Clientbound, "command_suggestions")?);
        let [total, length] = [self.typed, self.last_word()].map(|text| text.encode_utf16().count() as i32);
        [self.number, total - length, length, words.len() as i32]
            .into_iter()
            .for_each(|field| packet.put_varint(field));
        for word in words {
            packet.put_string(word);
            packet.push(NO_TOOLTIP);
        }
        Some(packet)
    }
}

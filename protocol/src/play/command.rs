//! Commands that a player types, and the tree from which the client completes them.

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

/// The fields of a command tree with one more command, which takes one of `words` or nothing.
///
/// Servers write the root first, so no other node has to be understood. Any other order is an error.
pub fn add_to_tree(fields: &[u8], command: &str, words: &[&str]) -> Result<Vec<u8>> {
    const ROOT: u8 = 0;
    const EXECUTABLE_LITERAL: u8 = 0x05;
    let reader = &mut Reader::new(fields);
    let (count, flags, children) = (reader.length()?, reader.u8()?, reader.length()?);
    let child_list = reader.span(|reader| (0..children).try_for_each(|_| reader.varint().map(drop)))?;
    // The last field is the root's index. Only the first node has those flags, so it can only be 0.
    let (ROOT, Some((0, other_nodes)), true) = (flags, reader.rest().split_last(), count <= fields.len())
    else {
        return Err(Malformed::Value);
    };
    let (ours, mut tree) = (count as i32, Vec::with_capacity(fields.len() + 256));
    let total = ours + 1 + words.len() as i32;
    tree.put_varint(total);
    tree.push(ROOT);
    tree.put_varint(children as i32 + 1);
    tree.extend_from_slice(child_list);
    tree.put_varint(ours);
    tree.extend_from_slice(other_nodes);
    for (name, children) in
        [(command, ours + 1..total)].into_iter().chain(words.iter().map(|&word| (word, 0..0)))
    {
        tree.push(EXECUTABLE_LITERAL);
        tree.put_varint(children.len() as i32);
        children.for_each(|child| tree.put_varint(child));
        tree.put_string(name);
    }
    tree.push(0);
    Ok(tree)
}

//! The tree from which a client completes commands.

use super::blocks::tables;
use super::item::ItemFormat;
use crate::version::{Registry, Version};
use crate::wire::{MAX_STRING_BYTES, Malformed, Put, Reader, Result};

const KIND: u8 = 0x03;
const ROOT: u8 = 0;
const LITERAL: u8 = 1;
const ARGUMENT: u8 = 2;
const EXECUTABLE: u8 = 0x04;
const REDIRECTS: u8 = 0x08;
const SUGGESTS: u8 = 0x10;

/// One of the proxy's commands. Each can also be run with nothing after its name.
#[derive(Debug, Clone)]
pub struct Command<'a> {
    pub name: &'a str,
    pub takes: Takes<'a>,
}

#[derive(Debug, Clone)]
pub enum Takes<'a> {
    OneOf(Vec<&'a str>),
    /// The rest of the line, under this name. The client asks for its completions.
    Line(&'a str),
}

struct Node<'a> {
    bytes: &'a [u8],
    flags: u8,
    children: Reader<'a>,
    name: &'a [u8],
}

/// The fields of a tree in which `commands` stand in for any of the same name. An unknown parser is an
/// error: its payload has no length, so nothing after it can be found.
pub fn extend(version: &Version, fields: &[u8], commands: &[Command]) -> Result<Vec<u8>> {
    let reader = &mut Reader::new(fields);
    let nodes: Vec<_> = (0..reader.length()?).map(|_| Node::read(version, reader)).collect::<Result<_>>()?;
    let root_index = reader.length()?;
    let root = nodes.get(root_index).filter(|root| root.flags == ROOT && reader.rest().is_empty());
    let mut old_children = root.ok_or(Malformed::Value)?.children.clone();
    // A client would merge the two, and sign the arguments that the server's has.
    let is_replaced = |child: &i32| {
        let name = nodes.get(*child as usize).map(|node| node.name);
        commands.iter().any(|command| name == Some(command.name.as_bytes()))
    };
    let mut children: Vec<_> =
        std::iter::from_fn(|| old_children.varint().ok()).filter(|child| !is_replaced(child)).collect();

    // New nodes go last, so that every index stays valid.
    let (mut added, mut count) = (Vec::new(), nodes.len() as i32);
    for Command { name, takes } in commands {
        let choices = if let Takes::OneOf(words) = takes { words.len() as i32 } else { 1 };
        children.push(count);
        put_node(&mut added, LITERAL | EXECUTABLE, count + 1..count + 1 + choices, name);
        count += 1 + choices;
        match takes {
            Takes::OneOf(words) => {
                words.iter().for_each(|word| put_node(&mut added, LITERAL | EXECUTABLE, 0..0, word))
            }
            Takes::Line(argument) => {
                const GREEDY: u8 = 2;
                put_node(&mut added, ARGUMENT | EXECUTABLE | SUGGESTS, 0..0, argument);
                added.put_varint(
                    tables(version)?.id_of(Registry::Parsers, "brigadier:string").ok_or(Malformed::Value)?,
                );
                added.push(GREEDY);
                added.put_string("minecraft:ask_server");
            }
        }
    }
    let mut tree = Vec::with_capacity(fields.len() + added.len() + 32);
    tree.put_varint(count);
    nodes[..root_index].iter().for_each(|node| tree.extend_from_slice(node.bytes));
    tree.push(ROOT);
    put_list(&mut tree, children.into_iter());
    nodes[root_index + 1..].iter().for_each(|node| tree.extend_from_slice(node.bytes));
    tree.extend(added);
    tree.put_varint(root_index as i32);
    Ok(tree)
}

impl<'a> Node<'a> {
    fn read(version: &Version, reader: &mut Reader<'a>) -> Result<Self> {
        let (start, flags, count) = (reader.rest(), reader.u8()?, reader.length()?);
        let children =
            Reader::new(reader.span(|reader| (0..count).try_for_each(|_| reader.varint().map(drop)))?);
        if flags & REDIRECTS != 0 {
            reader.varint()?;
        }
        let name = if flags & KIND == ROOT { &[] } else { reader.bytes(MAX_STRING_BYTES)? };
        if flags & KIND == ARGUMENT {
            ItemFormat::of(version)?.skip_entry(Registry::Parsers, reader)?;
            if flags & SUGGESTS != 0 {
                reader.bytes(MAX_STRING_BYTES)?;
            }
        }
        Ok(Self { bytes: &start[..start.len() - reader.rest().len()], flags, children, name })
    }
}

fn put_node(out: &mut Vec<u8>, flags: u8, children: std::ops::Range<i32>, name: &str) {
    out.push(flags);
    put_list(out, children);
    out.put_string(name);
}

fn put_list(out: &mut Vec<u8>, indices: impl ExactSizeIterator<Item = i32>) {
    out.put_varint(indices.len() as i32);
    indices.for_each(|index| out.put_varint(index));
}

//! Network NBT: skipped without allocating, or read and written as a text component.
//!
//! The NBT libraries build a tree, whereas the relay only needs to find where a value ends.

use serde_json::{Map, Value};

use crate::wire::{Malformed, Reader, Result};

pub(crate) const END: u8 = 0;
pub(crate) const BYTE: u8 = 1;
pub(crate) const INT: u8 = 3;
pub(crate) const STRING: u8 = 8;
pub(crate) const LIST: u8 = 9;
pub(crate) const COMPOUND: u8 = 10;

/// The game's own limit.
const MAX_DEPTH: usize = 512;

/// Skips a root tag, which has a name before 1.20.2.
pub(crate) fn skip(reader: &mut Reader, is_named: bool) -> Result<()> {
    let tag = reader.u8()?;
    if tag == END {
        return Ok(());
    }
    if is_named {
        string(reader)?;
    }
    skip_value(reader, tag, 0)
}

pub(crate) fn skip_value(reader: &mut Reader, tag: u8, depth: usize) -> Result<()> {
    let skip_array = |reader: &mut Reader, width: usize| {
        let length = length(reader)?;
        reader.skip(length.saturating_mul(width))
    };
    match tag {
        BYTE => reader.skip(1),
        2 => reader.skip(2),
        INT | 5 => reader.skip(4),
        4 | 6 => reader.skip(8),
        7 => skip_array(reader, 1),
        11 => skip_array(reader, 4),
        12 => skip_array(reader, 8),
        STRING => string(reader).map(drop),
        _ => visit_children(reader, tag, depth, |reader, tag, _| skip_value(reader, tag, depth + 1)),
    }
}

/// Calls `visit` with the tag and key of each child of a list or compound. It must consume it.
pub(crate) fn visit_children<'a>(
    reader: &mut Reader<'a>,
    tag: u8,
    depth: usize,
    mut visit: impl FnMut(&mut Reader<'a>, u8, &[u8]) -> Result<()>,
) -> Result<()> {
    match tag {
        LIST | COMPOUND if depth >= MAX_DEPTH => Err(Malformed::TooDeep),
        LIST => {
            let element = reader.u8()?;
            (0..length(reader)?).try_for_each(|_| visit(reader, element, b""))
        }
        COMPOUND => loop {
            let tag = reader.u8()?;
            if tag == END {
                return Ok(());
            }
            let key = string(reader)?;
            visit(reader, tag, key)?;
        },
        _ => Err(Malformed::Nbt),
    }
}

/// The literal text of a component, without its styles.
pub(crate) fn plain_text(reader: &mut Reader) -> Result<String> {
    let tag = reader.u8()?;
    text_of(reader, tag, 0)
}

fn text_of(reader: &mut Reader, tag: u8, depth: usize) -> Result<String> {
    match tag {
        STRING => text(reader),
        LIST | COMPOUND => {
            // Keys come in any order. A list of mixed types wraps elements under the empty key.
            let (mut text, mut extra) = (String::new(), String::new());
            visit_children(reader, tag, depth, |reader, tag, key| {
                match key {
                    b"" | b"text" => text += &text_of(reader, tag, depth + 1)?,
                    b"extra" => extra += &text_of(reader, tag, depth + 1)?,
                    _ => skip_value(reader, tag, depth + 1)?,
                }
                Ok(())
            })?;
            Ok(text + &extra)
        }
        _ => skip_value(reader, tag, depth).map(|()| String::new()),
    }
}

/// A component as JSON would have it. Numbers other than flags and integers are dropped, and so is what is nested deeply.
pub(crate) fn to_json(reader: &mut Reader) -> Result<Value> {
    let tag = reader.u8()?;
    json_of(reader, tag, 0, &mut 4096)
}

fn json_of(reader: &mut Reader, tag: u8, depth: usize, budget: &mut usize) -> Result<Value> {
    const MAX_KEPT_DEPTH: usize = 64;
    *budget = budget.checked_sub(1).ok_or(Malformed::Length)?;
    match tag {
        BYTE => reader.bool().map(Value::Bool),
        INT => reader.i32().map(Value::from),
        STRING => text(reader).map(Value::String),
        LIST | COMPOUND if depth < MAX_KEPT_DEPTH => {
            let mut children = Vec::new();
            visit_children(reader, tag, depth, |reader, tag, key| {
                children.push((
                    String::from_utf8_lossy(key).into_owned(),
                    json_of(reader, tag, depth + 1, budget)?,
                ));
                Ok(())
            })?;
            if tag == LIST {
                return Ok(children.into_iter().map(|child| child.1).collect());
            }
            let mut object: Map<_, _> = children.into_iter().collect();
            Ok(object.remove("").unwrap_or(Value::Object(object)))
        }
        _ => skip_value(reader, tag, depth).map(|()| Value::Null),
    }
}

/// For the proxy's own components, which have only strings, flags, objects and lists of one type.
pub(crate) fn put_component(out: &mut Vec<u8>, component: &Value) {
    out.push(tag_of(component));
    put_value(out, component);
}

fn tag_of(value: &Value) -> u8 {
    match value {
        Value::String(_) => STRING,
        Value::Array(_) => LIST,
        Value::Object(_) => COMPOUND,
        _ => BYTE,
    }
}

fn put_value(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::String(text) => put_string(out, text),
        Value::Array(elements) => {
            out.push(elements.first().map_or(END, tag_of));
            out.extend((elements.len() as i32).to_be_bytes());
            elements.iter().for_each(|element| put_value(out, element));
        }
        Value::Object(fields) => {
            for (key, value) in fields {
                out.push(tag_of(value));
                put_string(out, key);
                put_value(out, value);
            }
            out.push(END);
        }
        flag => out.push((*flag == true).into()),
    }
}

pub(crate) fn text(reader: &mut Reader) -> Result<String> {
    Ok(simd_cesu8::mutf8::decode_lossy(string(reader)?).into_owned())
}

fn length(reader: &mut Reader) -> Result<usize> {
    usize::try_from(reader.i32()?).map_err(|_| Malformed::Length)
}

pub(crate) fn string<'a>(reader: &mut Reader<'a>) -> Result<&'a [u8]> {
    let length = reader.u16()?;
    reader.take(length.into())
}

/// Writes `text`, cut short if it could overflow the 16-bit length.
pub(crate) fn put_string(out: &mut Vec<u8>, text: &str) {
    // Modified UTF-8 at most doubles the size.
    let text = &text[..text.floor_char_boundary(usize::from(u16::MAX) / 2)];
    let encoded = simd_cesu8::mutf8::encode(text);
    out.extend((encoded.len() as u16).to_be_bytes());
    out.extend_from_slice(&encoded);
}

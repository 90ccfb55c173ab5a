//! Network NBT: skipped without allocating, or read as the plain text of a component.
//!
//! The NBT libraries build a tree, whereas the relay only needs to find where a value ends.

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
        STRING => Ok(simd_cesu8::mutf8::decode_lossy(string(reader)?).into_owned()),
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

pub(crate) fn put_key(out: &mut Vec<u8>, tag: u8, key: &str) {
    out.push(tag);
    put_string(out, key);
}

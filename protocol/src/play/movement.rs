//! Relative moves and position syncs, which from 26.3 can be paths of several steps.

use super::{Position, position};
use crate::version::{Version, since};
use crate::wire::{Malformed, Reader, Result};

/// What a move says besides its steps.
pub(super) struct Bearing {
    pub(super) look: Option<[u8; 2]>,
    pub(super) is_on_ground: bool,
}

/// Reports the entity and each of its steps, in 1/4096 of a block.
#[inline(always)]
pub fn steps(version: &Version, fields: &[u8], mut report: impl FnMut(i32, [i16; 3])) -> Result<()> {
    let mut reader = Reader::new(fields);
    let id = reader.varint()?;
    if version.protocol() >= since::V26_3 {
        return read_path(reader, |delta| report(id, delta)).map(drop);
    }
    report(id, read_straight(reader)?.0);
    Ok(())
}

/// Reads all that follows the entity's id.
pub(super) fn read_move(
    version: &Version,
    reader: Reader,
    mut step: impl FnMut([i16; 3]),
) -> Result<Bearing> {
    if version.protocol() >= since::V26_3 {
        return read_path(reader, step);
    }
    let (delta, bearing) = read_straight(reader)?;
    step(delta);
    Ok(bearing)
}

#[inline(always)]
fn delta(reader: &mut Reader) -> Result<[i16; 3]> {
    Ok([reader.i16()?, reader.i16()?, reader.i16()?])
}

#[inline(always)]
fn read_straight(mut reader: Reader) -> Result<([i16; 3], Bearing)> {
    let delta = delta(&mut reader)?;
    let (look, on_ground) = match *reader.rest() {
        [on_ground] => (None, on_ground),
        [yaw, pitch, on_ground] => (Some([yaw, pitch]), on_ground),
        _ => return Err(Malformed::Length),
    };
    Ok((delta, Bearing { look, is_on_ground: on_ground != 0 }))
}

/// Kept apart, since most packets are moves and the loop that reads them should stay small.
#[inline(never)]
fn read_path(mut reader: Reader, mut step: impl FnMut([i16; 3])) -> Result<Bearing> {
    let properties = reader.length()?;
    let timed_steps = properties >> 1;
    for _ in 0..timed_steps.max(1) {
        let _ticks = (timed_steps > 0).then(|| reader.varint()).transpose()?;
        step(delta(&mut reader)?);
    }
    let look = match *reader.rest() {
        [] => None,
        [yaw, pitch] => Some([yaw, pitch]),
        _ => return Err(Malformed::Length),
    };
    Ok(Bearing { look, is_on_ground: properties & 1 != 0 })
}

/// Where a position sync ends.
pub(super) fn destination(version: &Version, reader: &mut Reader) -> Result<Position> {
    const STEPPED: i32 = 1;
    if version.protocol() < since::V26_3 || reader.varint()? != STEPPED {
        return position(reader);
    }
    let mut last = None;
    for _ in 0..reader.length()? {
        last = Some(position(reader)?);
        let _ticks = reader.varint()?;
    }
    last.ok_or(Malformed::Length)
}

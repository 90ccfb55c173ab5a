//! The packets that tell of changes to blocks.

use crate::block::{Block, BlockPos, BlockState, ChunkPos};
use crate::pipe::Packets;
use crate::version::{BlockTables, PlayPacket, Version, since};
use crate::wire::{Malformed, Put, Reader, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BlockNews {
    /// `is_alone` if it came in a packet of its own, as the echo of a click does.
    Changed {
        position: BlockPos,
        state: BlockState,
        is_alone: bool,
    },
    /// For a piston, action 0 is a push, and the parameter is an index into [`BlockPos::FACES`].
    Event {
        position: BlockPos,
        block: Block,
        action: u8,
        parameter: u8,
    },
    ChunkForgotten(ChunkPos),
    /// The server has handled the player's actions up to this number.
    Acknowledged(i32),
}

pub(super) fn tables(version: &Version) -> Result<&'static BlockTables> {
    version.tables.map(|tables| tables.blocks).ok_or(Malformed::UnexpectedPacket)
}

pub fn block_position(reader: &mut Reader) -> Result<BlockPos> {
    let packed = reader.array().map(i64::from_be_bytes)?;
    Ok(BlockPos([packed >> 38, packed << 52 >> 52, packed << 26 >> 38].map(|value| value as i32)))
}

#[inline]
pub fn read(
    version: &Version,
    packet: PlayPacket,
    fields: &[u8],
    mut report: impl FnMut(BlockNews),
) -> Result<()> {
    let (tables, reader) = (tables(version)?, &mut Reader::new(fields));
    match packet {
        PlayPacket::BlockUpdate | PlayPacket::SectionUpdate => changes(packet, fields, |position, state| {
            let (state, is_alone) = (tables.state(state as usize), packet == PlayPacket::BlockUpdate);
            report(BlockNews::Changed { position, state, is_alone });
        })?,
        PlayPacket::BlockEvent => report(BlockNews::Event {
            position: block_position(reader)?,
            action: reader.u8()?,
            parameter: reader.u8()?,
            block: tables.block(reader.length()?),
        }),
        PlayPacket::ForgetChunk => {
            let [first, second] = [reader.i32()?, reader.i32()?];
            let is_z_first = version.protocol() >= since::V1_20_2;
            report(BlockNews::ChunkForgotten(if is_z_first { [second, first] } else { [first, second] }));
        }
        PlayPacket::BlockAck => report(BlockNews::Acknowledged(reader.varint()?)),
        _ => {}
    }
    Ok(())
}

/// The changes in a block or section update, with each state as this version numbers it.
#[inline]
pub fn changes(packet: PlayPacket, fields: &[u8], mut report: impl FnMut(BlockPos, u32)) -> Result<()> {
    let reader = &mut Reader::new(fields);
    if packet == PlayPacket::BlockUpdate {
        report(block_position(reader)?, reader.length()? as u32);
        return Ok(());
    }
    let packed = reader.array().map(i64::from_be_bytes)?;
    let corner = [packed >> 42, packed << 44 >> 44, packed << 22 >> 42].map(|section| section as i32 * 16);
    for _ in 0..reader.length()? {
        let record = reader.varlong()?;
        let offset = [record >> 8, record, record >> 4].map(|bits| (bits & 15) as i32);
        report(BlockPos(corner).step(offset, 1), (record >> 12) as u32);
    }
    Ok(())
}

/// Writes one packet for each section that `changes` touch. Changes to one block keep their order.
pub fn write_changes(version: &Version, changes: &mut [(BlockPos, u32)], out: &mut Packets) {
    let Some(id) = version.play_id(PlayPacket::SectionUpdate).filter(|_| !changes.is_empty()) else { return };
    let section = |change: &(BlockPos, u32)| change.0.0.map(|coordinate| i64::from(coordinate >> 4));
    changes.sort_by_key(|change| (section(change), change.0));
    for changes in changes.chunk_by(|left, right| section(left) == section(right)) {
        out.push_with(id, |packet| {
            let [x, y, z] = section(&changes[0]);
            packet.extend((x << 42 | (z & 0x3F_FFFF) << 20 | y & 0xF_FFFF).to_be_bytes());
            packet.put_varint(changes.len() as i32);
            for &(position, state) in changes {
                let [x, y, z] = position.0.map(|coordinate| (coordinate & 15) as u64);
                packet.put_varlong(u64::from(state) << 12 | x << 8 | z << 4 | y);
            }
        });
    }
}

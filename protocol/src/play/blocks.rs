//! The packets that tell of changes to blocks.

use crate::block::{Block, BlockPos, BlockState, ChunkPos};
use crate::version::{BlockTables, PlayPacket, Version, since};
use crate::wire::{Malformed, Reader, Result};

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

pub(super) fn block_position(reader: &mut Reader) -> Result<BlockPos> {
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
        PlayPacket::BlockUpdate => {
            report(BlockNews::Changed {
                position: block_position(reader)?,
                state: tables.state(reader.length()?),
                is_alone: true,
            });
        }
        PlayPacket::SectionUpdate => {
            let packed = reader.array().map(i64::from_be_bytes)?;
            let corner =
                [packed >> 42, packed << 44 >> 44, packed << 22 >> 42].map(|section| section as i32 * 16);
            for _ in 0..reader.length()? {
                let record = reader.varlong()?;
                let offset = [record >> 8, record, record >> 4].map(|bits| (bits & 15) as i32);
                let (position, state) =
                    (BlockPos(corner).step(offset, 1), tables.state((record >> 12) as usize));
                report(BlockNews::Changed { position, state, is_alone: false });
            }
        }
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

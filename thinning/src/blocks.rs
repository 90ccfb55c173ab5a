//! Merges the updates of a block that flickers between states. One that becomes another block passes.
//!
//! A client works out a piston's push from its own blocks, and the server corrects only those that
//! it moved itself. So a push must find every block that it could move up to date. Dust, torches,
//! repeaters and comparators break in any state, and can stay behind.

use std::time::Duration;

use foldhash::HashMap;
use tickwarden_protocol::block::{Block, BlockPos, BlockState, ChunkPos, Component};
use tickwarden_protocol::pipe::{Packets, Verdict};
use tickwarden_protocol::play::blocks::{self, BlockNews};
use tickwarden_protocol::version::PlayPacket;
use tickwarden_protocol::wire::{Reader, Result};

use crate::scene::Scene;

/// Further blocks are not merged.
const MAX_BLOCKS: usize = 16_384;
/// A player can touch, and so predict, the blocks within this distance.
const REACH: f64 = 6.0;
/// The updates that follow a push come with the next tick. This leaves room for a slow server.
const PUSH_PATIENCE: Duration = Duration::from_millis(500);

type Update = (BlockPos, u32);

#[derive(Default)]
pub(crate) struct Blocks {
    fragile: Recent,
    movable: Recent,
    pushes: u64,
    /// A push may have broken a block, and until its updates come an old state could bring that back.
    unsettled_until: Duration,
    next_flush: Duration,
}

/// The blocks that changed lately.
#[derive(Default)]
struct Recent {
    chunks: HashMap<ChunkPos, HashMap<BlockPos, Record>>,
    count: usize,
}

struct Record {
    block: Block,
    sent: u32,
    /// After a push the client may have another state than the one that it was sent.
    pushes_when_sent: u64,
    held: Option<u32>,
    is_fresh: bool,
}

impl Record {
    fn take_update(&mut self, position: BlockPos, pushes: u64) -> Option<Update> {
        let state =
            self.held.take().filter(|&state| (state, pushes) != (self.sent, self.pushes_when_sent))?;
        (self.sent, self.pushes_when_sent) = (state, pushes);
        Some((position, state))
    }
}

impl Recent {
    fn get(&mut self, position: BlockPos) -> Option<&mut Record> {
        self.chunks.get_mut(&position.chunk())?.get_mut(&position)
    }

    fn insert(&mut self, position: BlockPos, record: Record) {
        if self.count < MAX_BLOCKS {
            self.count += usize::from(
                self.chunks.entry(position.chunk()).or_default().insert(position, record).is_none(),
            );
        }
    }

    fn remove(&mut self, position: BlockPos) -> Option<Record> {
        self.chunks.get_mut(&position.chunk())?.remove(&position).inspect(|_| self.count -= 1)
    }

    fn forget(&mut self, chunk: ChunkPos) {
        self.count -= self.chunks.remove(&chunk).map_or(0, |records| records.len());
    }

    fn retain(&mut self, mut keeps: impl FnMut(BlockPos, &mut Record) -> bool) {
        self.chunks.retain(|_, records| {
            records.retain(|&position, record| keeps(position, record));
            !records.is_empty()
        });
        self.chunks.shrink_to(2 * self.chunks.len());
        self.count = self.chunks.values().map(HashMap::len).sum();
    }
}

impl Blocks {
    pub(crate) fn filter(
        &mut self,
        packet: PlayPacket,
        fields: &[u8],
        scene: &Scene,
        out: &mut Packets,
    ) -> Result<Verdict> {
        let reader = &mut Reader::new(fields);
        match packet {
            _ if !scene.profile.merge_blocks => {}
            PlayPacket::BlockUpdate | PlayPacket::SectionUpdate => {
                let mut updates = Vec::new();
                blocks::changes(packet, fields, |position, state| updates.push((position, state)))?;
                let count = updates.len();
                self.unsettled_until = Duration::ZERO;
                updates.retain(|&update| !self.hold(update, scene));
                if updates.len() < count {
                    blocks::write_changes(scene.version, &mut updates, out);
                    return Ok(Verdict::Swallow);
                }
            }
            PlayPacket::Chunk => self.forget([reader.i32()?, reader.i32()?]),
            PlayPacket::BlockEntity => self.flush_one(blocks::block_position(reader)?, scene, out),
            _ => blocks::read(scene.version, packet, fields, |news| match news {
                BlockNews::ChunkForgotten(chunk) => self.forget(chunk),
                // A mod's block may push too.
                BlockNews::Event { block, .. } if is_never_held(block) => self.before_push(scene, out),
                BlockNews::Event { position, .. } => self.flush_one(position, scene, out),
                _ => {}
            })?,
        }
        Ok(Verdict::Forward)
    }

    /// Returns whether the update can wait.
    fn hold(&mut self, (position, state): Update, scene: &Scene) -> bool {
        let block = scene.version.block_state(state).block;
        let (own, other) = match block.component() {
            Some(Component::Dust | Component::Torch | Component::Repeater | Component::Comparator) => {
                (&mut self.fragile, &mut self.movable)
            }
            _ => (&mut self.movable, &mut self.fragile),
        };
        let is_far = !is_in_reach(position, scene);
        if let Some(record) = own.get(position).filter(|record| is_far && record.block == block) {
            (record.held, record.is_fresh) = (Some(state), true);
            return true;
        }
        own.remove(position).or_else(|| other.remove(position));
        if is_far && !is_never_held(block) {
            own.insert(
                position,
                Record { block, sent: state, pushes_when_sent: self.pushes, held: None, is_fresh: true },
            );
        }
        false
    }

    fn forget(&mut self, chunk: ChunkPos) {
        self.fragile.forget(chunk);
        self.movable.forget(chunk);
    }

    fn before_push(&mut self, scene: &Scene, out: &mut Packets) {
        // Beside a piston clock this is the only settled moment.
        self.flush_due(scene, out);
        flush([&mut self.movable], self.pushes, scene, out, |_, _| (true, false));
        self.pushes += 1;
        self.unsettled_until = scene.now + PUSH_PATIENCE;
    }

    fn flush_one(&mut self, position: BlockPos, scene: &Scene, out: &mut Packets) {
        let record = self.fragile.get(position).or_else(|| self.movable.get(position));
        let mut update = record.and_then(|record| record.take_update(position, self.pushes));
        blocks::write_changes(scene.version, update.as_mut_slice(), out);
    }

    pub(crate) fn next_due(&self) -> Option<Duration> {
        (self.fragile.count + self.movable.count > 0).then(|| self.next_flush.max(self.unsettled_until))
    }

    pub(crate) fn flush_due(&mut self, scene: &Scene, out: &mut Packets) {
        if self.next_due().is_some_and(|due| scene.now >= due) {
            self.next_flush = scene.now + scene.profile.merge_every;
            let both = [&mut self.fragile, &mut self.movable];
            flush(both, self.pushes, scene, out, |_, record| (true, std::mem::take(&mut record.is_fresh)));
        }
    }

    pub(crate) fn flush_near(&mut self, scene: &Scene, out: &mut Packets) {
        if scene.now >= self.unsettled_until {
            let both = [&mut self.fragile, &mut self.movable];
            flush(both, self.pushes, scene, out, |position, _| (is_in_reach(position, scene), true));
        } else {
            self.next_flush = scene.now;
        }
    }

    pub(crate) fn release(&mut self, scene: &Scene, out: &mut Packets) {
        flush([&mut self.fragile, &mut self.movable], self.pushes, scene, out, |_, _| (true, false));
    }
}

/// `choose` tells whether to send a block's held state, and whether to go on remembering the block.
fn flush<const N: usize>(
    sets: [&mut Recent; N],
    pushes: u64,
    scene: &Scene,
    out: &mut Packets,
    choose: impl Fn(BlockPos, &mut Record) -> (bool, bool),
) {
    let mut updates = Vec::new();
    for set in sets {
        set.retain(|position, record| {
            let (sends, keeps) = choose(position, record);
            updates.extend(sends.then(|| record.take_update(position, pushes)).flatten());
            keeps
        });
    }
    blocks::write_changes(scene.version, &mut updates, out);
}

fn is_in_reach(position: BlockPos, scene: &Scene) -> bool {
    scene.is_within(REACH, position.0.map(|coordinate| f64::from(coordinate) + 0.5))
}

fn is_never_held(block: Block) -> bool {
    block == BlockState::UNKNOWN.block || block.name().contains("piston")
}

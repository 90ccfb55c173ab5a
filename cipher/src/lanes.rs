//! Spreads streams of any lengths over the lanes of a kernel.

use std::cmp::Reverse;
use std::mem;

use crate::vector::Instructions;
use crate::{Block, Job};

/// One stream's remaining blocks and its cipher state.
pub(crate) struct Lane<'a> {
    pub(crate) round_keys: &'a [Block; 11],
    pub(crate) register: &'a mut Block,
    pub(crate) blocks: &'a mut [Block],
}

impl Instructions {
    pub(crate) fn encrypt(self, jobs: &mut [Job]) {
        let round_keys: Vec<_> = jobs.iter().map(|job| self.expand_key(job.cipher.key)).collect();
        self.schedule(jobs.iter_mut().zip(&round_keys).map(|(job, round_keys)| Lane {
            round_keys,
            register: &mut job.cipher.register,
            blocks: job.data.as_chunks_mut().0,
        }));

        // The last few bytes of each stream go through padded, on a copy of the register.
        let pad = |job: &Job| {
            let (tail, mut padded) = (job.data.as_chunks::<16>().1, [0; 16]);
            padded[..tail.len()].copy_from_slice(tail);
            (job.cipher.register, [padded])
        };
        let mut tails: Vec<_> = jobs.iter().map(pad).collect();
        let lanes = tails.iter_mut().zip(&round_keys);
        self.schedule(lanes.map(|((register, blocks), round_keys)| Lane { round_keys, register, blocks }));
        for (job, (_, [padded])) in jobs.iter_mut().zip(tails) {
            let tail = job.data.as_chunks_mut::<16>().1;
            tail.copy_from_slice(&padded[..tail.len()]);
            job.cipher.register.rotate_left(tail.len());
            job.cipher.register[16 - tail.len()..].copy_from_slice(tail);
        }
    }

    /// Starts the longest streams first and gives each freed lane to the next one.
    fn schedule<'a>(self, lanes: impl Iterator<Item = Lane<'a>>) {
        let mut waiting: Vec<_> = lanes.filter(|lane| !lane.blocks.is_empty()).collect();
        waiting.sort_unstable_by_key(|lane| Reverse(lane.blocks.len()));
        let mut running = Vec::with_capacity(self.lanes().min(waiting.len()));
        let mut waiting = waiting.into_iter();
        loop {
            running.extend(waiting.by_ref().take(self.lanes() - running.len()));
            let Some(blocks) = running.iter().map(|lane: &Lane| lane.blocks.len()).min() else {
                return;
            };
            self.run(&mut running, blocks);
            running.retain_mut(|lane| {
                lane.blocks = &mut mem::take(&mut lane.blocks)[blocks..];
                !lane.blocks.is_empty()
            });
        }
    }

    /// Done for each batch, since that costs less than fetching 176 bytes that have left the cache.
    fn expand_key(self, key: Block) -> [Block; 11] {
        const ROUND_CONSTANTS: [u32; 10] = [0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x40, 0x80, 0x1B, 0x36];
        let mut round_keys = [key; 11];
        let mut words = [0, 1, 2, 3].map(|index| u32::from_le_bytes(key.as_chunks().0[index]));
        for (round_key, constant) in round_keys[1..].iter_mut().zip(ROUND_CONSTANTS) {
            let mut carried = self.substitute(words[3]).rotate_right(8) ^ constant;
            for (word, bytes) in words.iter_mut().zip(round_key.as_chunks_mut().0) {
                *word ^= carried;
                (carried, *bytes) = (*word, word.to_le_bytes());
            }
        }
        round_keys
    }
}

//! CFB8 encryption of many streams at once with AES-NI and VAES.

use std::arch::x86_64::*;
use std::cmp::Reverse;
use std::mem;

use super::{Block, Job};

/// Independent vectors in flight: enough to hide the latency of an AES round.
const MAX_VECTORS: usize = 8;

/// Proof that the processor has a set of instructions: only `detect` makes one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Instructions(Width);

#[derive(Debug, Clone, Copy)]
enum Width {
    AesNi = 1,
    Vaes256 = 2,
    Vaes512 = 4,
}

/// One stream's remaining blocks and its cipher state.
struct Lane<'a> {
    round_keys: &'a [Block; 11],
    register: &'a mut Block,
    blocks: &'a mut [Block],
}

impl Instructions {
    pub(super) fn detect() -> impl Iterator<Item = Self> {
        use is_x86_feature_detected as has;
        let aes_ni = has!("aes") && has!("ssse3");
        let vaes_256 = aes_ni && has!("vaes") && has!("avx2");
        let vaes_512 = vaes_256 && has!("avx512f") && has!("avx512bw");
        [(vaes_512, Width::Vaes512), (vaes_256, Width::Vaes256), (aes_ni, Width::AesNi)]
            .into_iter()
            .filter_map(|(present, width)| present.then_some(Self(width)))
    }

    pub(super) fn name(self) -> &'static str {
        match self.0 {
            Width::AesNi => "aes-ni",
            Width::Vaes256 => "vaes-256",
            Width::Vaes512 => "vaes-512",
        }
    }

    pub(super) fn lanes(self) -> usize {
        // Four of the widest vectors already fill the AES units, and more measured slower.
        (self.0 as usize * MAX_VECTORS).min(16)
    }

    pub(super) fn encrypt(self, jobs: &mut [Job]) {
        // SAFETY: every width includes AES-NI.
        let expand = |job: &Job| unsafe { expand_key(job.cipher.key) };
        let round_keys: Vec<_> = jobs.iter().map(expand).collect();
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
            // SAFETY: `detect` saw the features that each function enables.
            unsafe {
                match self.0 {
                    Width::AesNi => run_aes_ni(&mut running, blocks),
                    Width::Vaes256 => run_vaes_256(&mut running, blocks),
                    Width::Vaes512 => run_vaes_512(&mut running, blocks),
                }
            }
            running.retain_mut(|lane| {
                lane.blocks = &mut mem::take(&mut lane.blocks)[blocks..];
                !lane.blocks.is_empty()
            });
        }
    }
}

#[target_feature(enable = "aes")]
fn expand_key(key: Block) -> [Block; 11] {
    #[target_feature(enable = "aes")]
    fn next<const ROUND_CONSTANT: i32>(key: &mut __m128i) -> __m128i {
        let mixed = _mm_shuffle_epi32::<0xFF>(_mm_aeskeygenassist_si128::<ROUND_CONSTANT>(*key));
        *key = _mm_xor_si128(*key, _mm_slli_si128::<4>(*key));
        *key = _mm_xor_si128(*key, _mm_slli_si128::<8>(*key));
        *key = _mm_xor_si128(*key, mixed);
        *key
    }
    // SAFETY: both types are 16 bytes that may hold any bits.
    let first = unsafe { mem::transmute::<Block, __m128i>(key) };
    let key = &mut { first };
    let round_keys = [
        first,
        next::<0x01>(key),
        next::<0x02>(key),
        next::<0x04>(key),
        next::<0x08>(key),
        next::<0x10>(key),
        next::<0x20>(key),
        next::<0x40>(key),
        next::<0x80>(key),
        next::<0x1B>(key),
        next::<0x36>(key),
    ];
    // SAFETY: as above.
    unsafe { mem::transmute::<[__m128i; 11], [Block; 11]>(round_keys) }
}

/// Defines `$name(lanes, blocks)`, which encrypts the first `blocks` blocks of every lane, with
/// `$width` lanes to a vector. A macro, since target features cannot be generic.
macro_rules! kernel {
    ($name:ident, $features:literal, $vector:ty, $width:literal,
     $xor:ident, $round:ident, $last_round:ident, $shift_in:ident) => {
        #[target_feature(enable = $features)]
        fn $name(lanes: &mut [Lane], blocks: usize) {
            /// Spare places in the last vector repeat the last lane, and their results are unused.
            #[inline(always)]
            fn gather(lanes: &[Lane], vector: usize, pick: impl Fn(&Lane) -> Block) -> $vector {
                let mut blocks = [[0; 16]; $width];
                for (place, block) in blocks.iter_mut().enumerate() {
                    *block = pick(&lanes[(vector * $width + place).min(lanes.len() - 1)]);
                }
                // SAFETY: both types are of one size and may hold any bits.
                unsafe { mem::transmute::<[Block; $width], $vector>(blocks) }
            }

            #[target_feature(enable = $features)]
            fn run<const VECTORS: usize>(lanes: &mut [Lane], blocks: usize) {
                let mut registers = [gather(lanes, 0, |_| [0; 16]); VECTORS];
                let mut keys = [registers; 11];
                for vector in 0..VECTORS {
                    registers[vector] = gather(lanes, vector, |lane| *lane.register);
                    for (round, keys) in keys.iter_mut().enumerate() {
                        keys[vector] = gather(lanes, vector, |lane| lane.round_keys[round]);
                    }
                }
                for index in 0..blocks {
                    let mut plain = registers;
                    for (vector, plain) in plain.iter_mut().enumerate() {
                        *plain = gather(lanes, vector, |lane| lane.blocks[index]);
                    }
                    for _ in 0..16 {
                        let mut state = registers;
                        for vector in 0..VECTORS {
                            state[vector] = $xor(state[vector], keys[0][vector]);
                        }
                        for keys in &keys[1..10] {
                            for vector in 0..VECTORS {
                                state[vector] = $round(state[vector], keys[vector]);
                            }
                        }
                        for vector in 0..VECTORS {
                            // The plaintext joins the last round key, off the critical path.
                            let key = $xor(keys[10][vector], plain[vector]);
                            let encrypted = $last_round(state[vector], key);
                            registers[vector] = $shift_in::<1>(encrypted, registers[vector]);
                            plain[vector] = $shift_in::<1>(plain[vector], plain[vector]);
                        }
                    }
                    // After 16 steps a register holds exactly this block's ciphertext.
                    for (lanes, register) in lanes.chunks_mut($width).zip(registers) {
                        // SAFETY: both types are of one size and may hold any bits.
                        let results = unsafe { mem::transmute::<$vector, [Block; $width]>(register) };
                        for (lane, result) in lanes.iter_mut().zip(results) {
                            lane.blocks[index] = result;
                        }
                    }
                }
                for lane in lanes {
                    *lane.register = lane.blocks[blocks - 1];
                }
            }

            match lanes.len().div_ceil($width) {
                1 => run::<1>(lanes, blocks),
                2 => run::<2>(lanes, blocks),
                3 => run::<3>(lanes, blocks),
                4 => run::<4>(lanes, blocks),
                5 | 6 => run::<6>(lanes, blocks),
                _ => run::<MAX_VECTORS>(lanes, blocks),
            }
        }
    };
}

kernel! {
    run_aes_ni, "aes,ssse3", __m128i, 1,
    _mm_xor_si128, _mm_aesenc_si128, _mm_aesenclast_si128, _mm_alignr_epi8
}
kernel! {
    run_vaes_256, "vaes,avx2", __m256i, 2,
    _mm256_xor_si256, _mm256_aesenc_epi128, _mm256_aesenclast_epi128, _mm256_alignr_epi8
}
kernel! {
    run_vaes_512, "vaes,avx512f,avx512bw", __m512i, 4,
    _mm512_xor_si512, _mm512_aesenc_epi128, _mm512_aesenclast_epi128, _mm512_alignr_epi8
}

//! CFB8 encryption of many streams at once with the AES instructions of ARMv8.

use std::arch::aarch64::*;

use crate::Block;
use crate::kernel::kernel;
use crate::lanes::Lane;

/// Proof that the processor has the instructions: only `detect` makes one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Instructions(());

impl Instructions {
    pub(super) fn detect() -> impl Iterator<Item = Self> {
        std::arch::is_aarch64_feature_detected!("aes").then_some(Self(())).into_iter()
    }

    pub(super) fn name(self) -> &'static str {
        "armv8"
    }

    pub(super) fn lanes(self) -> usize {
        8
    }

    /// AES's S-box, on each byte.
    pub(super) fn substitute(self, word: u32) -> u32 {
        #[target_feature(enable = "aes")]
        fn substitute(word: u32) -> u32 {
            // With all four columns equal, the round's shifting of rows changes nothing.
            let columns = vaeseq_u8(vreinterpretq_u8_u32(vdupq_n_u32(word)), vdupq_n_u8(0));
            vgetq_lane_u32::<0>(vreinterpretq_u32_u8(columns))
        }
        // SAFETY: `detect` saw the feature.
        unsafe { substitute(word) }
    }

    pub(super) fn run(self, lanes: &mut [Lane], blocks: usize) {
        // SAFETY: `detect` saw the feature.
        unsafe { run_armv8(lanes, blocks) }
    }
}

// ARM adds the key at the start of a round, where x86 adds it at the end.
kernel! {
    fn run_armv8, "aes", uint8x16_t, 1, vectors: 1 | 2 | 4 | 6 | 8,
    first: vaeseq_u8, round: |state, key| vaeseq_u8(vaesmcq_u8(state), key), last: veorq_u8,
    shift_in: vextq_u8::<1>
}

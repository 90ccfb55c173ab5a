//! CFB8 encryption of many streams at once with AES-NI and VAES.

use std::arch::x86_64::*;

use crate::Block;
use crate::kernel::kernel;
use crate::lanes::Lane;

/// Proof that the processor has a set of instructions: only `detect` makes one.
#[derive(Debug, Clone, Copy)]
pub(super) struct Instructions(Width);

#[derive(Debug, Clone, Copy)]
enum Width {
    AesNi,
    Vaes256,
    Vaes512,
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
        // Enough to hide the latency of an AES round. More measured slower.
        if matches!(self.0, Width::AesNi) { 8 } else { 16 }
    }

    /// AES's S-box, on each byte.
    pub(super) fn substitute(self, word: u32) -> u32 {
        #[target_feature(enable = "aes")]
        fn substitute(word: u32) -> u32 {
            // With all four columns equal, the round's shifting of rows changes nothing.
            _mm_cvtsi128_si32(_mm_aesenclast_si128(_mm_set1_epi32(word as i32), _mm_setzero_si128())) as u32
        }
        // SAFETY: every width includes AES-NI.
        unsafe { substitute(word) }
    }

    pub(super) fn run(self, lanes: &mut [Lane], blocks: usize) {
        // SAFETY: `detect` saw the features that each function enables.
        unsafe {
            match self.0 {
                Width::AesNi => run_aes_ni(lanes, blocks),
                Width::Vaes256 => run_vaes_256(lanes, blocks),
                Width::Vaes512 => run_vaes_512(lanes, blocks),
            }
        }
    }
}

kernel! {
    fn run_aes_ni, "aes,ssse3", __m128i, 1, vectors: 1 | 2 | 4 | 6 | 8,
    first: _mm_xor_si128, round: _mm_aesenc_si128, last: _mm_aesenclast_si128,
    shift_in: |register, next| _mm_alignr_epi8::<1>(next, register)
}
kernel! {
    fn run_vaes_256, "vaes,avx2", __m256i, 2, vectors: 1 | 2 | 4 | 6 | 8,
    first: _mm256_xor_si256, round: _mm256_aesenc_epi128, last: _mm256_aesenclast_epi128,
    shift_in: |register, next| _mm256_alignr_epi8::<1>(next, register)
}
kernel! {
    fn run_vaes_512, "vaes,avx512f,avx512bw", __m512i, 4, vectors: 1 | 2 | 3 | 4,
    first: _mm512_xor_si512, round: _mm512_aesenc_epi128, last: _mm512_aesenclast_epi128,
    shift_in: |register, next| _mm512_alignr_epi8::<1>(next, register)
}

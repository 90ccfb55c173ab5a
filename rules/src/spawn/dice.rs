//! Chance that follows from a mob's UUID, so that deciding twice gives the same.

use uuid::Uuid;

#[derive(Debug, Clone, Copy)]
pub(super) struct Dice(u64);

impl Dice {
    pub(super) fn of(uuid: Uuid) -> Self {
        let (high, low) = uuid.as_u64_pair();
        Self(mix(high) ^ low)
    }

    /// Other dice, whose rolls say nothing of these.
    pub(super) fn for_purpose(self, purpose: &str) -> Self {
        Self(mix(purpose
            .bytes()
            .fold(self.0, |state, byte| (state ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3))))
    }

    /// From 0 up to but not including 1.
    pub(super) fn roll(self, purpose: &str) -> f64 {
        (self.for_purpose(purpose).0 >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(super) fn below(self, purpose: &str, count: u64) -> u64 {
        (self.roll(purpose) * count as f64) as u64
    }
}

/// SplitMix64's last step.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

//! A count over a sliding interval, in constant space.

use std::time::Duration;

const SLOTS: usize = 8;

/// It reaches back between 7/8 of the interval and all of it, so it never counts too much.
#[derive(Debug, Default)]
pub(super) struct Window {
    /// The newest first.
    slots: [u32; SLOTS],
    slot_ends: Duration,
}

impl Window {
    pub(super) fn count(&mut self, interval: Duration, now: Duration) -> u64 {
        if now >= self.slot_ends {
            let length = interval / SLOTS as u32;
            let passed =
                ((now - self.slot_ends).as_nanos() / length.as_nanos() + 1).min(SLOTS as u128) as usize;
            self.slots.rotate_right(passed);
            self.slots[..passed].fill(0);
            self.slot_ends =
                if passed < SLOTS { self.slot_ends + length * passed as u32 } else { now + length };
        }
        self.slots.iter().map(|&count| u64::from(count)).sum()
    }

    pub(super) fn take_back_one(&mut self) {
        self.slots.iter_mut().find(|count| **count > 0).into_iter().for_each(|count| *count -= 1);
    }

    /// Returns the new count.
    pub(super) fn add(&mut self, amount: u32, interval: Duration, now: Duration) -> u64 {
        let before = self.count(interval, now);
        self.slots[0] = self.slots[0].saturating_add(amount);
        before + u64::from(amount)
    }
}

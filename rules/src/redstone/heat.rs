//! How busy each redstone block of a world is. Viewers share their counts only while somebody asks.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use parking_lot::Mutex;
use tickwarden_config::{BlockPos, BlockState};

/// After the last question.
const INTEREST: Duration = Duration::from_mins(2);
/// For a viewer whose next period ends a little late.
const SLACK: Duration = Duration::from_millis(500);
const MAX_BLOCKS: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HotBlock {
    pub position: BlockPos,
    pub state: BlockState,
    pub last_change: Duration,
    /// Changes a second.
    pub rate: f32,
}

#[derive(Default)]
pub struct Heat {
    wanted_until_millisecond: AtomicU64,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    wanted_since: Duration,
    /// By a hash of their contents, since players who stand together count the same. With the time when each is stale.
    periods: HashMap<u64, (Duration, Arc<[HotBlock]>)>,
    blocks: usize,
    next_sweep: Duration,
}

impl State {
    fn sweep(&mut self, now: Duration) {
        self.periods.retain(|_, period| now < period.0);
        (self.blocks, self.next_sweep) =
            (self.periods.values().map(|period| period.1.len()).sum(), now + SLACK);
    }
}

impl Heat {
    #[inline]
    pub fn is_wanted(&self, now: Duration) -> bool {
        (now.as_millis() as u64) < self.wanted_until_millisecond.load(Relaxed)
    }

    /// Returns since when it has been wanted without a gap.
    pub fn want(&self, now: Duration) -> Duration {
        let mut state = self.state.lock();
        if !self.is_wanted(now) {
            state.wanted_since = now;
        }
        self.wanted_until_millisecond.store((now + INTEREST).as_millis() as u64, Relaxed);
        state.wanted_since
    }

    pub(super) fn add(
        &self,
        blocks: impl Iterator<Item = HotBlock>,
        ended: Duration,
        period: Duration,
        now: Duration,
    ) {
        let blocks: Arc<[_]> = blocks.collect();
        let hash = |hot: &HotBlock| FixedState::default().hash_one((hot.position, hot.rate.to_bits(), ended));
        let (key, stale_at) = (blocks.iter().map(hash).fold(0, u64::wrapping_add), ended + period + SLACK);
        if blocks.is_empty() || now >= stale_at {
            return;
        }
        let mut state = self.state.lock();
        if now >= state.next_sweep {
            state.sweep(now);
        }
        if !state.periods.contains_key(&key) && state.blocks + blocks.len() <= MAX_BLOCKS {
            state.blocks += blocks.len();
            state.periods.insert(key, (stale_at, blocks));
        }
    }

    /// Each block once, with the most that any viewer has lately counted.
    pub fn blocks(&self, now: Duration) -> Vec<HotBlock> {
        let periods: Vec<_> = {
            let mut state = self.state.lock();
            state.sweep(now);
            state.periods.values().map(|period| period.1.clone()).collect()
        };
        let mut merged = HashMap::<BlockPos, HotBlock>::default();
        for hot in periods.iter().flat_map(|blocks| blocks.iter()).filter(|hot| hot.rate > 0.0) {
            let known = merged.entry(hot.position).or_insert(*hot);
            let latest = if hot.last_change > known.last_change { hot } else { &*known };
            *known = HotBlock { rate: known.rate.max(hot.rate), ..*latest };
        }
        merged.into_values().collect()
    }
}

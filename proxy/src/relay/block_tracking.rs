//! Follows the blocks of one player's world: redstone activity, and where the blocks are that features want.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::hash::BuildHasher;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::quality::RandomState;
use foldhash::{HashMap, HashSet};
use tickwarden_config::{Block, BlockPos, BlockState, ChunkPos, Redstone};
use tickwarden_core::hooks::SessionContext;
use tickwarden_protocol::play::blocks::BlockNews;
use tickwarden_protocol::play::chunk::{self, Census};
use tickwarden_protocol::version::Version;
use tickwarden_protocol::wire::Result;
use tickwarden_rules::redstone::Meter;
use tickwarden_rules::world::{SiteView, World};

use super::hooks::{Hooks, Tracking};

/// Clicks whose echoes are awaited, times two.
const MAX_ECHOES: usize = 32;
/// Most packets of these sizes are chunks.
const CHUNK_BYTES: Range<usize> = 4096..256 << 10;
const MAX_REMEMBERED_CHUNKS: usize = 4096;
const MAX_REMEMBERED_BLOCKS: usize = 128;

thread_local! {
    /// By a hash of the compressed bytes, so that a chunk that several players load is read once.
    static RECENT_CHUNKS: RefCell<HashMap<u64, Rc<Census>>> = RefCell::default();
    /// Shared, so that the one list that most players have stays in the cache.
    static WATCH_LISTS: RefCell<HashSet<Rc<[bool]>>> = RefCell::default();
    static HASHER: RandomState = RandomState::default();
}

pub(super) struct BlockTracker {
    world: Arc<World>,
    floor: Option<i32>,
    protocol: i32,
    meter: Option<Meter>,
    /// Otherwise there is a meter only while an admin looks at the heat.
    has_limits: bool,
    pub(super) sites: SiteView,
    /// By [`Block::index`]. Empty if chunks need not be read.
    is_watched: Rc<[bool]>,
    /// Stands for all that a census depends on, other than the bytes.
    census_key: u64,
    /// The server repeats both blocks of a click to that player, whether or not they changed.
    echoes: VecDeque<BlockPos>,
}

impl BlockTracker {
    pub(super) fn new(tracking: &Tracking, world: Arc<World>, floor: Option<i32>, protocol: i32) -> Self {
        let (meter, sites, is_watched, census_key, echoes) = Default::default();
        let mut watch =
            Self { world, floor, protocol, meter, has_limits: false, sites, is_watched, census_key, echoes };
        watch.configure(tracking);
        watch
    }

    pub(super) fn configure(&mut self, Tracking { blocks, redstone_limits: limits, .. }: &Tracking) {
        self.has_limits = limits.is_some();
        if self.meter.as_ref().map(Meter::limits) != limits.as_ref() {
            self.meter = limits.clone().map(Meter::new);
        }
        let mut is_watched = vec![false; blocks.iter().map(|block| block.index() + 1).max().unwrap_or(0)];
        blocks.iter().for_each(|block| is_watched[block.index()] = true);
        let is_watched = Rc::<[bool]>::from(is_watched);
        self.is_watched = WATCH_LISTS.with_borrow_mut(|lists| {
            lists.retain(|list| Rc::strong_count(list) > 1);
            lists.get(&is_watched).cloned().unwrap_or_else(|| {
                lists.insert(is_watched.clone());
                is_watched
            })
        });
        self.census_key =
            HASHER.with(|hasher| hasher.hash_one((&self.is_watched, self.floor, self.protocol)));
    }

    pub(super) fn reads_chunks(&self) -> bool {
        !self.is_watched.is_empty()
    }

    fn watches(&self, block: Block) -> bool {
        self.is_watched.get(block.index()) == Some(&true)
    }

    pub(super) fn advance(&mut self, hooks: &mut Hooks, context: &SessionContext) {
        let (heat, now) = (&self.world.heat, context.now);
        if heat.is_wanted(now) {
            if self.meter.is_none() {
                self.meter =
                    Redstone::default().limits(&context.backend.name, self.world.key()).map(Meter::new);
            }
            self.meter.iter().for_each(|meter| meter.share(heat, now));
        } else if !self.has_limits {
            self.meter = None;
        }
        if let Some(report) = self.meter.as_mut().and_then(|meter| meter.advance(context.now)) {
            hooks.tell(|_| true, |hook| hook.redstone_over_limit(context, &self.world, &report));
        }
    }

    pub(super) fn distrust_timing(&mut self, context: &SessionContext) {
        self.meter.iter_mut().for_each(|meter| meter.distrust(context.now));
    }

    pub(super) fn expect_echoes(&mut self, positions: [BlockPos; 2]) {
        self.echoes.drain(..(self.echoes.len() + 2).saturating_sub(MAX_ECHOES));
        self.echoes.extend(positions);
    }

    #[inline]
    pub(super) fn note(&mut self, news: BlockNews, hooks: &mut Hooks, context: &SessionContext) {
        match news {
            BlockNews::Changed { position, state, is_alone } => {
                let echo = self.echoes.iter().position(|&echo| is_alone && echo == position);
                if let (None, Some(meter)) =
                    (echo.and_then(|index| self.echoes.remove(index)), &mut self.meter)
                {
                    meter.block_changed(position, state);
                }
                let new = Some(state.block).filter(|&block| self.watches(block));
                let old = self.sites.update(&self.world, position, new);
                if old != new {
                    hooks.tell(
                        |hook| hook.wants_block_changes,
                        |hook| hook.block_changed(context, &self.world, position, old, new),
                    );
                }
            }
            BlockNews::Event { position, block, action, parameter } => {
                let push = BlockPos::FACES.get(usize::from(parameter & 7)).copied().filter(|_| action == 0);
                self.meter
                    .iter_mut()
                    .for_each(|meter| meter.block_acted(position, BlockState::any_of(block), push));
            }
            BlockNews::ChunkForgotten(chunk) => self.sites.forget(chunk),
            BlockNews::Acknowledged(_) => {}
        }
    }

    /// What a compressed packet is remembered by, if it is likely to be a chunk that must be read.
    pub(super) fn fingerprint(&self, size: usize, data: &[u8]) -> Option<u64> {
        (CHUNK_BYTES.contains(&size) && self.reads_chunks())
            .then(|| HASHER.with(|hasher| hasher.hash_one((self.census_key, data))))
    }

    /// Takes in a chunk that was read before, and returns its position.
    pub(super) fn recall_chunk(
        &mut self,
        fingerprint: u64,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Option<ChunkPos> {
        let census = RECENT_CHUNKS.with_borrow(|chunks| chunks.get(&fingerprint).cloned())?;
        self.apply(&census, hooks, context);
        Some(census.chunk)
    }

    pub(super) fn read_chunk(
        &mut self,
        version: &Version,
        fields: &[u8],
        fingerprint: Option<u64>,
        hooks: &mut Hooks,
        context: &SessionContext,
    ) -> Result<()> {
        if !self.reads_chunks() {
            return Ok(());
        }
        let census = chunk::census(version, fields, self.floor, |block| self.watches(block))?;
        self.apply(&census, hooks, context);
        if let Some(fingerprint) = fingerprint.filter(|_| census.blocks.len() <= MAX_REMEMBERED_BLOCKS) {
            RECENT_CHUNKS.with_borrow_mut(|chunks| {
                if chunks.len() >= MAX_REMEMBERED_CHUNKS {
                    chunks.clear();
                }
                chunks.insert(fingerprint, Rc::new(census));
            });
        }
        Ok(())
    }

    fn apply(&mut self, Census { chunk, blocks }: &Census, hooks: &mut Hooks, context: &SessionContext) {
        self.sites.load(&self.world, *chunk, blocks);
        hooks.tell(
            |hook| hook.wants_block_changes,
            |hook| hook.chunk_loaded(context, &self.world, *chunk, blocks),
        );
    }
}

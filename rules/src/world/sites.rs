//! Where the blocks that rules care about are. All viewers of a chunk share one record of it.

use std::sync::{Arc, Weak};

use foldhash::HashMap;
use parking_lot::Mutex;
use tickwarden_config::{Block, BlockPos, ChunkPos};

use super::World;

type Site = Mutex<HashMap<BlockPos, Block>>;

#[derive(Default)]
pub(super) struct Sites(Mutex<HashMap<ChunkPos, Weak<Site>>>);

impl Sites {
    fn acquire(&self, chunk: ChunkPos) -> Arc<Site> {
        let mut sites = self.0.lock();
        sites.get(&chunk).and_then(Weak::upgrade).unwrap_or_else(|| {
            if sites.len() == sites.capacity() {
                sites.retain(|_, site| site.strong_count() > 0);
                let kept = sites.len();
                sites.reserve(kept);
            }
            let site = Arc::default();
            sites.insert(chunk, Arc::downgrade(&site));
            site
        })
    }
}

/// One viewer's hold on the chunks that have such blocks. Other chunks cost nothing.
#[derive(Default)]
pub struct SiteView(HashMap<ChunkPos, Arc<Site>>);

impl SiteView {
    pub fn load(&mut self, world: &World, chunk: ChunkPos, blocks: &[(BlockPos, Block)]) {
        if !blocks.is_empty() || self.0.contains_key(&chunk) {
            let site = self.0.entry(chunk).or_insert_with(|| world.sites.acquire(chunk));
            *site.lock() = blocks.iter().copied().collect();
        }
    }

    pub fn forget(&mut self, chunk: ChunkPos) {
        self.0.remove(&chunk);
    }

    /// `block` is `None` for one of no interest. Returns the block of interest that was there.
    #[inline]
    pub fn update(&mut self, world: &World, position: BlockPos, block: Option<Block>) -> Option<Block> {
        let chunk = position.chunk();
        match block {
            Some(block) => self
                .0
                .entry(chunk)
                .or_insert_with(|| world.sites.acquire(chunk))
                .lock()
                .insert(position, block),
            None => self.0.get(&chunk)?.lock().remove(&position),
        }
    }

    pub fn at(&self, position: BlockPos) -> Option<Block> {
        self.0.get(&position.chunk())?.lock().get(&position).copied()
    }
}

impl World {
    /// The blocks of interest in the chunks that `is_wanted`.
    pub fn blocks(&self, is_wanted: impl Fn(ChunkPos) -> bool) -> Vec<(BlockPos, Block)> {
        let sites: Vec<_> = self
            .sites
            .0
            .lock()
            .iter()
            .filter(|entry| is_wanted(*entry.0))
            .filter_map(|entry| entry.1.upgrade())
            .collect();
        let mut blocks = Vec::new();
        sites
            .iter()
            .for_each(|site| blocks.extend(site.lock().iter().map(|(&position, &block)| (position, block))));
        blocks
    }

    /// By the shared record, which may be ahead of any one viewer.
    pub fn count_blocks(&self, chunk: ChunkPos, is_counted: impl Fn(Block) -> bool) -> usize {
        self.sites.acquire(chunk).lock().values().filter(|&&block| is_counted(block)).count()
    }
}

//! What the server said about biomes, which it keeps in cells of four blocks.

use foldhash::HashMap;
use tickwarden_config::{BiomeSet, BlockPos, Selector};

const MAX_ANSWERS: usize = 1 << 16;

#[derive(Debug, Clone, Default)]
pub struct Biomes(HashMap<String, HashMap<([i32; 3], u64), bool>>);

fn cell(place: BlockPos) -> [i32; 3] {
    place.0.map(|coordinate| coordinate >> 2)
}

impl Biomes {
    pub fn note(&mut self, world: &str, place: BlockPos, set: &BiomeSet, is_in: bool) {
        if self.0.values().map(HashMap::len).sum::<usize>() >= MAX_ANSWERS {
            self.0.clear();
        }
        self.0.entry(world.to_owned()).or_default().insert((cell(place), set.key), is_in);
    }

    pub fn is_in(&self, world: &str, place: BlockPos, set: &BiomeSet) -> Option<bool> {
        self.0.get(world)?.get(&(cell(place), set.key)).copied()
    }

    /// An error is what the server must be asked first.
    #[inline]
    pub fn suit<'a>(
        &self,
        selector: &'a Selector,
        world: &str,
        place: BlockPos,
    ) -> Result<bool, &'a BiomeSet> {
        for set in selector.biome_sets() {
            if !self.is_in(world, place, set).ok_or(set)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

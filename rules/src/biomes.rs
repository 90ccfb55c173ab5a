//! What the server said about biomes, which it keeps in cells of four blocks.

use foldhash::HashMap;
use tickwarden_config::{BiomeSet, BlockPos, Selector};

const MAX_ANSWERS: usize = 1 << 16;

/// By cell and set.
type Answers = HashMap<([i32; 3], u64), bool>;

#[derive(Debug, Clone, Default)]
pub struct Biomes(HashMap<String, Answers>);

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

    pub fn at(&self, world: &str, place: BlockPos) -> Site<'_> {
        Site { answers: self.0.get(world), cell: cell(place), recent: [None; 8] }
    }

    /// An error is what the server must be asked first.
    pub fn suit<'a>(
        &self,
        selector: &'a Selector,
        world: &str,
        place: BlockPos,
    ) -> Result<bool, &'a BiomeSet> {
        if selector.biome_sets().next().is_none() { Ok(true) } else { self.at(world, place).suits(selector) }
    }
}

/// One place, about which many rules ask the same.
pub struct Site<'a> {
    answers: Option<&'a Answers>,
    cell: [i32; 3],
    recent: [Option<(u64, bool)>; 8],
}

impl Site<'_> {
    #[inline]
    pub fn suits<'a>(&mut self, selector: &'a Selector) -> Result<bool, &'a BiomeSet> {
        for set in selector.biome_sets() {
            let recent = &mut self.recent[set.key as usize % 8];
            if recent.is_none_or(|recent| recent.0 != set.key) {
                *recent = Some((
                    set.key,
                    *self.answers.and_then(|answers| answers.get(&(self.cell, set.key))).ok_or(set)?,
                ));
            }
            if *recent == Some((set.key, false)) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

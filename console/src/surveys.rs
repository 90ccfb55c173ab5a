//! Questions that change nothing: tick times, counts, blocks and biomes.

use std::time::Duration;

use tickwarden_config::{BiomeSet, BlockPos, Column, EntityKind};

use crate::commands::{says, test_passed};
use crate::rcon::MAX_COMMAND_BYTES;
use crate::{Console, Error, Spot};

impl Console {
    /// `None` before 1.20.3.
    pub async fn tick_time(&self) -> Result<Option<Duration>, Error> {
        let reply = self.run(self.dialect()?.command("tick query")).await?;
        let milliseconds = || {
            reply
                .split_once("Average time per tick: ")?
                .1
                .split_once("ms")?
                .0
                .replace(',', ".")
                .parse::<f64>()
                .ok()
        };
        Ok(milliseconds().and_then(|milliseconds| Duration::try_from_secs_f64(milliseconds / 1e3).ok()))
    }

    /// In all loaded chunks of all worlds. `None` for a type that the server does not know.
    pub async fn count(&self, kind: Option<EntityKind>) -> Result<Option<u64>, Error> {
        let filter = kind.map(|kind| format!("[type=minecraft:{}]", kind.name())).unwrap_or_default();
        let reply = self.run(self.dialect()?.execute(&format!("if entity @e{filter}"))).await?;
        let count = reply
            .lines()
            .filter(|line| test_passed(line))
            .find_map(|line| line.trim_end().rsplit(' ').next()?.parse().ok());
        Ok(count.or(says(&reply, &["Test failed"]).then_some(0)))
    }

    /// `Some(false)` is any reply but a pass, and `None` the server's word that it knows no such biome.
    async fn passes(&self, spot: &Spot, tests: Vec<String>) -> Result<Option<bool>, Error> {
        let steps = format!("in {} positioned {} {}", spot.world(), spot.position, tests.join(" "));
        let reply = self.run(self.dialect()?.execute(&steps)).await?;
        Ok((!says(&reply, &["Can't find element"])).then(|| test_passed(&reply)))
    }

    /// Both answers rest on a test that passed, so `None` is all that an unloaded chunk or a lost reply gives.
    pub async fn is_in_biomes(&self, spot: &Spot, set: &BiomeSet) -> Result<Option<bool>, Error> {
        let room = MAX_COMMAND_BYTES - 100 - spot.world().len();
        let (mut parts, mut is_sure) = (vec![&set.ids[..]], true);
        while let Some(ids) = parts.pop() {
            let tests: Vec<_> = ids.iter().map(|id| format!("unless biome ~ ~ ~ {id}")).collect();
            let fits = tests.iter().map(|test| test.len() + 1).sum::<usize>() <= room;
            match (if fits { self.passes(spot, tests).await? } else { None }, ids) {
                // An older release has no such biome.
                (Some(true), _) | (None, [] | [_]) => {}
                (Some(false), [id]) => match self.passes(spot, vec![format!("if biome ~ ~ ~ {id}")]).await? {
                    Some(true) => return Ok(Some(true)),
                    _ if is_sure => is_sure = false,
                    _ => return Ok(None),
                },
                _ => parts.extend(<[_; 2]>::from(ids.split_at(ids.len() / 2))),
            }
        }
        Ok(is_sure.then_some(false))
    }

    pub async fn is_portal(&self, spot: &Spot) -> Result<bool, Error> {
        Ok(self.passes(spot, vec!["if block ~ ~ ~ minecraft:nether_portal".to_owned()]).await? == Some(true))
    }

    async fn has_run(&self, spot: &Spot, step: i32, block: &str, length: u8) -> Result<bool, Error> {
        let tests = (0..i32::from(length)).map(|index| format!("if block ~ ~{} ~ {block}", index * step));
        match self.passes(spot, tests.collect()).await {
            Err(Error::TooLong) => Ok(false),
            result => result.map(|passes| passes == Some(true)),
        }
    }

    /// Whether the server confirms that the blocks from `spot` on, `step` apart in height, are not as required.
    pub async fn breaks(&self, spot: &Spot, step: i32, column: &Column) -> Result<bool, Error> {
        // Most runs are of one block, which one command finds.
        if column.min == 1
            || column.min > 1 && !self.has_run(spot, step, &column.blocks[0], column.min).await?
        {
            for index in 0..i32::from(column.min) {
                let tests =
                    column.blocks.iter().map(|block| format!("unless block ~ ~{} ~ {block}", index * step));
                if self.passes(spot, tests.collect()).await? == Some(true) {
                    return Ok(true);
                }
            }
        }
        let Some(max) = column.max else { return Ok(false) };
        for block in &column.blocks {
            if self.has_run(spot, step, block, max + 1).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Spot {
    pub fn below(&self) -> Self {
        let mut below = self.clone();
        below.position = BlockPos::step(self.position, [0, -1, 0], 1);
        below
    }
}

//! Trying the levers for blocks, and reading back what they did.

use tickwarden_config::BlockState;

use super::{Cell, Tried, require};
use crate::Thaw;

const REPEATER: &str = "repeater[delay=3,facing=east,locked=false,powered=false]";
const OTHER_REPEATER: &str = "repeater[delay=1,facing=east,locked=false,powered=false]";
const OBSERVER: &str = "observer[facing=west,powered=false]";

fn state(text: &str) -> BlockState {
    BlockState::parse(text).expect("a block of every release")
}

impl Cell<'_> {
    pub async fn try_freeze(&self) -> Tried<String> {
        for (text, settings) in
            [(REPEATER, "repeater[delay=3,facing=east]"), (OBSERVER, "observer[facing=west]")]
        {
            let (block, is_there) = (state(text), format!("if block ~ ~ ~ minecraft:{settings}"));
            self.place("~ ~ ~", &format!("minecraft:{settings}")).await?;
            let took_another = self.console.freeze(&self.spot, state(OTHER_REPEATER)).await?;
            require(self.confirms(&is_there).await?, "it took out another block than the one meant")?;
            require(!took_another, "the server confirmed the freeze of a block that is not there")?;

            require(self.console.freeze(&self.spot, block).await?, "the server did not confirm the freeze")?;
            let is_out = self.console.has_placeholder(&self.spot, block).await?;
            require(is_out, "the server confirmed the freeze, but there is no placeholder")?;
            let thaw = self.console.thaw(&self.spot, block).await?;
            require(thaw == Thaw::Restored, "the server did not confirm the thaw")?;
            require(self.confirms(&is_there).await?, "the block did not come back as it was")?;
            require(self.has_no_drops().await?, "the block dropped as an item")?;
            self.take_away("~ ~ ~", &format!("minecraft:{settings}")).await?;
        }
        Ok("A repeater and an observer were taken out, and came back as they were.".into())
    }

    pub async fn try_break(&self) -> Tried<String> {
        self.place("~ ~ ~", &format!("minecraft:{REPEATER}")).await?;
        require(
            self.console.break_block(&self.spot, state(REPEATER)).await?,
            "the server did not confirm it",
        )?;
        let is_gone = self.confirms("if block ~ ~ ~ minecraft:air").await?;
        require(is_gone, "the server confirmed it, but the repeater is still there")?;
        require(self.has_drops().await?, "the repeater did not drop, so its owner would lose it")?;
        Ok("A repeater was broken, and dropped as an item.".into())
    }
}

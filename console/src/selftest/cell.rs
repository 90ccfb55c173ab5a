//! Finding an empty place, building the cell there, and clearing it all away.

use tickwarden_config::BlockPos;

use super::mobs::TAG;
use super::{Failure, Tried, expect};
use crate::commands::excerpt;
use crate::removal::VANISH;
use crate::{Console, Error, Spot};

/// Tried in turn. The first is just under the overworld's usual ceiling.
const HEIGHTS: [i32; 6] = [314, 300, 280, 250, 200, 120];
const WALL: &str = "minecraft:barrier";
/// The floor first: it is laid first and taken away last, so it proves that the cell is there.
const WALLS: [&str; 6] = ["~ ~-1 ~", "~ ~1 ~", "~1 ~ ~", "~-1 ~ ~", "~ ~ ~1", "~ ~ ~-1"];
/// All that the test or a freeze can put inside.
const CONTENTS: [&str; 4] = ["repeater", "observer", "structure_void", "barrier"];
/// Reaches every corner of the cell, and nothing outside its walls.
const INSIDE: &str = "distance=..1.2";

pub struct Cell<'a> {
    pub console: &'a Console,
    pub spot: Spot,
    /// Part of each entity's UUID.
    pub run: u32,
}

impl Console {
    /// The middle of the chunk at the world's spawn, where a console's commands start.
    pub async fn spawn_chunk(&self) -> Tried<Spot> {
        let reply = self.run(self.dialect()?.command("forceload query ~ ~")).await?;
        let read = |line: &str| {
            let (chunk, rest) = line.strip_prefix("Chunk at [")?.split_once("] in ")?;
            let middle = |text: &str| text.parse::<i32>().ok()?.checked_mul(16).map(|edge| edge + 8);
            let (x, z) = chunk.split_once(", ")?;
            Spot::new(rest.split(' ').next()?, BlockPos([middle(x)?, HEIGHTS[0], middle(z)?]))
        };
        let fault =
            || Failure::NotTried(format!("the server answered `forceload` with {:?}", excerpt(&reply)));
        reply.lines().find_map(read).ok_or_else(fault)
    }
}

impl Cell<'_> {
    pub(super) fn here(&self) -> String {
        format!("in {} positioned {}", self.spot.world(), self.spot.position)
    }

    pub(super) async fn confirms(&self, steps: &str) -> Result<bool, Error> {
        self.console.confirms(&format!("{} {steps}", self.here())).await
    }

    pub(super) async fn command(&self, command: &str) -> Result<String, Error> {
        self.console.run_after(&self.here(), command).await
    }

    pub async fn is_force_loaded(&self) -> Tried<bool> {
        let reply = self.command("forceload query ~ ~").await?;
        expect("forceload", &reply, "Chunk at ")?;
        Ok(!reply.contains(" is not marked "))
    }

    pub async fn set_force_loaded(&self, is_forced: bool) -> Tried {
        let reply =
            self.command(if is_forced { "forceload add ~ ~" } else { "forceload remove ~ ~" }).await?;
        match self.is_force_loaded().await? == is_forced {
            true => Ok(()),
            false => Err(Failure::NotTried(format!(
                "`forceload` had no effect; the server said {:?}",
                excerpt(&reply)
            ))),
        }
    }

    /// Waits until the chunk ticks, and its entities are there.
    pub async fn loaded(&self) -> Tried {
        match self.console.comes_to_confirm(&format!("{} if loaded ~ ~ ~", self.here())).await? {
            true => Ok(()),
            false => Err(Failure::NotTried("the chunk at the world's spawn does not load".into())),
        }
    }

    /// Moves to a height at which the walls would touch nothing but air, and no entity is near.
    pub async fn find_empty_place(&mut self) -> Tried {
        let offsets =
            (-2i32..=2).flat_map(|x| (-2i32..=2).flat_map(move |y| (-2i32..=2).map(move |z| [x, y, z])));
        let touched = offsets.filter(|offset| offset.iter().map(|step| step.abs()).sum::<i32>() <= 2);
        let tests: String =
            touched.map(|[x, y, z]| format!("if block ~{x} ~{y} ~{z} minecraft:air ")).collect();
        for height in HEIGHTS {
            self.spot.position.0[1] = height;
            if self.confirms(&format!("{tests}unless entity @e[distance=..6]")).await? {
                return Ok(());
            }
        }
        Err(Failure::NotTried("there is no empty place in the air above the world's spawn".into()))
    }

    pub async fn build(&self) -> Tried {
        for wall in WALLS {
            self.place(wall, WALL).await?;
        }
        Ok(())
    }

    /// Only into air.
    pub(super) async fn place(&self, at: &str, block: &str) -> Tried {
        let steps = format!("{} if block {at} minecraft:air", self.here());
        let reply = self.console.run_after(&steps, &format!("setblock {at} {block}")).await?;
        match self.confirms(&format!("if block {at} {block}")).await? {
            true => Ok(()),
            false => Err(Failure::NotTried(format!(
                "`setblock` had no effect; the server said {:?}",
                excerpt(&reply)
            ))),
        }
    }

    pub(super) async fn take_away(&self, at: &str, block: &str) -> Result<(), Error> {
        let steps = format!("{} if block {at} {block}", self.in_cell());
        self.console.run_after(&steps, &format!("setblock {at} minecraft:air")).await.map(drop)
    }

    /// Steps that lead on only while the floor is there, and so all inside is the test's.
    fn in_cell(&self) -> String {
        format!("{} if block {} {WALL}", self.here(), WALLS[0])
    }

    pub(super) async fn has_no_drops(&self) -> Result<bool, Error> {
        self.confirms(&format!("unless entity @e[type=minecraft:item,{INSIDE}]")).await
    }

    pub(super) async fn has_drops(&self) -> Result<bool, Error> {
        self.confirms(&format!("if entity @e[type=minecraft:item,{INSIDE}]")).await
    }

    pub async fn is_built(&self) -> Result<bool, Error> {
        self.confirms(&format!("if block {} {WALL}", WALLS[0])).await
    }

    /// Leaves the walls alone. Safe to repeat.
    pub async fn empty(&self) -> Tried {
        let console = self.console;
        // Without a death that the log would tell of. `kill` is for what that leaves.
        let vanish = format!("data merge entity @s {{{VANISH}}}");
        console.run_after(&format!("as @e[type=minecraft:parrot,tag={TAG}]"), &vanish).await?;
        console.run_after(&format!("as @e[tag={TAG}]"), "kill @s").await?;
        let are_gone: Vec<_> = self.all_uuids().map(|uuid| format!("unless entity {uuid}")).collect();
        if !console.comes_to_confirm(&are_gone.join(" ")).await? {
            return Err(Failure::NotTried(
                "the test's mobs do not go away, as if the game were frozen".into(),
            ));
        }
        for block in CONTENTS {
            self.take_away("~ ~ ~", &format!("minecraft:{block}")).await?;
        }
        // A server that ignores a summoned mob's data has given it no tag.
        for kind in ["parrot", "item"] {
            let steps = format!("{} as @e[type=minecraft:{kind},{INSIDE}]", self.in_cell());
            console.run_after(&steps, "kill @s").await?;
        }
        let is_empty = format!("if block ~ ~ ~ minecraft:air unless entity @e[{INSIDE}]");
        match self.confirms(&is_empty).await?
            || self.confirms(&format!("unless block {} {WALL}", WALLS[0])).await?
        {
            true => Ok(()),
            false => Err(Failure::NotTried("something is left inside the barriers".into())),
        }
    }

    /// Returns once the server has confirmed that nothing is left. Safe to repeat.
    pub async fn tear_down(&self) -> Tried {
        self.empty().await?;
        for wall in WALLS.into_iter().rev() {
            self.take_away(wall, WALL).await?;
        }
        let are_gone = WALLS.map(|wall| format!("unless block {wall} {WALL}")).join(" ");
        match self.confirms(&are_gone).await? {
            true => Ok(()),
            false => Err(Failure::NotTried("the server does not take the barriers away".into())),
        }
    }
}

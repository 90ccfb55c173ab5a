//! Takes a player to a place.

use uuid::Uuid;

use crate::commands::{excerpt, says};
use crate::{Console, Error, Spot};

/// A place in a report is often a block, or under one.
const HIGHEST_STEP: i32 = 3;

impl Console {
    /// To the first spot from `spot` up that has air for the head, or else to `spot`.
    pub async fn teleport(&self, player: Uuid, spot: &Spot) -> Result<(), Error> {
        let mut reply = String::new();
        let airy = (0..=HIGHEST_STEP).map(|step| (step, " if block ~ ~1 ~ minecraft:air"));
        for (step, test) in airy.chain([(0, "")]) {
            let steps =
                format!("in {} positioned {}{test}", spot.world(), spot.position.step([0, 1, 0], step));
            reply = self.run_after(&steps, &format!("tp {player} ~ ~ ~")).await?;
            if says(&reply, &["Teleported "]) {
                return Ok(());
            }
        }
        Err(Error::Unconfirmed("the teleport", excerpt(&reply)))
    }
}

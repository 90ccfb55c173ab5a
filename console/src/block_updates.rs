//! Setting components going. `setblock` updates the neighbours of a block, and never the block itself.

use tickwarden_config::{BlockPos, BlockState, Component};

use crate::blocks::{full_text, pattern};
use crate::{Console, Error, Spot};

/// The game treats the two alike, so a kill between the swaps leaves no trace that matters.
const AIR_SWAPS: [[&str; 2]; 2] =
    [["minecraft:air", "minecraft:cave_air"], ["minecraft:cave_air", "minecraft:air"]];

impl Console {
    /// Makes a repeater or a comparator read its input, which would otherwise wait for a change that a
    /// stopped clock never brings. Torches, dust, observers and pistons react to their own placing.
    pub async fn update_diode(&self, spot: &Spot, state: BlockState) -> Result<(), Error> {
        let data = match state.block.component() {
            Some(Component::Repeater) => "",
            // The weakest signal, which opens no slice of a sorter.
            Some(Component::Comparator) => "{OutputSignal:1}",
            _ => return Ok(()),
        };
        for &face in &BlockPos::FACES[1..] {
            if self.update_through_air(spot, state, face).await? {
                return Ok(());
            }
        }
        // It is walled in. Dust in front of it updates it too, when its power changes.
        let Some(facing) = state.facing() else { return Ok(()) };
        let guard = format!("if block {} minecraft:redstone_wire[power=0] ", spot.position.step(facing, -1));
        let powered = full_text(state).replace("powered=false", "powered=true");
        self.try_swap(spot, &guard, &full_text(state.unpowered()), &(powered + data)).await.map(drop)
    }

    /// Returns whether it was shown a change, which needs air in front of it.
    pub async fn trigger_observer(&self, spot: &Spot, state: BlockState) -> Result<bool, Error> {
        let Some(face) = state.facing() else { return Ok(false) };
        self.update_through_air(spot, state, face).await
    }

    /// If the block is there and has air on that side, swaps that for the other kind of air and back.
    async fn update_through_air(
        &self,
        spot: &Spot,
        state: BlockState,
        face: [i32; 3],
    ) -> Result<bool, Error> {
        let guard = format!("if block {} {} ", spot.position, pattern(state));
        let side = spot.at(spot.position.step(face, 1));
        for [present, other] in AIR_SWAPS {
            if self.try_swap(&side, &guard, present, other).await? {
                return self.try_swap(&side, "", other, present).await.map(|_| true);
            }
        }
        Ok(false)
    }
}

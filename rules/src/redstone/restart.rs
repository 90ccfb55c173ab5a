//! Whether a machine runs again after its thaw.

use tickwarden_config::{BlockPos, BlockState, Component};

use super::wiring;

/// How far a flying machine is followed from where its barrier was.
const FOLLOW: i32 = 24;

/// `state` came back at `position`, which is air where a barrier halted a flying machine. `is_active` tells
/// whether a block has changed since, by more than the return itself would cause.
pub fn runs_again(position: BlockPos, state: BlockState, is_active: impl Fn(BlockPos) -> bool) -> bool {
    match state.block.component() {
        // It may send no change of its own, and may feed dust through a block.
        Some(Component::Comparator) => wiring::output(position, state)
            .is_some_and(|front| is_active(front) || wiring::around(front).any(&is_active)),
        Some(_) => is_active(position),
        None => {
            (0..FOLLOW).any(|steps| BlockPos::FACES.iter().any(|&face| is_active(position.step(face, steps))))
        }
    }
}

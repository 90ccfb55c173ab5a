//! Moves that a view has not applied yet.
//!
//! Between two ticks a player's entities leave the processor's cache. Appending a move is cheap all
//! the same, and applying hundreds at once fetches each entity only once.

use super::Position;

const MAX_STEPS: usize = 1024;

#[derive(Debug, Clone, Copy)]
enum Step {
    /// In 1/4096 of a block.
    By([i16; 3]),
    /// An index into the places.
    To(u16),
}

#[derive(Default)]
pub(super) struct Trail {
    steps: Vec<(i32, Step)>,
    places: Vec<Position>,
}

impl Trail {
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.steps.len() >= MAX_STEPS
    }

    pub(super) fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    #[inline]
    pub(super) fn shift(&mut self, id: i32, delta: [i16; 3]) {
        self.steps.push((id, Step::By(delta)));
    }

    pub(super) fn place(&mut self, id: i32, position: Position) {
        self.steps.push((id, Step::To(self.places.len() as u16)));
        self.places.push(position);
    }

    /// Each move in order, with a function from the old position to the new one.
    pub(super) fn moves(&self) -> impl Iterator<Item = (i32, impl Fn(Position) -> Position)> {
        self.steps.iter().map(move |&(id, step)| {
            (id, move |old: Position| match step {
                Step::By(delta) => [0, 1, 2].map(|axis| old[axis] + f64::from(delta[axis]) / 4096.0),
                Step::To(index) => self.places[usize::from(index)],
            })
        })
    }

    /// Keeps as much room as was just used, so that a player who has gone quiet holds little.
    pub(super) fn clear(&mut self) {
        let used = self.steps.len();
        self.steps.clear();
        self.steps.shrink_to(2 * used);
        self.places = Vec::new();
    }
}

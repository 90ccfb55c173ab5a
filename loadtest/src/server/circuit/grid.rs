//! The blocks, and those that await an update. A plain array keeps it fast in a debug build, where maps are slow.

use std::collections::VecDeque;

use super::Place;
use super::part::Part;

/// Places that lie 256 blocks apart, or 32 in height, are the same.
pub(super) struct Grid {
    /// For each place an index into `parts`, whose first is air.
    indices: Vec<u16>,
    /// With whether it is in `updates`.
    parts: Vec<(Part, bool)>,
    updates: VecDeque<Place>,
}

impl Default for Grid {
    fn default() -> Self {
        Self { indices: vec![0; 256 * 256 * 32], parts: vec![(Part::AIR, true)], updates: VecDeque::new() }
    }
}

fn cell([x, y, z]: Place) -> usize {
    ((y & 31) << 16 | (z & 255) << 8 | x & 255) as usize
}

impl Grid {
    pub(super) fn get(&self, place: Place) -> Part {
        self.parts[self.indices[cell(place)] as usize].0
    }

    /// Returns what was there.
    pub(super) fn replace(&mut self, place: Place, part: Part) -> Part {
        let index = &mut self.indices[cell(place)];
        if *index == 0 {
            *index = self.parts.len().try_into().expect("at most 65,535 blocks");
            self.parts.push((Part::AIR, false));
        }
        std::mem::replace(&mut self.parts[usize::from(*index)].0, part)
    }

    pub(super) fn update(&mut self, place: Place) {
        let is_waiting = &mut self.parts[self.indices[cell(place)] as usize].1;
        if !*is_waiting {
            *is_waiting = true;
            self.updates.push_back(place);
        }
    }

    pub(super) fn next_update(&mut self) -> Option<Place> {
        let place = self.updates.pop_front()?;
        self.parts[self.indices[cell(place)] as usize].1 = false;
        Some(place)
    }
}

//! The game's names for packets, which stay the same while their ids change.

use super::Version;
use super::generated::VERSIONS;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Clientbound,
    Serverbound,
}

/// The states after login, in their order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd)]
pub enum State {
    Configuration,
    Play,
}

impl Direction {
    /// The names of the play packets of all inspected versions, with repeats.
    pub fn packet_names(self) -> impl Iterator<Item = &'static str> + Clone {
        VERSIONS.iter().flat_map(move |version| version.names_in(State::Play, self))
    }
}

impl Version {
    /// In the order of their ids. Empty for an uninspected version.
    pub fn names_in(
        &self,
        state: State,
        direction: Direction,
    ) -> impl Iterator<Item = &'static str> + Clone + use<> {
        self.tables.into_iter().flat_map(move |tables| {
            let rows = tables.packets[state as usize][direction as usize];
            rows.iter().map(|&row| tables.packet_names[usize::from(row)])
        })
    }

    #[inline]
    pub fn name_in(&self, state: State, direction: Direction, id: i32) -> Option<&'static str> {
        let tables = self.tables?;
        let row = tables.packets[state as usize][direction as usize].get(id as usize)?;
        Some(tables.packet_names[usize::from(*row)])
    }

    pub fn id_in(&self, state: State, direction: Direction, name: &str) -> Option<i32> {
        self.names_in(state, direction).position(|known| known == name).map(|id| id as i32)
    }

    /// Of a play packet.
    pub fn packet_name(&self, direction: Direction, id: i32) -> Option<&'static str> {
        self.name_in(State::Play, direction, id)
    }

    /// Of a play packet.
    pub fn packet_id(&self, direction: Direction, name: &str) -> Option<i32> {
        self.id_in(State::Play, direction, name)
    }
}

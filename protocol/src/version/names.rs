//! The game's names for play packets, which stay the same while their ids change.

use super::Version;
use super::generated::VERSIONS;
use super::generated_packets::NAMES;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Clientbound,
    Serverbound,
}

impl Direction {
    /// The names of all inspected versions, with repeats.
    pub fn packet_names(self) -> impl Iterator<Item = &'static str> + Clone {
        VERSIONS.iter().flat_map(move |version| version.packet_names(self))
    }
}

impl Version {
    /// In the order of their ids. Empty for an uninspected version.
    pub fn packet_names(&self, direction: Direction) -> impl Iterator<Item = &'static str> + Clone + use<> {
        let rows = self.tables.map_or(&[][..], |tables| tables.packets[direction as usize]);
        rows.iter().map(|&row| NAMES[usize::from(row)])
    }

    pub fn packet_name(&self, direction: Direction, id: i32) -> Option<&'static str> {
        let row = self.tables?.packets[direction as usize].get(id as usize)?;
        Some(NAMES[usize::from(*row)])
    }

    pub fn packet_id(&self, direction: Direction, name: &str) -> Option<i32> {
        self.packet_names(direction).position(|known| known == name).map(|id| id as i32)
    }
}

//! One player's packets and bytes by type, as they reached the proxy.

use std::cmp::Reverse;

use tickwarden_core::player::{Count, Traffic};
use tickwarden_protocol::version::{Direction, Version};

/// No version has a higher id.
const MAX_ID: i32 = 255;

#[derive(Default)]
pub(super) struct Counts {
    /// By direction and then by id, one place up. The first is for packets of unknown type.
    by_id: [Vec<Count>; 2],
    /// What the client was sent, after thinning.
    pub(super) delivered_bytes: u64,
}

impl Counts {
    #[inline]
    pub(super) fn add(&mut self, direction: Direction, play_id: Option<i32>, bytes: usize) {
        let index = play_id.filter(|id| (0..=MAX_ID).contains(id)).map_or(0, |id| id as usize + 1);
        let counts = &mut self.by_id[direction as usize];
        if index >= counts.len() {
            counts.reserve_exact(index + 1 - counts.len());
            counts.resize(index + 1, Count::default());
        }
        counts[index].packets += 1;
        counts[index].bytes += bytes as u64;
    }

    pub(super) fn traffic(&self, version: Option<&Version>) -> Traffic {
        Traffic {
            by_type: [Direction::Clientbound, Direction::Serverbound]
                .map(|direction| self.ranking(version, direction)),
            delivered_bytes: self.delivered_bytes,
        }
    }

    /// The types that occurred, those with the most bytes first.
    fn ranking(&self, version: Option<&Version>, direction: Direction) -> Vec<(&'static str, Count)> {
        let named = self.by_id[direction as usize].iter().zip(-1..).map(|(&count, id)| {
            (version.and_then(|version| version.packet_name(direction, id)).unwrap_or("other"), count)
        });
        let mut ranking: Vec<_> = named.filter(|entry| entry.1.packets > 0).collect();
        ranking.sort_by_key(|entry| Reverse(entry.1.bytes));
        ranking
    }
}

//! Tells the machines in a report apart.

use foldhash::HashMap;
use petgraph::unionfind::UnionFind;
use tickwarden_config::{BlockPos, BlockState, Bounds};

use super::{Activity, Level, Offence, Report, drivers};
use crate::farms::cluster;

/// A signal crosses one solid block, straight or around a corner.
const LINK_DISTANCE: f64 = 2.5;

#[derive(Debug, Clone)]
pub struct Machine {
    pub offence: Offence,
    /// The block to name in an alert: a driver, or else the busiest offender.
    pub sample: (BlockPos, BlockState),
    pub bounds: Bounds,
    /// The components to take out in order to stop it.
    pub drivers: Vec<(BlockPos, BlockState)>,
}

/// Bounds a report to which many viewers contribute.
const MAX_MERGED_BLOCKS: usize = 1 << 16;

impl Report {
    /// Takes in another viewer's report. By maximum, so a second copy changes nothing.
    pub fn merge(&mut self, other: Self) {
        self.started = self.started.min(other.started);
        for (position, seen) in other.blocks {
            if self.blocks.len() < MAX_MERGED_BLOCKS {
                let known = self.blocks.entry(position).or_insert(seen);
                (known.changes, known.offence) =
                    (known.changes.max(seen.changes), known.offence.max(seen.offence));
            }
        }
    }

    /// Active blocks belong together if they are linked, or broke one chunk's or region's limit together.
    pub fn machines(&self) -> Vec<Machine> {
        let mut blocks: Vec<_> =
            self.blocks.iter().map(|(&position, &activity)| (position, activity)).collect();
        blocks.sort_unstable_by_key(|entry| entry.0);
        // A slow sorter in a chunk with a lag machine is not part of it.
        let mut busiest = HashMap::<_, u32>::default();
        for (position, activity) in &blocks {
            let most = busiest.entry(position.chunk()).or_default();
            *most = activity.changes.max(*most);
        }
        for (position, Activity { offence, changes, .. }) in &mut blocks {
            offence.take_if(|offence| {
                offence.level <= Level::Region && *changes < busiest[&position.chunk()] / 4
            });
        }

        let points: Vec<_> = blocks.iter().map(|(position, _)| position.0.map(f64::from)).collect();
        let groups = cluster::oversized_groups(&points, LINK_DISTANCE, 0);
        let (mut sets, mut first_group) = (UnionFind::new(groups.len()), HashMap::default());
        for (number, group) in groups.iter().enumerate() {
            for offence in group.iter().filter_map(|&member| blocks[member].1.offence) {
                sets.union(number, *first_group.entry((offence.level, offence.area)).or_insert(number));
            }
        }
        let mut machines = vec![Vec::new(); groups.len()];
        for (number, group) in groups.iter().enumerate() {
            machines[sets.find_mut(number)].extend(group.iter().map(|&member| blocks[member]));
        }
        machines.iter().filter_map(|blocks| Machine::of(blocks)).collect()
    }
}

impl Machine {
    fn of(blocks: &[(BlockPos, Activity)]) -> Option<Self> {
        let (position, worst) =
            blocks.iter().max_by_key(|(_, activity)| (activity.offence, activity.changes))?;
        let offence = worst.offence?;
        let bounds = blocks.iter().map(|(position, _)| Bounds::of(*position)).reduce(Bounds::union)?;
        let drivers = drivers::find(blocks);
        Some(Self {
            offence,
            sample: drivers.first().copied().unwrap_or((*position, worst.state)),
            bounds,
            drivers,
        })
    }
}

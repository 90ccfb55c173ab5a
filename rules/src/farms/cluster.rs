//! Splits points into groups in which each point is within a distance of another.
//!
//! Points are sorted into cells so small that all points of a cell belong together, which makes a
//! crowd in one block as cheap as a single mob. A sweep then joins neighbouring cells.

use std::cell::OnceCell;

use rstar::{PointDistance, RTree};

use crate::world::Position;

/// Up to this many pairs, comparing them all beats building a tree.
const MAX_DIRECT_COMPARISONS: usize = 1024;
/// Points in cells further apart than this along an axis are out of each other's reach.
const REACH: i64 = 2;

/// A cell's coordinates as x, z, y, so that a column of cells is contiguous once sorted.
type Key = [i64; 3];

struct Cell<'a> {
    key: Key,
    points: &'a [Position],
    tree: OnceCell<Box<RTree<Position>>>,
}

/// The groups of more than `limit` points, as indices into `points`.
pub fn oversized_groups(points: &[Position], distance: f64, limit: usize) -> Vec<Vec<usize>> {
    if points.len() <= limit {
        return Vec::new();
    }
    // A little under distance / √3, so that rounding cannot stretch a cell's diagonal past it.
    let side = distance / 1.74;
    // The clamp keeps key arithmetic from overflowing. It is far outside any world.
    let key = |&[x, y, z]: &Position| [x, z, y].map(|value| (value / side).floor().clamp(-1e15, 1e15) as i64);
    let mut order: Vec<(Key, usize)> = points.iter().map(key).zip(0..).collect();
    order.sort_unstable_by_key(|entry| entry.0);
    let sorted: Vec<Position> = order.iter().map(|&(_, index)| points[index]).collect();

    let runs = || order.chunk_by(|left, right| left.0 == right.0);
    let mut rest = sorted.as_slice();
    let cells: Vec<Cell> = runs()
        .map(|run| {
            let points;
            (points, rest) = rest.split_at(run.len());
            Cell { key: run[0].0, points, tree: OnceCell::new() }
        })
        .collect();

    let mut sets = DisjointSets::new(cells.iter().map(|cell| cell.points.len()).collect());
    join_neighbours(&cells, distance * distance, &mut sets);

    let mut groups = foldhash::HashMap::<usize, Vec<usize>>::default();
    for (cell, run) in runs().enumerate() {
        let root = sets.root(cell);
        if sets.sizes[root] > limit {
            groups.entry(root).or_default().extend(run.iter().map(|&(_, index)| index));
        }
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_unstable_by_key(|group| group[0]);
    groups
}

fn join_neighbours(cells: &[Cell], distance_squared: f64, sets: &mut DisjointSets) {
    // Half of the neighbouring columns: the other half reach this cell from their side.
    let columns = (0..=REACH).flat_map(|dx| (-REACH..=REACH).map(move |dz| (dx, dz)));
    for (dx, dz) in columns.filter(|&column| column >= (0, 0)) {
        let mut cursor = 0;
        for (index, cell) in cells.iter().enumerate() {
            let [x, z, y] = cell.key;
            let (lowest, highest) = ((x + dx, z + dz, y - REACH), (x + dx, z + dz, y + REACH));
            let key_at = |index: usize| cells.get(index).map(|cell| <(i64, i64, i64)>::from(cell.key));
            while key_at(cursor).is_some_and(|key| key < lowest) {
                cursor += 1;
            }
            for other in (cursor..).take_while(|&other| key_at(other).is_some_and(|key| key <= highest)) {
                let (root, other_root) = (sets.root(index), sets.root(other));
                if root != other_root && cell.reaches(&cells[other], distance_squared) {
                    sets.join(root, other_root);
                }
            }
        }
    }
}

impl Cell<'_> {
    fn reaches(&self, other: &Self, distance_squared: f64) -> bool {
        let (small, large) =
            if self.points.len() < other.points.len() { (self, other) } else { (other, self) };
        if small.points.len() * large.points.len() <= MAX_DIRECT_COMPARISONS {
            let is_near =
                |point: &Position| large.points.iter().any(|far| far.distance_2(point) <= distance_squared);
            return small.points.iter().any(is_near);
        }
        let tree = large.tree.get_or_init(|| Box::new(RTree::bulk_load(large.points.to_vec())));
        small
            .points
            .iter()
            .any(|&point| tree.locate_within_distance(point, distance_squared).next().is_some())
    }
}

struct DisjointSets {
    parents: Vec<usize>,
    /// The number of points in each set, at its root.
    sizes: Vec<usize>,
}

impl DisjointSets {
    fn new(sizes: Vec<usize>) -> Self {
        Self { parents: (0..sizes.len()).collect(), sizes }
    }

    fn root(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    fn join(&mut self, root: usize, other_root: usize) {
        let (small, large) =
            if self.sizes[root] < self.sizes[other_root] { (root, other_root) } else { (other_root, root) };
        self.parents[small] = large;
        self.sizes[large] += self.sizes[small];
    }
}

//! Splits points into groups in which each point is within a distance of another.
//!
//! Points are sorted into cells so small that all points of a cell belong together, which makes a
//! crowd in one block as cheap as a single mob. A sweep then joins neighbouring cells.

use std::cell::OnceCell;

use petgraph::unionfind::UnionFind;
use rstar::{PointDistance, RTree};

use crate::world::Position;

/// Up to this many pairs, comparing them all beats building a tree.
const MAX_DIRECT_COMPARISONS: usize = 1024;
/// Points in cells further apart than this along an axis are out of each other's reach.
const REACH: i128 = 2;
/// Cell coordinates are clamped to this, which is far outside any world, to fit into a key.
const MAX_CELL: f64 = 1e11;

/// A cell's coordinates in one number, ordered so that a vertical column is contiguous.
fn key(x: i128, y: i128, z: i128) -> i128 {
    (x << 80) + (z << 40) + y
}

struct Cell<'a> {
    points: &'a [Position],
    tree: OnceCell<Box<RTree<Position>>>,
}

/// The groups of more than `limit` points, as indices into `points`.
pub fn oversized_groups(points: &[Position], distance: f64, limit: usize) -> Vec<Vec<usize>> {
    // A little under distance / √3, so that rounding cannot stretch a cell's diagonal past it.
    let cells_per_block = 1.74 / distance;
    let locate = |point: &Position| {
        // Made positive, since the cast rounds toward zero.
        let [x, y, z] =
            point.map(|value| ((value * cells_per_block).clamp(-MAX_CELL, MAX_CELL) + MAX_CELL) as i64);
        key(x.into(), y.into(), z.into())
    };
    let mut order: Vec<(i128, usize)> = points.iter().map(locate).zip(0..).collect();
    order.sort_unstable_by_key(|entry| entry.0);
    let sorted: Vec<Position> = order.iter().map(|&(_, index)| points[index]).collect();

    let runs = || order.chunk_by(|left, right| left.0 == right.0);
    let (mut keys, mut cells) = (Vec::with_capacity(points.len() + 1), Vec::with_capacity(points.len()));
    let mut rest = sorted.as_slice();
    for run in runs() {
        let points;
        (points, rest) = rest.split_at(run.len());
        keys.push(run[0].0);
        cells.push(Cell { points, tree: OnceCell::new() });
    }
    // Stops every sweep without a test for the end.
    keys.push(i128::MAX);

    let mut sets = UnionFind::new(cells.len());
    join_neighbours(&keys, &cells, distance * distance, &mut sets);
    let (cell_roots, mut sizes) = (sets.into_labeling(), vec![0; cells.len()]);
    for (cell, &root) in cells.iter().zip(&cell_roots) {
        sizes[root] += cell.points.len();
    }

    // Members come in the caller's order, which lets it walk its own data without cache misses.
    let mut roots = vec![None; points.len()];
    for (run, root) in runs().zip(cell_roots) {
        if sizes[root] > limit {
            run.iter().for_each(|&(_, index)| roots[index] = Some(root));
        }
    }
    let (mut groups, mut numbers) = (Vec::new(), foldhash::HashMap::default());
    for (index, root) in roots.into_iter().enumerate().filter_map(|(index, root)| Some((index, root?))) {
        let number = *numbers.entry(root).or_insert_with(|| {
            groups.push(Vec::with_capacity(sizes[root]));
            groups.len() - 1
        });
        groups[number].push(index);
    }
    groups
}

fn join_neighbours(keys: &[i128], cells: &[Cell], distance_squared: f64, sets: &mut UnionFind<usize>) {
    // Half of the neighbouring columns: the other half reach this cell from their side.
    let offsets = (0..=REACH).flat_map(|dx| (-REACH..=REACH).map(move |dz| (dx, dz)));
    let column = |(dx, dz)| (key(dx, -REACH, dz).max(1), key(dx, REACH, dz), 0);
    let mut columns: Vec<_> = offsets.filter(|&offset| offset >= (0, 0)).map(column).collect();
    for (index, (cell, own)) in cells.iter().zip(keys).enumerate() {
        // Most cells of a world have nobody near, which one look along each row of columns shows.
        for row in columns.rchunks_mut(5) {
            let (first, last) = (row[0].0, row[row.len() - 1].1);
            let row_start = seek(keys, &mut row[0].2, own + first);
            if keys[row_start] > own + last {
                continue;
            }
            for (from, to, cursor) in row {
                *cursor = row_start.max(*cursor);
                for other in (seek(keys, cursor, own + *from)..).take_while(|&other| keys[other] <= own + *to)
                {
                    let is_linked = match (cell.points, cells[other].points) {
                        ([one], [another]) => one.distance_2(another) <= distance_squared,
                        _ => {
                            sets.find_mut(index) != sets.find_mut(other)
                                && cell.reaches(&cells[other], distance_squared)
                        }
                    };
                    if is_linked {
                        sets.union(index, other);
                    }
                }
            }
        }
    }
}

/// Advances `cursor` to the first key that is at least `wanted`.
#[inline]
fn seek(keys: &[i128], cursor: &mut usize, wanted: i128) -> usize {
    // It moves one step on average, and steps without a branch are much faster.
    for _ in 0..2 {
        *cursor += usize::from(keys[*cursor] < wanted);
    }
    while keys[*cursor] < wanted {
        *cursor += 1;
    }
    *cursor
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

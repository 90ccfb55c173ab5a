//! A whole farm check under the starter config, from the snapshot to the list of removals.

use std::path::Path;

use criterion::{Criterion, criterion_group, criterion_main};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rstar::RTree;
use tickwarden_config::{EntityKind, STARTER};
use tickwarden_rules::farms::{self, Verdicts, cluster};
use tickwarden_rules::world::{Position, View, Worlds};
use uuid::Uuid;

fn scatter(count: usize, size: Position) -> Vec<Position> {
    let mut random = SmallRng::seed_from_u64(count as u64);
    (0..count).map(|_| size.map(|extent| random.random_range(0.0..extent))).collect()
}

/// All are cows, since two rules cover them and one type makes the largest herd.
fn layouts() -> [(&'static str, Vec<Position>); 5] {
    [
        ("10k-scattered", scatter(10_000, [1265.0, 30.0, 1265.0])),
        ("100k-scattered", scatter(100_000, [4000.0, 30.0, 4000.0])),
        (
            "100k-with-10k-in-one-block",
            [scatter(90_000, [4000.0, 30.0, 4000.0]), scatter(10_000, [1.0; 3])].concat(),
        ),
        ("100k-on-one-plain", scatter(100_000, [900.0, 1.0, 900.0])),
        ("100k-in-a-cube", scatter(100_000, [200.0; 3])),
    ]
}

fn check(criterion: &mut Criterion) {
    let config =
        tickwarden_config::parse(Path::new("starter"), STARTER.as_bytes(), &|_| None).unwrap().config;
    let rules = config.farms.unwrap();
    for (name, positions) in layouts() {
        let mut view = View::new(Worlds::default().enter("minecraft:overworld"));
        for (position, id) in positions.into_iter().zip(0..) {
            view.spawn(id, Uuid::from_u128(rand::random()), EntityKind::known("cow"), position);
        }
        view.publish();
        criterion.bench_function(&format!("check/{name}"), |bencher| {
            bencher.iter(|| farms::check(&rules, Default::default(), view.world(), &Verdicts::default()));
        });
    }
}

/// One grouping by the grid, and by the plain alternative: a flood fill that drains one R-tree.
fn grouping(criterion: &mut Criterion) {
    let points = &layouts()[3].1;
    criterion.bench_function("grouping/grid", |bencher| {
        bencher.iter(|| cluster::oversized_groups(points, 5.0, 25))
    });
    criterion.bench_function("grouping/r-tree-alone", |bencher| {
        bencher.iter(|| {
            let (mut tree, mut groups) = (RTree::bulk_load(points.clone()), 0);
            for point in points {
                let mut frontier: Vec<_> = tree.remove(point).into_iter().collect();
                groups += frontier.len();
                while let Some(member) = frontier.pop() {
                    frontier.extend(tree.drain_within_distance(member, 25.0));
                }
            }
            groups
        });
    });
}

criterion_group!(benches, check, grouping);
criterion_main!(benches);

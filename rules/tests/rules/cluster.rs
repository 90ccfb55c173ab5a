use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use tickwarden_rules::farms::cluster::oversized_groups;
use tickwarden_rules::world::Position;

fn by_comparing_all_pairs(points: &[Position], distance: f64, limit: usize) -> BTreeSet<BTreeSet<usize>> {
    let is_near = |a: Position, b: Position| {
        (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>() <= distance * distance
    };
    let (mut unseen, mut groups): (Vec<_>, _) = ((0..points.len()).collect(), BTreeSet::new());
    while let Some(first) = unseen.pop() {
        let (mut group, mut done) = (vec![first], 0);
        while let Some(&member) = group.get(done) {
            group.extend(unseen.extract_if(.., |other| is_near(points[member], points[*other])));
            done += 1;
        }
        groups.extend((group.len() > limit).then(|| group.into_iter().collect()));
    }
    groups
}

proptest! {
    #![proptest_config(crate::seeded(150))]

    /// Crowds exercise the trees, and the lattice makes distances that are exactly the limit.
    #[test]
    fn groups_equal_those_from_comparing_all_pairs(
        scattered in vec([-8.0..8.0f64, -3.0..3.0, -8.0..8.0], 0..80),
        lattice in vec([-6..6i8, -2..2i8, -6..6i8], 0..40),
        crowds in vec(([-3.0..3.0f64, -1.0..1.0, -3.0..3.0], vec([0.0..0.4f64, 0.0..0.4, 0.0..0.4], 70)), 0..4),
        distance in prop::sample::select(vec![0.5, 1.0, 1.7, 2.0, 3.0]),
        limit in 0..6usize,
    ) {
        let crowds = crowds.iter().flat_map(|(centre, offsets)| offsets.iter().map(|offset| [0, 1, 2].map(|axis| centre[axis] + offset[axis])));
        let points: Vec<_> = scattered.into_iter().chain(lattice.iter().map(|point| point.map(f64::from))).chain(crowds).collect();
        let groups = oversized_groups(&points, distance, limit).into_iter().map(BTreeSet::from_iter).collect::<BTreeSet<_>>();
        prop_assert_eq!(groups, by_comparing_all_pairs(&points, distance, limit));
    }
}

#[test]
fn thousands_on_the_very_same_spots_form_one_group() {
    let points =
        [vec![[3e7, 64.0, -3e7]; 5000], vec![[3e7 - 0.9, 64.0, -3e7]; 5000], vec![[f64::MAX, f64::MIN, 0.0]]]
            .concat();
    assert_eq!(oversized_groups(&points, 1.0, 10).iter().map(Vec::len).collect::<Vec<_>>(), [10_000]);
}

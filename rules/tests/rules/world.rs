use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use tickwarden_config::EntityKind;
use tickwarden_rules::world::{Entity, Traits, View, World, Worlds};
use uuid::Uuid;

const COW: EntityKind = EntityKind::known("cow");

fn spawn(view: &mut View, id: i32) {
    view.spawn(id, Uuid::from_u128(id as u128), COW, [f64::from(id), 0.0, 0.0]);
}

fn entity(world: &World, id: i32) -> Entity {
    world.snapshot(|_| true).into_iter().find(|entity| entity.serial == id).unwrap()
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn the_world_is_the_union_of_its_views(steps in prop::collection::vec((0..4usize, 0..7u8, 0..6i32), 0..120)) {
        let world = Worlds::default().enter("w");
        let mut viewers: Vec<_> = (0..4).map(|_| (View::new(world.clone()), BTreeMap::new())).collect();
        for (viewer, step, id) in steps {
            let (view, tamed_by_id) = &mut viewers[viewer];
            match step {
                0 | 1 => {
                    spawn(view, id);
                    tamed_by_id.insert(id, false);
                }
                2 => {
                    view.remove(id);
                    tamed_by_id.remove(&id);
                }
                3 | 4 => {
                    view.set_trait(id, Traits::TAMED, step == 3);
                    tamed_by_id.entry(id).and_modify(|tamed| *tamed = step == 3);
                }
                5 => view.publish(),
                _ if id == 0 => viewers[viewer] = (View::new(world.clone()), BTreeMap::new()),
                _ => {}
            }
        }
        viewers.iter_mut().for_each(|(view, _)| view.publish());
        let seen: BTreeSet<_> = viewers.iter().flat_map(|(_, seen)| seen.keys().copied()).collect();
        prop_assert_eq!(world.count(COW), seen.len());
        for id in seen {
            let is_tamed = viewers.iter().any(|(_, seen)| seen.get(&id) == Some(&true));
            prop_assert_eq!(entity(&world, id).traits.contains(Traits::TAMED), is_tamed);
        }
        drop(viewers);
        prop_assert_eq!((world.count(COW), world.snapshot(|_| true)), (0, vec![]));
    }
}

#[test]
fn a_lagging_viewer_cannot_take_a_name_away() {
    let world = Worlds::default().enter("w");
    let [mut current, mut lagging] = [(); 2].map(|()| View::new(world.clone()));
    spawn(&mut current, 1);
    current.set_name(1, Some("Daisy"));
    current.publish();
    spawn(&mut lagging, 1);
    lagging.publish();
    assert_eq!((entity(&world, 1).traits, entity(&world, 1).name), (Traits::NAMED, Some("Daisy".into())));
    current.set_name(1, None);
    current.publish();
    assert_eq!((entity(&world, 1).traits, entity(&world, 1).name), (Traits::empty(), None));
}

#[test]
fn riders_follow_the_bottom_of_their_stack() {
    let world = Worlds::default().enter("w");
    let mut view = View::new(world.clone());
    (1..=5).for_each(|id| spawn(&mut view, id));
    for (vehicle, rider) in [(1, 2), (2, 3), (4, 5), (5, 4)] {
        view.set_passengers(vehicle, vec![rider]);
    }
    view.place(1, [8.0; 3]);
    // More moves than a view holds back.
    (0..4096).for_each(|_| view.shift(1, [1; 3]));
    assert_eq!(view.position(1), Some([9.0; 3]));
    view.publish();
    assert_eq!(
        [1, 2, 3].map(|id| entity(&world, id).traits),
        [Traits::RIDDEN, Traits::RIDDEN | Traits::RIDING, Traits::RIDING]
    );
    assert_eq!(entity(&world, 3).position, [9.0; 3]);
    view.remove(2);
    view.set_passengers(1, vec![]);
    view.publish();
    assert_eq!([1, 3].map(|id| entity(&world, id).traits), [Traits::empty(); 2]);
}

#[test]
fn a_world_lasts_while_somebody_is_in_it() {
    let worlds = Worlds::default();
    let views = ["a", "a", "b"].map(|key| View::new(worlds.enter(key)));
    assert_eq!(worlds.occupied().len(), 2);
    drop(views);
    assert!(worlds.occupied().is_empty());
}

#[test]
fn a_player_whom_others_see_as_a_cow_counts_as_a_player() {
    let (world, cow) = (Worlds::default().enter("a"), EntityKind::known("cow"));
    let _views = [cow, EntityKind::PLAYER, cow].map(|kind| {
        let mut view = View::new(world.clone());
        view.spawn(1, Uuid::max(), kind, [0.0; 3]);
        view.publish();
        view
    });
    assert_eq!([cow, EntityKind::PLAYER].map(|kind| world.count(kind)), [0, 1]);
}

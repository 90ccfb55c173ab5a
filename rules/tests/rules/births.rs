//! Which entities count as new.

use std::time::Duration;

use tickwarden_config::EntityKind;
use tickwarden_rules::world::{Births, Traits, View, Worlds};
use uuid::Uuid;

struct Watcher {
    view: View,
    births: Births,
    /// Along the x axis.
    place: f64,
    second: u32,
}

impl Watcher {
    /// Has had the chunks along the x axis for long.
    fn new() -> Self {
        let view = View::new(Worlds::default().enter("minecraft:overworld"));
        let mut watcher =
            Self { births: Births::new(Duration::from_secs(5), false, &view), view, place: 0.0, second: 0 };
        (0..10).for_each(|x| watcher.births.chunk_came([x, 0]));
        watcher.wait(10);
        watcher
    }

    fn wait(&mut self, seconds: u32) {
        for _ in 0..seconds {
            self.second += 1;
            self.births.tick(
                20 * i64::from(self.second),
                Duration::from_secs(self.second.into()),
                Some([self.place, 64.0, 0.0]),
            );
        }
    }

    fn show(&mut self, id: i32, x: f64) {
        self.view.spawn(id, Uuid::from_u128(id as u128), EntityKind::known("cow"), [x, 64.0, 0.0]);
        self.births.appeared(self.view.get(id).unwrap(), &self.view);
    }

    fn newborn(&mut self) -> Vec<i32> {
        self.view.publish();
        self.births
            .take(&self.view, Some([self.place, 64.0, 0.0]))
            .iter()
            .map(|entity| entity.serial)
            .collect()
    }

    fn is_new(&mut self, id: i32, x: f64) -> bool {
        self.show(id, x);
        self.newborn() == [id]
    }
}

#[test]
fn what_appears_close_by_is_new_and_further_off_only_well_within_a_range_that_was_seen() {
    let mut watcher = Watcher::new();
    assert!(watcher.is_new(1, 24.0));
    assert!(!watcher.is_new(2, 60.0) && !watcher.is_new(3, 128.0));
    assert!(watcher.is_new(4, 60.0) && watcher.is_new(5, 96.0) && !watcher.is_new(6, 97.0));
}

#[test]
fn walking_or_flying_toward_a_pen_finds_nothing_new_at_any_tracking_range() {
    for (range, speed) in
        [32.0, 48.0, 96.0, 128.0].into_iter().flat_map(|range| [1.0, 5.0, 30.0].map(|speed| (range, speed)))
    {
        let (mut watcher, mut pen) =
            (Watcher::new(), Vec::from_iter((1..=20).map(|id| (id, 159.0 - f64::from(20 - id) * 1.5))));
        while !pen.is_empty() {
            watcher.place += speed;
            let place = watcher.place;
            pen.extract_if(.., |cow| cow.1 - place <= range).for_each(|(id, x)| watcher.show(id, x));
            assert!(watcher.newborn().is_empty(), "{range} {speed}");
            watcher.wait(1);
        }
    }
}

#[test]
fn nothing_is_new_in_a_chunk_that_has_just_come_or_has_not_come_yet() {
    let mut watcher = Watcher::new();
    watcher.births.chunk_went([1, 0]);
    assert!(!watcher.is_new(1, 20.0));
    watcher.births.chunk_came([1, 0]);
    watcher.wait(5);
    assert!(!watcher.is_new(2, 20.0));
    watcher.wait(1);
    assert!(watcher.is_new(3, 20.0));
}

#[test]
fn neither_a_frozen_server_nor_a_sprinting_one_makes_a_chunk_look_old() {
    for (ticks, seconds) in [(20, 60), (100_000, 0), (0, 60)] {
        let mut watcher = Watcher::new();
        watcher.births.chunk_came([0, 0]);
        watcher.births.tick(200 + ticks, Duration::from_secs(10 + seconds), Some([0.0, 64.0, 0.0]));
        assert!(!watcher.is_new(1, 5.0));
    }
}

#[test]
fn an_old_id_a_teleport_and_what_another_player_sees_are_not_new() {
    let mut watcher = Watcher::new();
    assert!(watcher.is_new(100, 5.0) && watcher.is_new(99, 5.0));
    watcher.show(i32::MAX - 1, 5.0);
    watcher.newborn();
    watcher.wait(2);
    assert!(!watcher.is_new(50, 5.0) && watcher.is_new(101, 5.0));

    let mut other = View::new(watcher.view.world().clone());
    other.spawn(102, Uuid::from_u128(102), EntityKind::known("cow"), [5.0, 64.0, 0.0]);
    other.publish();
    assert!(!watcher.is_new(102, 5.0));

    watcher.births.teleported();
    watcher.wait(2);
    assert!(!watcher.is_new(103, 5.0));
}

#[test]
fn a_mob_that_turns_into_another_is_not_new_but_the_halves_of_a_dead_slime_are() {
    for is_dead in [false, true] {
        let mut watcher = Watcher::new();
        assert!(watcher.is_new(1, 5.0));
        watcher.view.set_trait(1, Traits::DEAD, is_dead);
        watcher.show(2, 5.0);
        watcher.births.vanishes(1, &watcher.view);
        watcher.view.remove(1);
        assert_eq!(watcher.newborn().len(), usize::from(is_dead));
    }
}

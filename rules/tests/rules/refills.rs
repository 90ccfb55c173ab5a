use std::ops::Range;
use std::time::{Duration, Instant};

use tickwarden_config::EntityKind;
use tickwarden_rules::Setting;
use tickwarden_rules::farms::{self, Look, Overgrowth, Refills, Verdicts};
use tickwarden_rules::world::{View, Worlds};
use uuid::Uuid;

const INTERVAL: Duration = Duration::from_mins(3);
const WORLD: &str = "minecraft:overworld";

/// Cows with these ids on one spot.
fn crowd(ids: Range<i32>, x: f64, limit: usize) -> Overgrowth {
    let config =
        crate::config(&format!("[[farms.rules]]\nentities = 'cow'\ndistance = 3\nmax-amount = {limit}"));
    let mut view = View::new(Worlds::default().enter(WORLD));
    ids.for_each(|id| view.spawn(id, Uuid::from_u128(id as u128), EntityKind::known("cow"), [x, 64.0, 0.0]));
    view.publish();
    farms::check(&config.farms.unwrap(), Setting::default(), view.world(), &Verdicts::default()).remove(0)
}

/// One check of a crowd of 200 in which each removed cow is replaced. Gives the number of rounds, and the last look.
fn check_stacked(refills: &mut Refills, first_id: &mut i32, limit: usize, now: Instant) -> (usize, Look) {
    refills.begin_check(now);
    for rounds in 0..10 {
        let group = crowd(*first_id..*first_id + 200, 0.0, limit);
        let look = refills.look(WORLD, &group, INTERVAL, now);
        if look.is_left_alone {
            return (rounds, look);
        }
        refills.note_trimmed(WORLD, &group, group.removals.len());
        *first_id += group.removals.len() as i32;
    }
    panic!("the check does not end");
}

#[test]
fn a_crowd_that_never_shrinks_gets_three_rounds_and_then_one_after_each_longer_wait() {
    for limit in [25, 0] {
        let (mut refills, mut first_id, start) = (Refills::default(), 1, Instant::now());
        let mut check = |minute: u64| {
            let (rounds, look) =
                check_stacked(&mut refills, &mut first_id, limit, start + Duration::from_mins(minute));
            (rounds, look.wait.map(|(wait, is_first)| (wait.as_secs() / 60, is_first)))
        };
        assert_eq!(check(0), (3, Some((6, true))));
        assert_eq!(check(3), (0, None));
        assert_eq!(check(6), (1, Some((12, false))));
        assert_eq!([18, 42, 90, 150].map(|minute| check(minute).1.unwrap().0), [24, 48, 60, 60]);
    }
}

#[test]
fn other_pens_are_still_trimmed_and_a_few_births_do_not_keep_a_check_going() {
    let (mut refills, now) = (Refills::default(), Instant::now());
    check_stacked(&mut refills, &mut 1, 25, now);
    let pen = crowd(5000..5100, 40.0, 25);
    assert_eq!(refills.look(WORLD, &pen, INTERVAL, now), Look::default());
    refills.note_trimmed(WORLD, &pen, 75);

    let with_calves = crowd(5075..5103, 40.0, 25);
    assert_eq!(
        refills.look(WORLD, &with_calves, INTERVAL, now),
        Look { is_left_alone: true, ..Look::default() }
    );
    refills.begin_check(now + INTERVAL);
    assert_eq!(refills.look(WORLD, &with_calves, INTERVAL, now + INTERVAL), Look::default());
}

#[test]
fn a_crowd_that_stays_down_after_a_wait_starts_afresh() {
    let (mut refills, mut first_id, now) = (Refills::default(), 1, Instant::now());
    check_stacked(&mut refills, &mut first_id, 25, now);
    refills.end_waits(now);
    refills.begin_check(now);
    let group = crowd(first_id..first_id + 200, 0.0, 25);
    assert!(!refills.look(WORLD, &group, INTERVAL, now).is_left_alone);
    refills.note_trimmed(WORLD, &group, 100);
    assert_eq!(
        refills.look(WORLD, &crowd(first_id + 100..first_id + 200, 0.0, 25), INTERVAL, now),
        Look::default()
    );
    assert_eq!(check_stacked(&mut refills, &mut first_id, 25, now).0, 3);
}

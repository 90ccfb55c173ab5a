//! The starter config against ordinary survival builds at their busiest, and against lag machines.
//!
//! The timings are the game's: a hopper moves an item every 8 ticks, a furnace takes 200 and a blast furnace
//! 100, a comparator clock has a cycle of 4, two observers one of 6, and a flying machine steps every 10.

use tickwarden_config::{BlockPos, Config, EntityKind, STARTER};
use tickwarden_rules::farms;
use tickwarden_rules::redstone::{Incidents, Meter, Report};
use tickwarden_rules::world::{View, Worlds};
use uuid::Uuid;

use crate::redstone::{DUST, TICK, WORLD, run, state};

const HOPPER: u32 = 8;
const SECOND: u32 = 20;
const ALWAYS: (u32, u32) = (1, 1);

fn starter() -> Config {
    tickwarden_config::parse(std::path::Path::new(""), STARTER.as_bytes(), &|_| None).unwrap().config
}

/// Blocks that each go on and off once in `cycle` ticks, for the first `duty.0` of every `duty.1` ticks.
struct Group {
    blocks: Vec<&'static str>,
    cycle: u32,
    duty: (u32, u32),
}

fn group(copies: usize, blocks: &[&'static str], cycle: u32, duty: (u32, u32)) -> Group {
    Group { blocks: blocks.repeat(copies), cycle, duty }
}

/// A dropper with a comparator clock, which runs for as long as a hopper brings it so many items.
fn dropper(items: u32, every: u32) -> Group {
    group(1, &[DUST, DUST, DUST, "repeater", "dropper"], 4, (items * HOPPER, every))
}

/// The second in which the build is stopped, within a good minute. At its worst, all of it is in one region.
fn stopped_after(groups: &[Group]) -> Option<u64> {
    let settings = starter().redstone.unwrap();
    let parts = groups.iter().flat_map(|group| group.blocks.iter().map(move |&block| (group, block)));
    let mut states = std::collections::HashMap::new();
    let parts: Vec<_> = (0..)
        .zip(parts)
        .map(|(index, (group, block))| {
            let position = BlockPos([index % 16, index / 256, index / 16 % 16]);
            (position, *states.entry(block).or_insert_with(|| state(block)), group)
        })
        .collect();
    let tick = |meter: &mut Meter, tick: u32| {
        for &(position, state, &Group { cycle, duty, .. }) in &parts {
            if tick % duty.1 < duty.0 && tick.is_multiple_of(cycle / 2) {
                meter.block_changed(position, state);
            }
        }
    };
    let mut incidents = Incidents::default();
    let answer = |report: &Report| {
        let (started, now) = (report.started, report.started + TICK * 3 * SECOND);
        let mut machines = report.machines().into_iter();
        machines
            .find_map(|machine| incidents.respond(WORLD, &machine, started, now, &settings))
            .map(|_| now.as_secs())
    };
    run(&settings, 66 * SECOND, tick).iter().find_map(answer)
}

/// The mobs that the farm rules would remove, of so many of each type in a row with this spacing.
fn removed(mobs: &[(&str, i32, f64)]) -> usize {
    let mut view = View::new(Worlds::default().enter(WORLD));
    let each = mobs
        .iter()
        .flat_map(|&(kind, count, spacing)| (0..count).map(move |n| (kind, f64::from(n) * spacing)));
    for (id, (kind, x)) in (1..).zip(each) {
        view.spawn(id, Uuid::from_u128(id as u128), EntityKind::known(kind), [x, 64.0, 0.0]);
    }
    view.publish();
    let groups =
        farms::check(&starter().farms.unwrap(), Default::default(), view.world(), &Default::default());
    groups.iter().map(|group| group.removals.len()).sum()
}

/// Each block of a slice that can change, with the two hoppers that its torch locks.
const SLICE: [&str; 8] =
    [DUST, DUST, DUST, "comparator", "repeater", "redstone_wall_torch", "hopper", "hopper"];

#[test]
fn an_iron_farm_passes() {
    // Four cells each make a golem in 35 seconds, with up to five ingots and two poppies. A piston lifts each zombie.
    let lifts = group(4, &["sticky_piston", DUST, DUST, "comparator", "hopper"], 30 * SECOND, ALWAYS);
    assert_eq!(stopped_after(&[lifts, dropper(4 * 7, 35 * SECOND), group(2, &SLICE, HOPPER, ALWAYS)]), None);
    assert_eq!(
        removed(&[("villager", 12, 0.0), ("zombie", 4, 0.0), ("iron_golem", 4, 0.0), ("cat", 5, 0.0)]),
        0
    );
}

#[test]
fn a_trading_hall_passes() {
    // One lever lowers all villagers to their zombies, and somebody keeps opening a door.
    let floors = group(60, &["sticky_piston", DUST, "repeater", "redstone_lamp"], 4 * SECOND, ALWAYS);
    assert_eq!(stopped_after(&[floors, group(2, &["oak_door"], SECOND, ALWAYS)]), None);
    assert_eq!(removed(&[("villager", 120, 1.0), ("zombie", 30, 2.0), ("iron_golem", 10, 1.0)]), 0);
}

#[test]
fn a_sorter_passes_with_all_30_slices_at_hopper_speed() {
    assert_eq!(stopped_after(&[group(30, &SLICE, HOPPER, ALWAYS)]), None);
}

#[test]
fn a_sugar_cane_farm_passes() {
    // A plant grows once in 18 minutes, and each time the dust fires all pistons of the row.
    let rows = group(128, &["piston", DUST], 8 * SECOND, ALWAYS);
    // An observer also sees each of the 16 steps of a plant's age.
    let observers = group(128, &["observer"], 68 * SECOND, ALWAYS);
    let pickup =
        group(1, &["detector_rail", "powered_rail", "comparator", "redstone_torch"], 10 * SECOND, ALWAYS);
    assert_eq!(stopped_after(&[rows, observers, pickup, dropper(64, 60 * SECOND)]), None);
    assert_eq!(removed(&[("item", 256, 0.1), ("hopper_minecart", 8, 1.0)]), 0);
}

#[test]
fn a_bamboo_farm_passes() {
    // A flying machine of four segments, as if it never left its place: each step moves a part and fires it.
    let flyer = || group(4, &["observer", "sticky_piston"], 10, ALWAYS);
    let crafter = group(1, &["crafter", "comparator", DUST, DUST, "observer"], 9 * HOPPER, ALWAYS);
    // Pistons that harvest at hopper speed, behind bone meal from a dispenser.
    let cutter = group(2, &["piston", "observer", "dispenser", DUST], HOPPER, ALWAYS);
    assert_eq!(stopped_after(&[flyer(), flyer(), crafter, cutter, dropper(64, 60 * SECOND)]), None);
    assert_eq!(removed(&[("item", 1000, 0.1)]), 0);
}

#[test]
fn a_super_smelter_passes() {
    // 64 blast furnaces each have a lamp and a hopper that is locked between items. Carts come every 10 seconds.
    let furnaces = group(64, &["comparator", "redstone_lamp", "hopper", DUST], 100, ALWAYS);
    let rails = group(128, &["powered_rail"], 10 * SECOND, ALWAYS);
    // Their 13 items a second leave through six droppers at hopper speed.
    let outputs = group(6, &["comparator", "repeater", "observer", "dropper", DUST, DUST], HOPPER, ALWAYS);
    assert_eq!(stopped_after(&[furnaces, rails, outputs]), None);
    assert_eq!(removed(&[("hopper_minecart", 16, 0.0), ("experience_orb", 200, 0.0)]), 0);
}

#[test]
fn a_piston_door_passes_while_somebody_plays_with_it() {
    // Three by three: two seconds to open or close, at full speed throughout, over and over for 20 seconds.
    let parts = ["sticky_piston", "observer", "observer", "repeater", DUST, DUST];
    assert_eq!(stopped_after(&[group(12, &parts, 4, (20 * SECOND, 30 * SECOND))]), None);
}

#[test]
fn a_raid_passes_with_all_its_waves_on_one_spot() {
    // Hard, with the bonus wave, the most extra spawns, the ravagers' riders, and three vexes for each evoker twice over.
    let raiders =
        [("pillager", 43), ("vindicator", 39), ("witch", 10), ("evoker", 8), ("ravager", 7), ("vex", 48)];
    assert_eq!(removed(&raiders.map(|(kind, count)| (kind, count, 0.0))), 0);
    assert_eq!(stopped_after(&[group(40, &["oak_door"], 2 * SECOND, ALWAYS)]), None);
}

#[test]
fn small_clocks_are_stopped_after_the_grace_and_lag_machines_at_once() {
    for (name, build, second) in [
        ("comparator clock", group(3, &[DUST], 4, ALWAYS), 30),
        ("two observers", group(2, &["observer"], 6, ALWAYS), 30),
        ("piston clock", group(1, &["sticky_piston"], 6, ALWAYS), 30),
        ("dust array", group(140, &[DUST], 4, ALWAYS), 3),
        ("observer wall", group(256, &["observer"], 6, ALWAYS), 3),
        ("rail array at hopper speed", group(300, &["powered_rail"], HOPPER, ALWAYS), 3),
        ("large array on a slow clock", group(1024, &[DUST], SECOND, ALWAYS), 3),
    ] {
        assert_eq!(stopped_after(&[build]), Some(second), "{name}");
    }
    assert_eq!(removed(&[("cow", 100, 0.0), ("zombie", 100, 0.0)]), 75 + 90);
}

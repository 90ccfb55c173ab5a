use std::time::Duration;

use tickwarden_config::{BlockPos, BlockState, Redstone};
use tickwarden_rules::redstone::{Driver, Incidents, Level, Machine, Meter, Report};

pub(crate) const WORLD: &str = "minecraft:overworld";
pub(crate) const TICK: Duration = Duration::from_millis(50);
pub(crate) const DUST: &str = "redstone_wire[north=side,south=side,east=side,west=side]";
const EAST: [i32; 3] = [1, 0, 0];

pub(crate) fn state(text: &str) -> BlockState {
    BlockState::parse(text).unwrap()
}

fn settings(keys: &str) -> Redstone {
    crate::config(&format!("[redstone]\n{keys}")).redstone.unwrap()
}

/// The reports of so many ticks.
pub(crate) fn run(settings: &Redstone, ticks: u32, mut tick: impl FnMut(&mut Meter, u32)) -> Vec<Report> {
    let (mut meter, mut reports) = (Meter::new(settings.limits("a", WORLD).unwrap()), Vec::new());
    for number in 0..=ticks {
        reports.extend(meter.advance(TICK * number));
        tick(&mut meter, number);
    }
    reports
}

/// The machines of one period in which all of `parts` change every other tick.
fn machines(keys: &str, parts: &[([i32; 3], &str)]) -> Vec<Machine> {
    let parts: Vec<_> = parts.iter().map(|&(place, text)| (BlockPos(place), state(text))).collect();
    let tick = |meter: &mut Meter, tick| {
        parts.iter().filter(|_| tick % 2 == 0).for_each(|&(place, state)| meter.block_changed(place, state))
    };
    run(&settings(keys), 60, tick).iter().flat_map(Report::machines).collect()
}

fn drivers(parts: &[([i32; 3], &str)]) -> Vec<[i32; 3]> {
    machines("block.default = 24", parts)
        .iter()
        .flat_map(|machine| &machine.drivers)
        .map(|driver| driver.position.0)
        .collect()
}

#[test]
fn every_kind_of_component_counts_against_its_own_threshold() {
    let blocks = "redstone_wire redstone_torch redstone_wall_torch repeater comparator observer piston sticky_piston dispenser dropper \
        hopper crafter redstone_lamp waxed_copper_bulb note_block oak_door iron_trapdoor powered_rail sculk_sensor";
    for name in blocks.split_whitespace() {
        let found = |keys: &str| machines(keys, &[([0; 3], name)]).len();
        assert_eq!(
            [
                found("block.default = 29"),
                found("block.default = 30"),
                found(&format!("block = {{ default = 1, {name} = 30 }}"))
            ],
            [1, 0, 0],
            "{name}"
        );
    }
    assert!(
        machines(
            "block.default = 1",
            &[([0; 3], "wheat"), ([1, 0, 0], "torch"), ([2, 0, 0], "moving_piston")]
        )
        .is_empty()
    );
}

#[test]
fn chunks_regions_and_exempt_areas() {
    let lamps = [
        ([0, 0, 0], "redstone_lamp"),
        ([9, 0, 0], "redstone_lamp"),
        ([9, 99, 0], "redstone_lamp"),
        ([-1, 0, 0], "redstone_lamp"),
    ];
    let found = |keys| {
        machines(keys, &lamps)
            .iter()
            .map(|machine| (machine.offence.level, machine.offence.amount))
            .collect::<Vec<_>>()
    };
    assert_eq!(found("chunk = 89"), [(Level::Chunk, 90)]);
    assert_eq!(found("region.threshold = 59"), [(Level::Region, 60)]);
    assert_eq!(found("chunk = 90\nregion = { size = 8, threshold = 59 }"), []);
    assert_eq!(found("chunk = 89\nexempt = [{ from = [9, 100, 5], to = [0, 50, 0] }]"), []);
    assert_eq!(
        found("chunk = 89\nexempt = [{ worlds = \"the_end\", from = [9, 100, 5], to = [0, 50, 0] }]").len(),
        1
    );
}

#[test]
fn a_flying_machine_counts_toward_its_area() {
    let reports = run(&settings("block.default = 5\nchunk = 10"), 60, |meter, tick| {
        if tick % 10 == 0 {
            let x = tick as i32 / 10;
            meter.block_acted(BlockPos([x, 0, 0]), state("sticky_piston"), Some(EAST));
            meter.block_changed(BlockPos([x, 0, 1]), state("observer"));
        }
    });
    assert_eq!(
        reports[0].machines().iter().map(|machine| machine.offence.level).collect::<Vec<_>>(),
        [Level::Chunk]
    );
}

#[test]
fn a_piston_counts_once_for_each_move_and_retraction_is_optional() {
    let changes = |keys: &str| {
        let reports = run(&settings(&format!("block.piston = 1\n{keys}")), 60, |meter, tick| {
            if tick % 5 == 0 {
                meter.block_acted(BlockPos([0; 3]), state("piston"), tick.is_multiple_of(10).then_some(EAST));
                meter.block_changed(BlockPos([0; 3]), state(&format!("piston[extended={}]", tick % 10 == 0)));
            }
        });
        reports[0].machines()[0].offence.amount
    };
    assert_eq!([changes(""), changes("pistons.count-retraction = false")], [12, 6]);
}

#[test]
fn a_push_is_as_long_as_the_row_that_settles_behind_it() {
    let longest = |max_push: u32| {
        let reports =
            run(&settings(&format!("pistons.max-push = {max_push}")), 60, |meter, tick| match tick {
                1 => meter.block_acted(BlockPos([0; 3]), state("piston"), Some(EAST)),
                4 => [1, 2, 3, 4, 5, 9]
                    .into_iter()
                    .for_each(|x| meter.block_changed(BlockPos([x, 0, 0]), state("stone"))),
                _ => {}
            });
        reports.first().map(|report| report.machines()[0].offence.amount)
    };
    assert_eq!([longest(3), longest(4)], [Some(4), None]);
}

#[test]
fn a_million_single_changes_neither_fill_the_memory_nor_hide_a_clock() {
    let (dust, observer, mut most) = (state(DUST), state("observer"), 0);
    let reports = run(
        &settings("block.default = 24\nchunk = 9999999\nregion.threshold = 9999999"),
        60,
        |meter, tick| {
            (0..17_000).for_each(|x| meter.block_changed(BlockPos([x * 16, 0, tick as i32 * 16 + 99]), dust));
            (0..2).for_each(|_| meter.block_changed(BlockPos([0; 3]), observer));
            most = most.max(meter.tracked_positions());
        },
    );
    assert!(most <= 8192 + 32_768, "{most}");
    assert_eq!(reports.len(), 1);
}

#[test]
fn what_piled_up_behind_a_stalled_viewer_is_not_judged() {
    let reports = run(&settings("block.default = 24"), 180, |meter, tick| {
        (tick == 59).then(|| meter.distrust(TICK * tick));
        (0..100)
            .filter(|_| [59, 61].contains(&tick))
            .for_each(|_| meter.block_changed(BlockPos([0; 3]), state("repeater")));
    });
    assert!(reports.is_empty());
}

#[test]
fn a_second_viewer_changes_no_rate() {
    let clock = |every| {
        run(&settings("block.default = 9"), 60, |meter, tick| {
            (0..u32::from(tick % every == 0))
                .for_each(|_| meter.block_changed(BlockPos([0; 3]), state("repeater")))
        })
    };
    let mut report = clock(2).remove(0);
    [clock(2), clock(3)].concat().into_iter().for_each(|other| report.merge(other));
    assert_eq!(report.machines().iter().map(|machine| machine.offence.amount).collect::<Vec<_>>(), [30]);
}

#[test]
fn one_component_of_each_loop_is_chosen_and_none_downstream() {
    let tail = [
        ([3, 0, 0], "repeater[facing=west]"),
        ([4, 0, 0], DUST),
        ([5, 0, 0], "repeater[facing=west]"),
        ([6, 0, 0], "dropper"),
    ];
    let comparator_clock =
        [([1, 0, 0], "comparator[facing=west]"), ([2, 0, 0], DUST), ([2, 0, 1], DUST), ([1, 0, 1], DUST)];
    assert_eq!(drivers(&[&comparator_clock[..], &tail].concat()), [[1, 0, 0]]);
    // The torch hangs on an unknown block at the origin, which the dust on top of it powers.
    let torch_clock = [([1, 0, 0], "redstone_wall_torch[facing=east]"), ([0, 1, 0], DUST), ([2, 0, 0], DUST)];
    assert_eq!(drivers(&[&torch_clock[..], &tail].concat()), [[1, 0, 0]]);
    let pair = |z| [([0, 0, z], "observer[facing=east]"), ([1, 0, z], "observer[facing=west]")];
    assert_eq!(
        drivers(&[&pair(0)[..], &pair(1), &[([2, 0, 0], DUST)], &tail].concat()),
        [[0, 0, 0], [0, 0, 1]]
    );
    let hopper_clock = [([0, 0, 0], "hopper"), ([1, 0, 0], "comparator[facing=west]"), ([2, 0, 0], DUST)];
    assert_eq!(drivers(&[&hopper_clock[..], &tail].concat()), [[1, 0, 0]]);
    assert_eq!(drivers(&[([0, 0, 0], "sticky_piston"), ([1, 0, 0], DUST), ([2, 0, 0], DUST)]), [[1, 0, 0]]);
    assert!(drivers(&[([0, 0, 0], "hopper"), ([1, 0, 0], "dropper"), ([3, 0, 0], "crafter")]).is_empty());
}

#[test]
fn clocks_that_share_their_dust_each_lose_a_component() {
    let observers = (0..5).map(|z| ([1, 0, 2 * z], "observer[facing=west]"));
    let dust = (0..3).flat_map(|x| (0..10).map(move |z| [x, 0, z])).filter(|[x, _, z]| *x != 1 || z % 2 == 1);
    let parts: Vec<_> = observers.chain(dust.map(|place| (place, DUST))).collect();
    assert_eq!(drivers(&parts), [0, 2, 4, 6, 8].map(|z| [1, 0, z]));
}

#[test]
fn a_loop_through_rails_is_a_loop_and_its_other_observers_stay() {
    let rails = (0..6).map(|z| ([2, 0, z], "powered_rail"));
    let observers = [
        ([1, 0, 0], "observer[facing=west]"),
        ([0, 0, 0], "observer[facing=east]"),
        ([3, 0, 5], "observer[facing=west]"),
    ];
    assert_eq!(drivers(&rails.chain(observers).collect::<Vec<_>>()), [[0, 0, 0]]);
}

#[test]
fn without_a_diode_the_sensor_goes_or_the_dust_where_the_signal_enters_or_a_piston() {
    let sensor = "calibrated_sculk_sensor[facing=east,power=7,sculk_sensor_phase=active,waterlogged=true]";
    let found = machines("block.default = 24", &[([0, 0, 0], sensor), ([1, 0, 0], "oak_trapdoor")]);
    assert_eq!(found[0].drivers[0].state, state(&sensor.replace('7', "0").replace("=active", "=inactive")));
    let dust = [14, 15, 14].map(|power| DUST.replace(']', &format!(",power={power}]")));
    let line: Vec<_> = (0..).zip(&dust).map(|(x, dust)| ([x, 0, 0], dust.as_str())).collect();
    assert_eq!(drivers(&[&line[..], &[([1, 0, 1], "detector_rail")]].concat()), [[1, 0, 0]]);
    let found = machines("block.default = 24", &[([0; 3], "piston[extended=true]"), ([1, 0, 0], "piston")]);
    assert_eq!(
        found[0].drivers,
        [Driver { position: BlockPos([0; 3]), state: state("piston[extended=false]"), is_moving: true }]
    );
}

#[test]
fn a_comparator_that_sends_nothing_is_looked_for_and_chosen() {
    let mut machine =
        machines("block.default = 24", &[([2, 0, 0], DUST), ([2, 0, 1], DUST), ([1, 0, 1], DUST)]).remove(0);
    assert!(machine.chunks_to_search().contains(&[-1, -1]));
    let (near, far) = (BlockPos([1, 0, 0]), BlockPos([9, 0, 0]));
    let candidates = machine.quiet_comparators(vec![far, near]);
    let own = state("comparator[facing=west,mode=subtract]");
    assert!(candidates.len() == 1 && candidates[0].0 == near && candidates[0].1[..4].contains(&own));
    machine.add_quiet_blocks(vec![(near, own)]);
    assert_eq!(machine.drivers, [Driver { position: near, state: own.unpowered(), is_moving: false }]);
    assert!(machine.chunks_to_search().is_empty());
}

#[test]
fn grace_starts_anew_after_a_pause_and_does_not_cover_an_area() {
    let settings = settings("grace = 9");
    let answered = |keys, periods: &[u64]| {
        let (machine, mut incidents) =
            (machines(keys, &[([0; 3], "repeater")]).remove(0), Incidents::default());
        let is_answered = |&period: &u64| {
            let [started, now] = [period, period + 1].map(|period| Duration::from_secs(3 * period));
            incidents.respond(WORLD, &machine, started, now, &settings).is_some()
        };
        periods.iter().copied().find(is_answered)
    };
    assert_eq!(answered("block.default = 1", &[1, 2, 3, 4]), Some(3));
    assert_eq!(answered("block.default = 1", &[1, 3, 4]), Some(3));
    assert_eq!(answered("block.default = 1", &[1, 2, 5, 6, 7]), Some(7));
    assert_eq!(answered("block.default = 1\nchunk = 1", &[1, 2]), Some(1));
}

#[test]
fn a_slow_neighbour_in_an_offending_chunk_is_not_touched() {
    let reports = run(&settings("chunk = 50"), 60, |meter, tick| {
        meter.block_changed(BlockPos([0; 3]), state("observer"));
        (tick % 20 == 0).then(|| meter.block_changed(BlockPos([9, 0, 9]), state("comparator")));
    });
    assert_eq!(
        reports[0]
            .machines()
            .iter()
            .flat_map(|machine| &machine.drivers)
            .map(|driver| driver.position.0)
            .collect::<Vec<_>>(),
        [[0; 3]]
    );
}

#[test]
fn repeat_offenders_stay_frozen_longer_and_alerts_cool_down() {
    let settings = settings(
        "freeze-for = 10\nlongest-freeze = 35\nalerts = { global-cooldown = 5, local-cooldown = 40 }",
    );
    let [here, there] = [0, 100].map(|x| machines("block.default = 1", &[([x, 0, 0], "repeater")]).remove(0));
    let mut incidents = Incidents::default();
    let mut offend = |machine: &Machine, second: u64| {
        let now = Duration::from_secs(second);
        let response = incidents.respond(WORLD, machine, now - Duration::from_secs(3), now, &settings)?;
        incidents.note_stopped(WORLD, machine, now, Some(response.thaw_at));
        Some(((response.thaw_at - now).as_secs(), response.is_alert_due, response.is_chat_due))
    };
    assert_eq!(offend(&here, 100), Some((10, true, true)));
    assert_eq!(offend(&here, 101), None, "another viewer's copy");
    assert_eq!(offend(&there, 102), Some((10, true, false)));
    assert_eq!(offend(&here, 106), Some((4, false, false)), "it still runs, and the freeze is the same one");
    assert_eq!(offend(&here, 115), Some((20, false, false)));
    assert_eq!(offend(&here, 140), Some((35, true, true)));
    assert_eq!(offend(&here, 4000), Some((10, true, true)));
    let frozen_for =
        |x, second| incidents.frozen_for(WORLD, BlockPos([x, 0, 0]), Duration::from_secs(second));
    assert_eq!(
        [frozen_for(2, 4001), frozen_for(3, 4001), frozen_for(2, 4011)],
        [Some(Duration::from_secs(9)), None, None]
    );
}

#[test]
fn heat_is_the_same_for_any_number_of_viewers_and_fades() {
    let (heat, period) = (tickwarden_rules::redstone::Heat::default(), Duration::from_secs(3));
    for (changes, blocks) in [(30, 2), (30, 2), (12, 3)] {
        let mut meter = Meter::new(Redstone::default().limits("a", WORLD).unwrap());
        (0..changes * blocks)
            .for_each(|index| meter.block_changed(BlockPos([index % blocks, 0, 0]), state(DUST)));
        meter.share(&heat, period - TICK);
        meter.share(&heat, period);
    }
    let mut rates: Vec<_> =
        heat.blocks(period).iter().map(|hot| (hot.position.0[0], hot.rate as u32)).collect();
    rates.sort_unstable();
    assert_eq!(rates, [(0, 10), (1, 10), (2, 4)]);
    assert_eq!(heat.blocks(3 * period), []);
}

#[test]
fn each_limit_can_be_set_for_all_for_one_world_or_for_one_backend() {
    let pistons = |meter: &mut Meter, tick: u32| {
        for z in [0, 9] {
            match tick % 10 {
                0 | 5 => meter.block_acted(
                    BlockPos([0, 0, z]),
                    state("piston"),
                    tick.is_multiple_of(10).then_some(EAST),
                ),
                3 => (1..5).for_each(|x| meter.block_changed(BlockPos([x, 0, z]), state("stone"))),
                _ => {}
            }
        }
    };
    for (others, key) in [
        ("chunk = 1", "period = 1"),
        ("chunk = 1", "action = 'break'"),
        ("", "block.piston = 1"),
        ("", "chunk = 1"),
        ("", "region.threshold = 1"),
        ("region.threshold = 1", "region.size = 8"),
        ("chunk = 1", "pistons.count-retraction = false"),
        ("", "pistons.max-push = 1"),
    ] {
        let outcome = |line: &str| {
            let settings = settings(&format!("{others}\n{line}"));
            let machines: Vec<_> = run(&settings, 60, pistons).iter().flat_map(Report::machines).collect();
            let offences = machines.iter().map(|machine| (machine.offence.level, machine.offence.amount));
            (offences.collect::<Vec<_>>(), settings.limits("a", WORLD).unwrap().action)
        };
        let (usual, changed) = (outcome(""), outcome(key));
        assert_ne!(usual, changed, "{key}");
        for (place, expected) in
            [("worlds.overworld", &changed), ("backends.a", &changed), ("worlds.the_end", &usual)]
        {
            assert_eq!(&outcome(&format!("{place}.{key}")), expected, "{place}.{key}");
        }
    }
}

#[test]
fn chat_hears_of_another_machine_only_after_the_global_cooldown() {
    let (settings, mut incidents) = (settings("alerts.global-cooldown = 5"), Incidents::default());
    let is_told = [100, 104, 106].map(|second| {
        let machine = machines("block.default = 1", &[([second * 50, 0, 0], "repeater")]).remove(0);
        let [started, now] = [second - 3, second].map(|second| Duration::from_secs(second as u64));
        incidents.respond(WORLD, &machine, started, now, &settings).unwrap().is_chat_due
    });
    assert_eq!(is_told, [true, false, true]);
}

#[test]
fn a_period_that_a_new_viewer_saw_for_under_a_second_is_not_judged() {
    for (joined, judged) in [(0, 2), (40, 2), (41, 1), (56, 1)] {
        let mut meter = Meter::new(settings("block.default = 1").limits("a", WORLD).unwrap());
        let reports = (joined..=120).filter_map(|tick| {
            let report = meter.advance(TICK * tick);
            meter.block_changed(BlockPos([0; 3]), state("repeater"));
            report
        });
        assert_eq!(reports.count(), judged, "joined at tick {joined}");
    }
}

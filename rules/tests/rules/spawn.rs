//! What spawn rules decide. Many cases are the examples of the plugins whose rules these replace.

use std::collections::BTreeMap;
use std::time::Duration;

use tickwarden_config::{BlockPos, EntityKind, Lag, Spawn};
use tickwarden_rules::lag::{Reading, Stopwatch};
use tickwarden_rules::spawn::{Case, Decision, Gifts, Herds, Objection, decide};
use tickwarden_rules::world::{Entity, Traits, View, Worlds};
use tickwarden_rules::{Biomes, Setting};
use uuid::Uuid;

pub(crate) const OVERWORLD: &str = "minecraft:overworld";
const NETHER: &str = "minecraft:the_nether";

fn rules(text: &str) -> Spawn {
    crate::config(text).spawn.unwrap()
}

pub(crate) fn mob(kind: &str, number: u128) -> Entity {
    Entity {
        uuid: Uuid::from_u128(number),
        serial: 10_000,
        kind: EntityKind::known(kind),
        position: [8.0, 64.0, 8.0],
        traits: Traits::empty(),
        name: None,
    }
}

pub(crate) fn decision<'a>(
    spawn: &'a Spawn,
    entity: &Entity,
    (world, biome): (&str, &str),
    herds: &Herds,
) -> Decision<'a> {
    let mut biomes = Biomes::default();
    loop {
        match decide(
            spawn,
            &Case {
                setting: Setting { backend: "a", is_lagging: false },
                world,
                entity,
                herds,
                biomes: &biomes,
            },
        ) {
            Ok(decision) => return decision,
            Err(set) => {
                biomes.note(world, BlockPos::containing(entity.position), set, set.has(biome).unwrap())
            }
        }
    }
}

fn objectors(spawn: &Spawn, entity: &Entity, world: &str, herds: &Herds) -> Vec<String> {
    decision(spawn, entity, (world, "plains"), herds)
        .objections
        .iter()
        .map(|objection| objection.0.name.clone())
        .collect()
}

fn gifts<'a>(spawn: &'a Spawn, entity: &Entity, place: (&str, &str)) -> Option<Gifts<'a>> {
    decision(spawn, entity, place, &Herds::default()).gifts
}

/// How often each outcome comes among 2,000 mobs.
fn tally<T: Ord>(mut outcome: impl FnMut(u128) -> T) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    (0..2000).for_each(|number| *counts.entry(outcome(number)).or_default() += 1);
    counts
}

/// Each group is a world, a type, an x and a count.
pub(crate) fn herds(groups: &[(&str, &str, f64, i32)]) -> Herds {
    let (worlds, mut id) = (Worlds::default(), 0);
    let views = groups.iter().map(|&(world, kind, x, count)| {
        let mut view = View::new(worlds.enter(world));
        for _ in 0..count {
            id += 1;
            view.spawn(id, Uuid::from_u128(1 << 64 | id as u128), EntityKind::known(kind), [x, 64.0, 8.0]);
        }
        view.publish();
        view
    });
    let _views: Vec<_> = views.collect();
    Herds::gather(worlds.occupied().iter().map(|world| &**world), |_| true, Default::default())
}

#[test]
fn limits_count_by_their_own_selector_in_a_chunk_around_it_in_a_world_or_on_a_backend() {
    let spawn = rules(
        "[spawn]\nrules = [
            { name = 'all', limit = { per = 'chunk', max = 20 } },
            { name = 'zombies', entities = 'zombie', limit = { per = 'chunk', max = 20 } },
            { name = 'near', entities = 'zombie', limit = { per = 'chunk', max = 30, radius = 1 } },
            { name = 'world', entities = 'hostile', limit = { per = 'world', max = 40 } },
            { name = 'backend', entities = 'hostile', limit = { per = 'backend', max = 50 } },
        ]",
    );
    for (groups, expected) in [
        (&[(OVERWORLD, "zombie", 8.0, 19), (OVERWORLD, "item", 8.0, 9)][..], ""),
        (&[(OVERWORLD, "zombie", 8.0, 19), (OVERWORLD, "cow", 15.9, 1)], "all"),
        (&[(OVERWORLD, "zombie", 8.0, 20)], "zombies all"),
        (&[(OVERWORLD, "zombie", -16.0, 15), (OVERWORLD, "zombie", 31.0, 15)], "near"),
        (&[(OVERWORLD, "zombie", 32.0, 30), (OVERWORLD, "spider", 900.0, 10)], "world"),
        (&[(NETHER, "zombie", 8.0, 49), (OVERWORLD, "spider", 900.0, 1)], "backend"),
    ] {
        assert_eq!(objectors(&spawn, &mob("zombie", 1), OVERWORLD, &herds(groups)).join(" "), expected);
    }
    let the_twentieth = Entity { serial: 20, ..mob("zombie", 1) };
    assert_eq!(
        objectors(&spawn, &the_twentieth, OVERWORLD, &herds(&[(OVERWORLD, "zombie", 8.0, 25)])),
        [""; 0]
    );
}

#[test]
fn a_type_is_forbidden_in_one_world_unless_a_stronger_rule_exempts_it() {
    let spawn = rules(
        "[spawn]\nrules = [
            { name = 'arena', priority = 1, height = { min = 100 }, exempt = true },
            { name = 'no zombies', entities = 'Zombie', worlds = 'overworld', forbid = true },
            { name = 'off', forbid = true, enabled = false },
        ]",
    );
    let is_refused = |entity: Entity, world| !objectors(&spawn, &entity, world, &Herds::default()).is_empty();
    assert!(
        is_refused(mob("zombie", 1), OVERWORLD)
            && !is_refused(mob("zombie", 1), NETHER)
            && !is_refused(mob("cow", 1), OVERWORLD)
    );
    assert!(!is_refused(Entity { position: [0.0, 100.0, 0.0], ..mob("zombie", 1) }, OVERWORLD));
}

#[test]
fn a_rules_own_restriction_takes_the_place_of_the_defaults() {
    let spawn = rules(
        "[spawn]\ndefault = { forbid = true, limit = { per = 'chunk', max = 5 } }\nrules = [
            { entities = 'zombie, cow', forbid = false },
            { entities = 'zombie', limit = { per = 'chunk', max = 50 } },
        ]",
    );
    let crowd = herds(&[(OVERWORLD, "pig", 8.0, 10)]);
    assert_eq!(
        ["zombie", "cow", "pig"].map(|kind| objectors(&spawn, &mob(kind, 1), OVERWORLD, &crowd).join(" ")),
        ["", "default", "default"]
    );
    assert!(objectors(&spawn, &mob("cow", 1), OVERWORLD, &Herds::default()).is_empty());
}

#[test]
fn what_may_be_somebodys_is_never_judged() {
    let spawn = rules("[spawn.default]\nentities = 'all, projectiles, wither'\nforbid = true");
    let is_refused = |kind, traits| {
        !objectors(&spawn, &Entity { traits, ..mob(kind, 1) }, OVERWORLD, &Herds::default()).is_empty()
    };
    assert!(is_refused("wolf", Traits::empty()) && is_refused("villager", Traits::BABY));
    assert!(
        !is_refused("villager", Traits::empty())
            && !is_refused("happy_ghast", Traits::BABY)
            && !is_refused("wither", Traits::empty())
    );
    assert!(
        is_refused("arrow", Traits::empty())
            && !is_refused("trident", Traits::empty())
            && !is_refused("tadpole", Traits::empty())
    );
    let traveller = Entity { position: [100.5, 49.0, 0.5], ..mob("cow", 1) };
    assert!(objectors(&spawn, &traveller, "minecraft:the_end", &Herds::default()).is_empty());
    assert!(
        [Traits::NAMED, Traits::TAMED, Traits::SADDLED, Traits::LEASHED, Traits::NO_AI, Traits::UNREADABLE]
            .iter()
            .all(|&mark| !is_refused("wolf", mark))
    );
}

#[test]
fn a_share_of_what_portals_make_is_kept_and_all_that_walks_through() {
    let spawn = rules("[[spawn.rules]]\nkeep-from-portals = '25%'");
    let goes = |position| {
        let decided = |number| {
            decision(
                &spawn,
                &Entity { position, ..mob("zombified_piglin", number) },
                (OVERWORLD, "plains"),
                &Herds::default(),
            )
        };
        tally(|number| matches!(decided(number).objections[..], [(_, Objection::FromPortal)]))
            .get(&true)
            .copied()
            .unwrap_or(0)
    };
    assert!((1420..1580).contains(&goes([-3.5, 64.0, 8.5])));
    assert_eq!(goes([-3.5, 64.0, 8.42]), 0);
}

#[test]
fn levels_come_from_the_default_and_a_rule_turns_them_off_for_passive_mobs() {
    let spawn = rules(
        "[presets.tough]\nmultipliers = { max-health = 5.0, movement-speed = 0.15, attack-damage = 2.25 }
        [spawn.default]\nuse = 'tough'\nworlds = 'overworld'\nmin-level = 1\nmax-level = 25\nnametag = 'Lvl {level}'
        [[spawn.rules]]\nname = 'Disable Passive Entities'\nentities = 'passive'\nmax-level = 0
        [[spawn.rules]]\nentities = 'spider'\nmultipliers.movement-speed = 1",
    );
    let here = (OVERWORLD, "plains");
    let levels = tally(|number| gifts(&spawn, &mob("zombie", number), here).unwrap().level);
    assert!(levels.keys().copied().eq(1..=25) && levels.values().all(|count| (45..120).contains(count)));
    let spider = gifts(&spawn, &mob("spider", 1), here).unwrap();
    assert_eq!(
        spider.bonuses[..4],
        [5.0, 1.0, 2.25, 0.0]
            .map(|most| Some(most * (f64::from(spider.level) / 25.0)).filter(|_| most > 0.0))
    );
    assert_eq!(spider.nametag, Some("Lvl {level}"));
    assert!(
        gifts(&spawn, &mob("cow", 1), here).is_none()
            && gifts(&spawn, &mob("spider", 1), (NETHER, "plains")).is_none()
    );
}

#[test]
fn the_highest_priority_wins_and_of_equals_the_later() {
    let level = |priorities: &[i32]| {
        let rule = |(priority, level)| {
            format!("[[spawn.rules]]\npriority = {priority}\nmin-level = {level}\nmax-level = {level}\n")
        };
        let spawn = rules(&format!(
            "[spawn.default]\nmax-level = 99\n{}",
            priorities.iter().zip(1..).map(rule).collect::<String>()
        ));
        gifts(&spawn, &mob("zombie", 1), (OVERWORLD, "plains")).unwrap().level
    };
    assert_eq!([&[2, 1, 0, 0, -1, -2][..], &[0, 0, -1], &[-2, -1]].map(level), [1, 2, 2]);
}

#[test]
fn each_way_of_choosing_a_variant() {
    let own = ["normal", "rare", "bob", "desert", "jungle"]
        .map(|name| format!("[spawn.variants.{name}]\nnametag = '{name}'\n"))
        .concat();
    let chosen = |keys: &str, entity: &Entity, place| {
        let spawn = rules(&format!("{own}[[spawn.rules]]\n{keys}"));
        gifts(&spawn, entity, place).and_then(|gifts| gifts.variant).unwrap_or("-").to_owned()
    };
    let (cow, plains) = (mob("cow", 1), (OVERWORLD, "plains"));
    for (keys, here, elsewhere) in [
        ("variants = 'rare, normal'", "rare", "rare"),
        ("variant = 'first'", "temperate", "temperate"),
        ("variants = 'rare'\nvariant = 'none'", "-", "-"),
        ("variant = 'normal'", "normal", "normal"),
        ("variant = { biomes = 'minecraft:plains', pick = 'normal' }", "normal", "-"),
        ("variant = { worlds = 'minecraft:overworld', pick = 'normal' }", "normal", "-"),
        ("variant = { worlds = ['the_end', 'the_nether'], pick = 'normal' }", "-", "normal"),
        ("variant = { temperature = { max = 0.5 }, pick = 'cold' }", "-", "cold"),
    ] {
        assert_eq!(
            [plains, (NETHER, "taiga")].map(|place| chosen(keys, &cow, place)),
            [here, elsewhere],
            "{keys}"
        );
    }

    let first_match = "variant = [
        { biomes = 'desert', pick = 'desert' },
        { biomes = 'jungle, bamboo_jungle, sparse_jungle', pick = 'jungle' },
        { temperature = 'warm', pick = 'warm' },
        { temperature = 'cold', pick = 'cold' },
        'normal',
    ]\n[[spawn.rules]]\nnames = '(?i)bob'\nvariant = 'bob'";
    let by_biome = ["desert", "sparse_jungle", "savanna", "taiga", "plains"]
        .map(|biome| chosen(first_match, &cow, (OVERWORLD, biome)));
    assert_eq!(by_biome, ["desert", "jungle", "warm", "cold", "normal"]);
    assert_eq!(
        chosen(
            first_match,
            &Entity { name: Some("BOB".into()), traits: Traits::NAMED, ..cow.clone() },
            plains
        ),
        "bob"
    );

    let shares = |keys: &str| {
        let spawn = rules(&format!("{own}[[spawn.rules]]\n{keys}"));
        tally(|number| gifts(&spawn, &mob("cow", number), plains).unwrap().variant.unwrap().to_owned())
    };
    let (weighted, random) =
        (shares("variant.weights = { normal = 10, rare = 1, bob = 0 }"), shares("variant = 'random'"));
    assert!(weighted.len() == 2 && (140..225).contains(&weighted["rare"]), "{weighted:?}");
    assert!(random.len() == 3 && random.values().all(|count| (590..745).contains(count)), "{random:?}");
}

#[test]
fn chances_slide_with_the_level_and_commands_get_their_numbers() {
    let at = |level| {
        let spawn = rules(&format!(
            "[spawn.default]\nmin-level = {level}\nmax-level = {level}\ndrops = 'a'\nequipment.head = {{ item = 'iron_helmet', chance = '50%' }}
            [spawn.drops.a]\nchance = {{ '1-10' = '0.2-0.8', '11-20' = 1.0 }}\non-spawn = 'effect give @s strength {{1-2}} {{3-5}} {{level}} {{a:1}}'"
        ));
        let given = |number| gifts(&spawn, &mob("zombie", number), (OVERWORLD, "plains")).unwrap();
        assert!((920..1080).contains(&tally(|number| given(number).equipment[5].is_some())[&true]));
        tally(|number| given(number).commands().next())
            .into_iter()
            .filter_map(|(command, count)| Some((command?, count)))
            .collect::<Vec<_>>()
    };
    let shares = [1, 4, 10, 11, 21]
        .map(|level| (at(level).iter().map(|entry| entry.1).sum::<usize>() as f64 / 200.0).round());
    assert_eq!(shares, [2.0, 4.0, 8.0, 10.0, 0.0]);
    let commands = at(20);
    assert_eq!(
        (commands.len(), &*commands[0].0, &*commands[5].0),
        (6, "effect give @s strength 1 3 20 {a:1}", "effect give @s strength 2 5 20 {a:1}")
    );
}

#[test]
fn lag_starts_and_ends_at_different_tick_times() {
    let (mut is_lagging, milliseconds) = (false, Duration::from_millis);
    let readings = [50, 55, 45, 40, 54]
        .map(|time| Reading::Console(milliseconds(time)))
        .into_iter()
        .chain([100, 53, 50].map(|time| Reading::Clock(milliseconds(time))));
    let states = readings.map(|reading| {
        is_lagging = reading.is_lag(is_lagging, &Lag::default());
        is_lagging
    });
    assert!(states.eq([false, true, true, false, false, true, true, false]));

    let mut stopwatch = Stopwatch::default();
    let times = [(0, 0), (20, 2), (60, 6), (60, 12), (0, 18)]
        .map(|(ticks, second)| stopwatch.note(ticks, Duration::from_secs(second), Duration::from_secs(5)));
    assert_eq!(times, [None, None, Some(milliseconds(100)), None, None]);
}

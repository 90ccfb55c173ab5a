//! One spawn decided under 200 rules, among 10,000 mobs.

use std::hint::black_box;
use std::path::Path;

use criterion::{Criterion, criterion_group, criterion_main};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use tickwarden_config::{BlockPos, EntityKind};
use tickwarden_rules::spawn::{Case, Herds, decide};
use tickwarden_rules::world::{Entity, Traits, View, Worlds};
use tickwarden_rules::{Biomes, Setting};
use uuid::Uuid;

const WORLD: &str = "minecraft:overworld";
const KINDS: [&str; 8] = ["zombie", "skeleton", "creeper", "spider", "cow", "sheep", "pig", "chicken"];
const DEEDS: [&str; 5] = [
    "limit = { per = 'chunk', max = 20 }",
    "limit = { per = 'chunk', max = 40, radius = 1 }",
    "above = { blocks = 'air', min = 2 }",
    "max-level = 25\nmultipliers.max-health = 2\nnametag = 'Lvl {level}'",
    "equipment.head = { item = 'iron_helmet', chance = 0.5 }",
];

/// Every rule has a condition of its own, and one in ten of those holds.
fn condition(number: usize) -> String {
    let holds = number % 20 < 2;
    match number / 20 % 5 {
        0 => format!("height = {{ min = {} }}", if holds { 0 } else { 100 + number }),
        1 => format!(
            "box = {{ from = [{}, -64, -9999], to = [9999, 320, 9999] }}",
            if holds { -9999 } else { 5000 }
        ),
        2 => format!(
            "worlds = '{}'",
            if holds { "overworld".to_owned() } else { format!("maps:arena_{number}") }
        ),
        3 => format!("biomes = '{}'", if holds { "plains" } else { "desert" }),
        _ => format!("baby = {}", !holds),
    }
}

fn spawns(criterion: &mut Criterion) {
    let (mut random, mut view) = (SmallRng::seed_from_u64(1), View::new(Worlds::default().enter(WORLD)));
    let mut mob = |serial, kind| {
        let position = [random.random_range(0.0..1000.0), 64.0, random.random_range(0.0..1000.0)];
        Entity {
            uuid: Uuid::from_u128(random.random()),
            serial,
            kind: EntityKind::known(kind),
            position,
            traits: Traits::empty(),
            name: None,
        }
    };
    for Entity { serial, uuid, kind, position, .. } in
        (0..10_000).map(|serial| mob(serial, KINDS[serial as usize % 8]))
    {
        view.spawn(serial, uuid, kind, position);
    }
    view.publish();
    let herds = Herds::gather([&**view.world()], |_| true, Default::default());
    let newborn: Vec<_> = (0..1000).map(|_| mob(20_000, "zombie")).collect();

    for (name, kinds) in [("rules-for-8-types", &KINDS[..]), ("all-for-this-type", &KINDS[..1])] {
        let rule = |number: usize| {
            format!(
                "[[spawn.rules]]\nentities = '{}'\n{}\n{}\n",
                kinds[number % kinds.len()],
                condition(number),
                DEEDS[(number + number / 20) % 5]
            )
        };
        let text =
            format!("version = 1\nbackends.a.address = 'a'\n{}", (0..200).map(rule).collect::<String>());
        let (spawn, mut biomes) = (
            tickwarden_config::parse(Path::new(""), text.as_bytes(), &|_| None)
                .unwrap()
                .config
                .spawn
                .unwrap(),
            Biomes::default(),
        );
        for (set, entity) in spawn
            .rules
            .iter()
            .flat_map(|rule| rule.selector.biome_sets())
            .flat_map(|set| newborn.iter().map(move |entity| (set, entity)))
        {
            biomes.note(WORLD, BlockPos::containing(entity.position), set, set.has("plains").unwrap());
        }
        let mut turns = newborn.iter().cycle();
        criterion.bench_function(&format!("decide/{name}"), |bencher| {
            bencher.iter(|| {
                let case = Case {
                    setting: Setting { backend: "a", is_lagging: false },
                    world: WORLD,
                    entity: turns.next().unwrap(),
                    herds: &herds,
                    biomes: &biomes,
                };
                black_box(decide(&spawn, &case).unwrap())
            })
        });
    }
}

criterion_group!(benches, spawns);
criterion_main!(benches);

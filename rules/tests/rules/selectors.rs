//! The keys that all rules share, in each kind of rule and in a preset.

use std::time::Duration;

use tickwarden_config::{BlockPos, Config, EntityKind, Item, Rights};
use tickwarden_rules::farms::{self, Verdicts};
use tickwarden_rules::placement::{Attempt, Breach, Claims, Ledger};
use tickwarden_rules::spawn::{Case, Herds, decide};
use tickwarden_rules::world::{Traits, View, Worlds};
use tickwarden_rules::{Biomes, Setting};
use uuid::Uuid;

#[derive(Clone, Copy)]
pub(crate) struct Mob {
    kind: &'static str,
    name: Option<&'static str>,
    is_baby: bool,
    setting: Setting<'static>,
    world: &'static str,
    place: [i32; 3],
    biome: &'static str,
}

pub(crate) const COW: Mob = Mob {
    kind: "cow",
    name: None,
    is_baby: false,
    setting: Setting { backend: "a", is_lagging: false },
    world: "minecraft:overworld",
    place: [8, 64, 8],
    biome: "plains",
};

impl Mob {
    fn in_view(self) -> View {
        let mut view = View::new(Worlds::default().enter(self.world));
        view.spawn(1, Uuid::max(), EntityKind::known(self.kind), self.place.map(f64::from));
        view.set_name(1, self.name);
        view.set_trait(1, Traits::BABY, self.is_baby);
        view.publish();
        view
    }

    /// The name of the first rule that wants it gone, as with the next two.
    fn in_a_farm(self, config: &Config) -> Option<String> {
        let (farms, view, mut verdicts) = (config.farms.as_ref()?, self.in_view(), Verdicts::default());
        loop {
            let groups = farms::check(farms, self.setting, view.world(), &verdicts);
            match groups.first()?.questions.first() {
                Some((place, set)) => {
                    verdicts.biomes.note(self.world, *place, set, set.has(self.biome).unwrap())
                }
                None => return Some(farms.rules[groups[0].rule].name.clone()),
            }
        }
    }

    fn at_its_spawn(self, config: &Config) -> Option<String> {
        let (view, herds, mut biomes) = (self.in_view(), &Herds::default(), Biomes::default());
        loop {
            let case = Case {
                setting: self.setting,
                world: self.world,
                entity: view.get(1)?,
                herds,
                biomes: &biomes,
            };
            match decide(config.spawn.as_ref()?, &case) {
                Ok(decision) => return Some(decision.objections.first()?.0.name.clone()),
                Err(set) => biomes.note(self.world, BlockPos(self.place), set, set.has(self.biome).unwrap()),
            }
        }
    }

    fn as_an_egg(self, config: &Config) -> Option<String> {
        Some(self.placing(&format!("{}_spawn_egg", self.kind), config)?.rule.name.clone())
    }

    pub(crate) fn placing<'a>(self, item: &str, config: &'a Config) -> Option<Breach<'a>> {
        let attempt = Attempt {
            player: Uuid::nil(),
            item: Some(Item::from_name(item).unwrap()),
            amount: 1,
            spots: [BlockPos(self.place); 2],
            is_aimed: false,
            sequence: None,
            slot: None,
            stack: None,
        };
        let (mut ledger, view) = (Ledger::new(Claims::restore([])), self.in_view());
        ledger.breach(&config.placement, self.setting, &Rights::default(), &attempt, &view, Duration::ZERO)
    }
}

type Judge = fn(Mob, &Config) -> Option<String>;

/// Each with the start of a rule that allows nothing.
const KINDS: [(&str, Judge); 3] = [
    ("[[farms.rules]]\ndistance = 1\nmax-amount = 0\n", Mob::in_a_farm),
    ("[[spawn.rules]]\nforbid = true\n", Mob::at_its_spawn),
    ("[[placement]]\nper-chunk = 0\n", Mob::as_an_egg),
];

/// The rest of a rule that has these keys itself, and of one that has them from a preset.
fn both_ways(keys: &str) -> [String; 2] {
    [format!("{keys}\n"), format!("use = 'ours'\n[presets.ours]\n{keys}\n")]
}

fn assert_selects(kinds: &[(&str, Judge)], keys: &str, inside: Mob, outside: Mob) {
    let others = "[backends.b]\naddress = 'b'\n[presets.low]\nheight = '0-70'\n";
    for (rule, judge) in kinds {
        for rest in both_ways(&format!("entities = 'cow, pig'\n{keys}")) {
            let config = crate::config(&format!("{others}{rule}{rest}"));
            assert_eq!(
                [inside, outside].map(|mob| judge(mob, &config).is_some()),
                [true, false],
                "{rule}{rest}"
            );
        }
    }
}

#[test]
fn every_kind_of_rule_keeps_to_its_types_places_and_times() {
    let (at, in_the_end) = (|place| Mob { place, ..COW }, Mob { world: "minecraft:the_end", ..COW });
    let on = |backend, is_lagging| Mob { setting: Setting { backend, is_lagging }, ..COW };
    for (keys, inside, outside) in [
        ("", COW, Mob { kind: "sheep", ..COW }),
        ("exclude = 'pig'", COW, Mob { kind: "pig", ..COW }),
        ("backends = 'b'", on("b", false), COW),
        ("worlds = 'the_end'", in_the_end, COW),
        ("chunks = { from = [1, 0], to = [3, 0] }", at([16, 64, 8]), COW),
        ("chunks = { from = [1, 0], to = [3, 0] }", at([63, 64, 8]), at([64, 64, 8])),
        ("box = { from = [9, 0, 0], to = [20, 99, 9] }", at([9, 64, 8]), COW),
        ("box = { from = [9, 0, 0], to = [20, 99, 9] }", at([20, 64, 8]), at([21, 64, 8])),
        ("height = { min = 65 }", at([8, 65, 8]), COW),
        ("height = { max = 64 }", COW, at([8, 65, 8])),
        ("while-lagging = true", on("a", true), COW),
        ("use = 'low'", COW, at([8, 71, 8])),
        ("enabled = false\nin-backend.b.enabled = true", on("b", false), COW),
        ("in-world.the_end.enabled = false", COW, in_the_end),
    ] {
        assert_selects(&KINDS, keys, inside, outside);
    }
}

#[test]
fn farm_and_spawn_rules_also_go_by_name_age_and_biome_which_placement_refuses() {
    let named = |name| Mob { name: Some(name), ..COW };
    for (keys, inside, outside) in [
        ("names = 'B.b'", named("Bob"), named("Daisy")),
        ("baby = true", Mob { is_baby: true, ..COW }, COW),
        ("biomes = 'desert'", Mob { biome: "desert", ..COW }, COW),
        ("temperature = { min = 1 }", Mob { biome: "desert", ..COW }, COW),
        ("temperature = { max = 0.5 }", Mob { biome: "taiga", ..COW }, COW),
    ] {
        assert_selects(&KINDS[..2], keys, inside, outside);
        let text = format!("version = 1\nbackends.a.address = 'a'\n{}entities = 'cow'\n{keys}", KINDS[2].0);
        let error = tickwarden_config::parse("".as_ref(), text.as_bytes(), &|_| None).unwrap_err();
        assert!(error.to_string().contains("not known by then"), "{error}");
    }
}

#[test]
fn the_rule_with_the_highest_priority_acts_under_its_name_wherever_it_stands() {
    for (rule, judge) in KINDS {
        let other = |name| format!("{rule}entities = 'cow'\nname = '{name}'\n");
        for rest in both_ways("entities = 'cow'\nname = 'middle'\npriority = 1") {
            let config = crate::config(&format!("{}{rule}{rest}{}", other("first"), other("last")));
            assert_eq!(judge(COW, &config).as_deref(), Some("middle"), "{rule}{rest}");
        }
    }
}

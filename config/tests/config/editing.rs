use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwarden_config::edit::{self, Assignment, Document};
use tickwarden_config::{Module, STARTER};

fn edited(text: &str, change: impl FnOnce(&mut Document) -> Result<(), String>) -> String {
    let mut document = Document::parse(text).unwrap();
    change(&mut document).unwrap();
    document.text()
}

fn keys(line: &str) -> Vec<Assignment> {
    line.split(' ').map(|word| word.parse().unwrap()).collect()
}

fn names(text: &str) -> Vec<String> {
    let config = crate::parse_with(text.as_bytes(), &[]).unwrap().config;
    config.farm_rules().map(|rule| rule.name.clone()).collect()
}

#[test]
fn a_new_rule_goes_beside_the_others() {
    let text = edited(STARTER, |document| {
        document.add_rule(Module::Farms, &keys("name=7 entities=cow,pig distance=0.5 max-amount=3"))
    });
    let rule = "\n[[farms.rules]]\nname = \"7\"\nentities = \"cow,pig\"\ndistance = 0.5\nmax-amount = 3\n";
    assert_eq!(text, STARTER.replace("max-amount = 10\n", &format!("max-amount = 10\n{rule}")));
}

#[test]
fn a_new_rule_takes_no_inner_table_from_the_one_before() {
    let old = "[[spawn.rules]]\n[spawn.rules.in-world.a]\n[spawn.rules.in-backend.b]\n[lag]\n[spawn.rules.in-world.c]\nforbid = true\n";
    let text = edited(old, |document| document.add_rule(Module::Spawn, &keys("name=new")));
    assert_eq!(text, format!("{old}\n[[spawn.rules]]\nname = \"new\"\n"));
}

#[test]
fn comments_behind_and_inside_a_value_outlast_it() {
    let old = "[[farms.rules]] # one\nworlds = 'a' # two\nexclude = [\n  'cow', # three\n  'pig' # four\n] # five\n";
    let changed =
        edited(old, |document| document.set_in_rule(Module::Farms, Some(0), &keys("worlds= exclude=cat")));
    assert_eq!(changed, "[[farms.rules]] # one\nexclude = \"cat\" # five\n\n# two\n# three\n# four\n");
    assert_eq!(
        edited(old, |document| document.remove_rule(Module::Farms, 0)),
        "\n# one\n# two\n# five\n# three\n# four\n"
    );
    let misspelled = Document::parse(old).unwrap().set_in_rule(Module::Farms, Some(0), &keys("wrolds="));
    assert_eq!(misspelled.unwrap_err(), "there is no key `wrolds` to take out");
}

#[test]
fn rules_in_inline_tables_are_edited_too() {
    for section in [
        "farms = { rules = [{ name = 'a', entities = 'cow', distance = 1, max-amount = 1 }] }",
        "farms.rules = [{ name = 'a', entities = 'cow', distance = 1, max-amount = 1 }]",
    ] {
        let text = edited(&format!("{section}\n{}", crate::MINIMAL), |document| {
            document.add_rule(Module::Farms, &keys("entities=pig distance=1 max-amount=1"))?;
            document.set_in_rule(Module::Farms, Some(1), &keys("name=b"))?;
            document.remove_rule(Module::Farms, 0)
        });
        assert_eq!(names(&text), ["b"]);
    }
}

#[test]
fn a_file_from_windows_stays_one() {
    let original: Vec<_> = "\u{FEFF}a = 1\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(edit::saved_like("a = 2\n# é\n", &original), "\u{FEFF}a = 2\r\n# é\r\n".as_bytes());
}

#[test]
fn a_module_that_is_off_keeps_what_mobs_point_at() {
    let config = crate::config(
        "[modules]\nspawn = false\nredstone = false\n[redstone]\n[spawn.drops.a]\n[[spawn.rules]]\nforbid = true",
    );
    assert!(config.redstone.is_none() && config.spawn_rules().all(|rule| !rule.selector.is_enabled()));
    assert_eq!(config.spawn.unwrap().drops.len(), 1);
}

#[test]
fn each_module_has_a_switch_of_its_own() {
    let sections = "[[farms.rules]]\nentities = 'cow'\ndistance = 1\nmax-amount = 1\n[[spawn.rules]]\nforbid = true\n\
        [[placement]]\nblocks = 'spawner'\nper-chunk = 1\n[redstone]\n[thinning]\n[census]";
    for off in Module::ALL {
        let config = crate::config(&format!("[modules]\n{} = false\n{sections}", off.name()));
        let in_force = [
            config.farm_rules().any(|rule| rule.selector.is_enabled()),
            config.spawn_rules().any(|rule| rule.selector.is_enabled()),
            config.placement.iter().any(|rule| rule.selector.is_enabled()),
            config.redstone.is_some(),
            config.thinning.is_some(),
            config.census.is_some(),
        ];
        assert_eq!(in_force, Module::ALL.map(|module| module != off));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

    #[test]
    fn no_line_of_comment_is_lost(steps in proptest::collection::vec((0..4usize, 0..3usize), 1..6)) {
        let start = STARTER.replace("exclude = [", "# They trade.\nexclude = [");
        let (mut text, mut expected) = (start.clone(), names(&start));
        for (number, (step, index)) in steps.into_iter().enumerate() {
            text = edited(&text, |document| match step {
                0 if index < expected.len() => document.remove_rule(Module::Farms, index).map(|()| drop(expected.remove(index))),
                1 if index < expected.len() => document.set_in_rule(Module::Farms, Some(index), &keys("exclude=pig exclude= height.min=5 max-amount=9")),
                2 => document.set(&Assignment::new("modules.farms", index == 0)),
                _ => {
                    expected.push(format!("new-{number}"));
                    document.add_rule(Module::Farms, &keys(&format!("name=new-{number} entities=cow distance=1 max-amount=1")))
                }
            });
        }
        let comments = |text: &str| text.lines().filter(|line| line.starts_with('#')).map(str::to_owned).collect::<Vec<_>>();
        prop_assert_eq!((comments(&text), names(&text)), (comments(&start), expected));
    }

    #[test]
    fn a_value_cannot_add_a_key(value in r#"(["'\n=\[\]{}#\\a1 ]|mode){0,10}"#) {
        let text = edited("[rule]\nkey = 0\n", |document| document.set(&format!("rule.key={value}").parse()?));
        let table: toml::Table = text.parse().unwrap();
        prop_assert!(table.len() == 1 && table["rule"].as_table().unwrap().keys().all(|key| key == "key"), "{text}");
    }
}

//! A key in a preset or a variant decides what it would in the rule itself.

use tickwarden_config::{Config, EntityKind};
use tickwarden_rules::farms;
use tickwarden_rules::spawn::Objection;
use tickwarden_rules::world::{Entity, View, Worlds};
use uuid::Uuid;

use crate::selectors::COW;
use crate::spawn::{OVERWORLD, decision, herds, mob};

/// A key, its value, and another value that leads to another outcome.
type Key = (&'static str, &'static str, &'static str);

const PRESET: &str = "use = 'ours'\n[presets.ours]\n";

/// Changes one key at a time, once at the end of `rule` and once under `elsewhere`.
fn assert_same_effect(rule: &str, elsewhere: &str, keys: &[Key], outcome: fn(&Config) -> String) {
    let with = |home: &str, changed: &str| {
        let line =
            |&(key, usual, other): &Key| format!("{key} = {}\n", if key == changed { other } else { usual });
        outcome(&crate::config(&format!("{rule}{home}{}", keys.iter().map(line).collect::<String>())))
    };
    let usual = with(elsewhere, "");
    for (key, ..) in keys {
        let changed = with(elsewhere, key);
        assert_ne!(changed, usual, "{key}");
        assert_eq!(changed, with("", key), "{key}");
    }
}

#[test]
fn a_preset_sets_what_a_farm_rule_does() {
    let keys = [
        ("distance", "1", "0.5"),
        ("max-amount", "1", "99"),
        ("action", "'remove'", "'no-ai'"),
        ("wake-after", "1", "2"),
        ("exclude-tamed", "true", "false"),
        ("exclude-nametagged", "true", "false"),
        ("exclude-saddled", "true", "false"),
        ("exclude-leashed", "true", "false"),
        ("exclude-riding", "true", "false"),
        ("exclude-traded", "true", "false"),
        ("exclude-carrying", "true", "false"),
        ("exclude-persistent", "true", "false"),
    ];
    assert_same_effect("[[farms.rules]]\nentities = 'pig'\n", PRESET, &keys, |config| {
        let (farms, mut view) =
            (config.farms.as_ref().unwrap(), View::new(Worlds::default().enter(OVERWORLD)));
        for id in 0..2 {
            view.spawn(id, Uuid::from_u128(id as u128), EntityKind::known("pig"), [id.into(), 64.0, 0.0]);
        }
        view.publish();
        // A removal has the protections that the server is to test.
        let groups = farms::check(farms, Default::default(), view.world(), &Default::default());
        let orders = groups.iter().map(|group| (&farms.rules[group.rule], &group.removals));
        orders.map(|(rule, removals)| format!("{:?}", (rule.action, rule.wake_after, removals))).collect()
    });
}

#[test]
fn a_preset_sets_what_a_placement_rule_refuses() {
    let keys = [("blocks", "'hopper'", "'chest'"), ("per-chunk", "1", "0"), ("per-player", "0", "1")];
    assert_same_effect("[[placement]]\n", PRESET, &keys, |config| {
        format!("{:?}", COW.placing("hopper", config).map(|breach| breach.scope))
    });
}

/// What is decided for a piglin in a portal, with one more in its chunk and one in the next.
fn fate(config: &Config) -> String {
    const KIND: &str = "zombified_piglin";
    let piglin = Entity { position: [8.5, 64.0, 8.5], ..mob(KIND, 1) };
    let others = herds(&[(OVERWORLD, KIND, 8.0, 1), (OVERWORLD, KIND, 20.0, 1)]);
    let decision = decision(config.spawn.as_ref().unwrap(), &piglin, (OVERWORLD, "plains"), &others);
    let objections = decision.objections.iter().map(|(rule, objection)| match objection {
        // The crowd is in no order.
        Objection::OverLimit(crowd) => format!("over {}", crowd.len()),
        _ => format!("{:?}", (objection, rule.action, rule.wake_after)),
    });
    let gifts = decision.gifts.iter().map(|gifts| {
        let drops: Vec<_> = gifts.drops.iter().map(|table| table.0).collect();
        let name = (gifts.nametag, gifts.is_nametag_visible);
        format!(
            "{:?}",
            (gifts.level, gifts.bonuses, name, gifts.equipment, drops, Vec::from_iter(gifts.commands()))
        )
    });
    objections.chain(gifts).collect()
}

#[test]
fn a_preset_sets_what_a_spawn_rule_refuses_and_which_variant_it_picks() {
    let keys = [
        ("exempt", "false", "true"),
        ("forbid", "false", "true"),
        ("limit.per", "'chunk'", "'world'"),
        ("limit.max", "2", "1"),
        ("limit.radius", "0", "1"),
        ("above.blocks", "'air'", "'water'"),
        ("above.min", "1", "2"),
        ("above.max", "3", "4"),
        ("below.blocks", "'stone'", "'dirt'"),
        ("below.min", "1", "2"),
        ("below.max", "3", "4"),
        ("keep-from-portals", "1", "0"),
        ("action", "'remove'", "'no-ai'"),
        ("wake-after", "1", "2"),
        ("variant", "'first'", "'none'"),
        ("variants", "'a'", "'b'"),
    ];
    let rule = "[spawn.variants]\na.nametag = 'A'\nb.nametag = 'B'\n[spawn.default]\nmax-level = 1\n[[spawn.rules]]\n";
    assert_same_effect(rule, PRESET, &keys, fate);
}

#[test]
fn a_preset_or_a_variant_sets_what_a_mob_is_given() {
    let keys = [
        ("min-level", "199", "1"),
        ("max-level", "200", "199"),
        ("multipliers.max-health", "1", "2"),
        ("nametag", "'A'", "'B'"),
        ("nametag-visible", "true", "false"),
        ("equipment.head.item", "'iron_helmet'", "'golden_helmet'"),
        ("equipment.head.name", "'A'", "'B'"),
        ("equipment.head.lore", "'A'", "'B'"),
        ("equipment.head.enchantments.protection", "1", "2"),
        ("equipment.head.custom-model-data", "1", "2"),
        ("equipment.head.chance", "1", "0"),
        ("equipment.head.drop-chance", "1", "0"),
        ("drops", "'a'", "'b'"),
        ("on-spawn", "'say a'", "'say b'"),
    ];
    for elsewhere in [PRESET, "variant = 'ours'\n[spawn.variants.ours]\n"] {
        assert_same_effect("[spawn.drops.a]\n[spawn.drops.b]\n[[spawn.rules]]\n", elsewhere, &keys, fate);
    }
}

//! Selectors, groups, presets, defaults and overrides.

use tickwarden_config::{BlockPos, FarmRule, Selector, Subject};

use crate::*;

fn subject(kind: &str) -> Subject<'static> {
    let kind = EntityKind::from_name(kind).unwrap();
    Subject {
        kind,
        name: None,
        is_baby: false,
        backend: "main",
        world: "minecraft:overworld",
        place: BlockPos([0, 64, 0]),
        is_lagging: false,
    }
}

fn selector(keys: &str) -> Selector {
    let groups = "[groups]\nentities = { herd = 'cow, sheep', barnyard = ['herd', 'Chicken'] }\nbiomes.woods = 'forest, #is_taiga'\n";
    config(&format!("[backends.b]\naddress = 'b'\n{groups}[[spawn.rules]]\n{keys}")).spawn.unwrap().rules[0]
        .selector
        .clone()
}

#[test]
fn groups_cover_what_their_names_say_and_no_boss() {
    for (keys, inside, outside) in [
        ("", "zombie cow", "item wither player"),
        ("entities = 'hostile'", "zombie slime ghast phantom", "cow strider warden iron_golem"),
        ("entities = 'passive'", "cow bat villager iron_golem", "zombie item"),
        ("entities = 'animals'", "cow cod", "villager iron_golem"),
        ("entities = 'flying, aquatic'", "bee phantom squid drowned", "cow elder_guardian ender_dragon"),
        ("entities = 'ground'\nexclude = 'nether mobs'", "cow zombie", "bat cod piglin"),
        ("entities = 'overworld-mobs'", "cow enderman", "blaze shulker"),
        (
            "entities = 'items, orbs, projectiles, vehicles, npcs'",
            "item experience_orb arrow oak_boat hopper_minecart villager",
            "cow tnt",
        ),
        ("entities = 'Barnyard, pig'\nexclude = 'sheep'", "cow chicken pig", "sheep horse"),
    ] {
        let selector = selector(keys);
        let covers = |kind| selector.objection(&subject(kind)).is_none();
        assert!(inside.split(' ').all(covers) && !outside.split(' ').any(covers), "{keys}");
    }
}

#[test]
fn each_key_of_a_selector_rules_out_what_it_should() {
    let (cow, at) = (subject("cow"), |place| Subject { place: BlockPos(place), ..subject("cow") });
    for (keys, inside, outside) in [
        ("names = '(?i)bob'", Subject { name: Some("§aBOB"), ..cow }, Subject { name: Some("Bobby"), ..cow }),
        ("baby = true", Subject { is_baby: true, ..cow }, cow),
        ("backends = 'b'", Subject { backend: "b", ..cow }, cow),
        ("worlds = 'the_nether, the_end'", Subject { world: "minecraft:the_end", ..cow }, cow),
        ("chunks = { from = [-10, 30], to = [-10, 30] }", at([-145, 0, 495]), at([-144, 0, 495])),
        ("box = { from = [500, 255, 500], to = [-500, 0, -500] }", at([-500, 255, 500]), at([0, -1, 0])),
        ("height = { max = -1 }", at([0, -64, 0]), at([0, 0, 0])),
        ("height = '-64--60'", at([0, -60, 0]), at([0, -59, 0])),
        ("while-lagging = true", Subject { is_lagging: true, ..cow }, cow),
    ] {
        let selector = selector(keys);
        assert_eq!(
            (selector.objection(&inside), selector.objection(&outside)),
            (None, keys.split(' ').next())
        );
    }
}

#[test]
fn biomes_go_by_name_group_tag_and_temperature() {
    for (keys, inside, outside) in [
        ("biomes = 'Desert, minecraft:plains, terralith:moor'", "desert plains terralith:moor", "forest"),
        ("biomes = 'snowy'", "snowy_plains ice_spikes frozen_river snowy_beach", "taiga frozen_ocean"),
        ("biomes = 'cold'", "taiga windswept_hills stony_shore", "plains snowy_taiga"),
        (
            "biomes = 'temperate'",
            "plains dark_forest swamp jungle river mushroom_fields",
            "desert ocean the_end",
        ),
        ("biomes = 'dry'", "desert savanna badlands", "nether_wastes"),
        (
            "biomes = 'oceans, nether, end, caves'",
            "deep_cold_ocean basalt_deltas end_barrens lush_caves",
            "river",
        ),
        ("temperature = 'warm'", "desert savanna", "jungle"),
        ("temperature = { max = 0.5 }", "snowy_plains meadow", "forest"),
    ] {
        let set = selector(keys).biome_sets().next().unwrap().clone();
        assert!(
            inside.split(' ').all(|biome| set.has(biome) == Some(true))
                && outside.split(' ').all(|biome| set.has(biome) == Some(false)),
            "{keys}"
        );
    }
    assert_eq!(
        *selector("biomes = 'woods'").biome_sets().next().unwrap().ids,
        ["#minecraft:is_taiga", "minecraft:forest"]
    );
}

const LAYERED: &str = "[backends.b]\naddress = 'b'
[presets.tight]
max-amount = 10
in-world.the_nether.max-amount = 11
[presets.close]
use = 'tight'
distance = 1
[farms.default]
entities = 'cow'
distance = 3
max-amount = 50
in-backend.b.max-amount = 51
[[farms.rules]]
name = 'plain'
[[farms.rules]]
name = 'layered'
priority = 1
use = ['close']
in-world.the_end.enabled = false
in-backend.b = { distance = 2, in-world.overworld.max-amount = 12 }
";

#[test]
fn a_rule_takes_what_it_leaves_out_from_presets_and_the_default_and_overrides_come_last() {
    let config = config(LAYERED);
    let in_force = |backend, world: &str| {
        let rules =
            config.farm_rules().filter(|rule| rule.selector.is_in(backend, &format!("minecraft:{world}")));
        rules
            .map(|rule| format!("{} {} {:?}", rule.name, rule.max_amount, rule.grouping))
            .collect::<Vec<_>>()
            .join(", ")
    };
    assert_eq!(in_force("main", "overworld"), "layered 10 Within(1.0), plain 50 Within(3.0)");
    assert_eq!(in_force("main", "the_nether"), "layered 11 Within(1.0), plain 50 Within(3.0)");
    assert_eq!(in_force("main", "the_end"), "plain 50 Within(3.0)");
    assert_eq!(in_force("b", "overworld"), "layered 12 Within(2.0), plain 51 Within(3.0)");
    assert_eq!(in_force("b", "the_nether"), "layered 11 Within(2.0), plain 51 Within(3.0)");

    let is_it = |rule: &&FarmRule| rule.name == "layered" && rule.origin.is_for("b", "minecraft:the_nether");
    let sources = config.farm_rules().find(is_it).unwrap().origin.sources.iter();
    let sources: Vec<_> = sources
        .map(|source| format!("{}={} {}:{}", source.key, source.value, source.layer, source.line))
        .collect();
    for expected in
        ["entities='cow' default:13", "max-amount=11 preset tight in the_nether:8", "distance=2 in b:24"]
    {
        assert!(sources.iter().any(|source| source == expected), "{sources:?}");
    }
}

#[test]
fn placement_and_redstone_have_overrides_too() {
    let config = config(
        "[backends.b]\naddress = 'b'\n[[placement]]\nblocks = 'hopper'\nper-chunk = 5\nin-backend.b.per-chunk = 6\n\
         [redstone]\nchunk = 1\nblock.default = 7\nbackends.b = { chunk = 2, block.default = 8 }\nworlds.the_end.chunk = 3",
    );
    let per_chunk = |backend| {
        config
            .placement
            .iter()
            .find(|rule| rule.selector.is_in(backend, "minecraft:overworld"))
            .unwrap()
            .per_chunk
    };
    assert_eq!(["main", "b"].map(per_chunk), [Some(5), Some(6)]);
    let limits = |(backend, world)| {
        config
            .redstone
            .as_ref()
            .unwrap()
            .limits(backend, world)
            .map(|limits| (limits.chunk.unwrap(), limits.block(Component::Observer).unwrap()))
    };
    assert_eq!(
        [("main", "a:b"), ("b", "a:b"), ("b", "minecraft:the_end")].map(limits),
        [Some((1, 7)), Some((2, 8)), Some((3, 8))]
    );
}

#[test]
fn mistakes_are_named_at_their_own_line() {
    for (text, line, complaint) in [
        ("[presets.a]\nforbit = true\n[[spawn.rules]]\nuse = 'a'", 5, "did you mean `forbid`?"),
        ("[[spawn.rules]]\nbiome = 'desert'", 5, "did you mean `biomes`?"),
        ("[[spawn.rules]]\nbiomes = 'dessert'", 5, "did you mean `desert`?"),
        ("[[spawn.rules]]\nbiomes = 'a:b] run op me'", 5, "unknown biome"),
        ("[[spawn.rules]]\nuse = 'a'", 5, "no preset is named `a`"),
        ("[presets.a]\nuse = 'a'\n[[spawn.rules]]\nuse = 'a'", 4, "in a circle"),
        ("[groups.entities]\na = 'b'\nb = 'a'", 6, "is in itself"),
        ("[groups.entities]\nhostile = 'cow'", 5, "already has a meaning"),
        ("[groups.entities]\nmine = 'cowe'", 5, "did you mean `cow`?"),
        ("[[spawn.rules]]\nin-backend.mian.forbid = true", 5, "did you mean `main`?"),
        ("[[spawn.rules]]\nin-world.a.in-backend.main.forbid = true", 5, "only `in-world` can be inside"),
        ("[[spawn.rules]]\nheight = '5-1'", 5, "from low to high"),
        ("[[spawn.rules]]\nlimit = { per = 'world', max = 5, radius = 1 }", 5, "`radius` is for"),
        ("[[spawn.rules]]\nabove = { blocks = 'air', min = 3, max = 2 }", 5, "at most `max`"),
        ("[[spawn.rules]]\nkeep-from-portals = 25", 5, "such as \"25%\""),
        ("[[spawn.rules]]\nentities = 'cat'\nvariant = 'tabbi'", 6, "did you mean `tabby`?"),
        ("[[spawn.rules]]\nvariant = { weights = {} }", 5, "no weight is above 0"),
        ("[[spawn.rules]]\nequipment.head = 'iron_helmit'", 5, "did you mean `iron_helmet`?"),
        ("[[spawn.rules]]\nmultipliers.health = 1", 5, "max-health"),
        ("[[spawn.rules]]\ndrops = 'rare'", 5, "there is no [spawn.drops.rare]"),
        ("[spawn.drops.'../a']", 4, "small letters"),
        ("[spawn.drops.a]\nitems = [{ item = 'stone', amount = { min = 1 } }]", 5, "`amount` is at most"),
        ("[[placement]]\nblocks = 'hopper'\nper-chunk = 1\nbiomes = 'desert'", 7, "not known by then"),
        ("[lag]\nstarts-at = 55", 5, "a tick time such as"),
    ] {
        let error = parse(text).unwrap_err().summary();
        assert!(error.contains(&format!("line {line}: ")) && error.contains(complaint), "{text}: {error}");
    }
    assert!(parse("[presets.spare]").unwrap().warnings[0].summary().contains("no rule has `spare`"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 128, ..ProptestConfig::default() })]

    #[test]
    fn layers_that_were_damaged_load_or_give_an_error_and_never_overlap(at in 0..LAYERED.len(), gap in 0..12usize, filler in "[a-z'=.\\[\\]{}\n ]{0,2}") {
        if let Ok(loaded) = parse(&format!("{}{filler}{}", &LAYERED[..at], &LAYERED[LAYERED.len().min(at + gap)..])) {
            for (backend, world) in [("main", "minecraft:the_nether"), ("b", "minecraft:overworld")] {
                let in_force: Vec<_> = loaded.config.farm_rules().filter(|rule| rule.selector.is_in(backend, world)).map(|rule| rule.origin.index).collect();
                prop_assert_eq!(in_force.len(), in_force.iter().collect::<std::collections::HashSet<_>>().len());
            }
        }
    }
}

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::parse;

fn warnings(more: &str) -> Vec<String> {
    parse(more).unwrap().warnings.iter().map(ToString::to_string).collect()
}

fn on_death(lines: &[&str]) -> String {
    format!("[spawn.drops.boss]\non-death = {lines:?}\n")
}

#[test]
fn a_command_above_the_level_of_functions_is_warned_of() {
    for (lines, command, level) in [
        (&["/kick {player} Well done"][..], "kick", 3),
        (&["say bye", "minecraft:whitelist remove {player}"], "whitelist", 3),
        (&["op {player}", "save-all", "tick freeze"], "save-all", 4),
        (&["execute as @a[tag=a, name=\"b] run\"] run execute at @s run ban @s"], "ban", 3),
        (&["execute if entity {player} run return run stop"], "stop", 4),
        (&["datapack create a \"b\""], "datapack create", 4),
    ] {
        let found = warnings(&on_death(lines));
        let fix = format!("`{command}` needs function-permission-level={level}");
        assert!(matches!(&found[..], [only] if only.contains(&fix)), "{lines:?}: {found:?}");
        assert!(
            found[0].contains("line 5:") && found[0].contains("`spawn.drops.boss.on-death`"),
            "{found:?}"
        );
    }
}

#[test]
fn a_command_that_only_mentions_one_is_not() {
    let lines = [
        "say don't run stop",
        "stopsound {player}",
        "datapack list",
        "execute as @a run say run kick",
        r#"execute if entity @s[name="a\" run kick b"] if data entity @s {a:' run op '} run say hi"#,
        "execute as @a",
    ];
    assert_eq!(warnings(&on_death(&lines)), [""; 0]);
    // These go through the console.
    assert_eq!(warnings("[spawn.drops.boss]\non-spawn = 'save-all'"), [""; 0]);
}

#[test]
fn the_warning_ends_once_every_backend_is_given_the_level() {
    let managed = "[backends.main.process]\ncommand = ['./run']\ndirectory = 'server'\n\
                   set.'server.properties'.function-permission-level = 3\n";
    let count = |more: &str, line| {
        let found = warnings(&format!("{managed}{more}{}", on_death(&[line])));
        found.iter().filter(|warning| warning.contains("needs function-permission-level")).count()
    };
    assert_eq!(count("", "kick {player}"), 0);
    assert_eq!(count("", "stop"), 1);
    assert_eq!(count("[backends.other]\naddress = 'localhost:25567'\n", "kick {player}"), 1);
}

#[test]
fn an_enchantment_that_is_not_the_games_is_warned_of() {
    let found = warnings(
        "[spawn.drops.a]\nitems = [\n{ item = 'bow', enchantments.power = 1 },\n{ item = 'bow', enchantments.'magic:homing' = 1 }]",
    );
    assert!(matches!(&found[..], [only] if only.contains("line 7:") && only.contains("26.3")), "{found:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

    #[test]
    fn no_line_is_refused_or_hides_another(line in r#"execute( |run|kick|é|[\[\]{}"'\\]){0,16}x"#) {
        let found = warnings(&on_death(&[&line, "stop"]));
        prop_assert!(matches!(&found[..], [only] if only.contains("`stop` needs")), "{found:?}");
    }
}

//! A message about another program's file names the key, its value and the fix.

use crate::import::{import, loaded};
use crate::import_limiters::{FARMS, PAPER, REDSTONE, SPAWNERS, assert_mentions};

const SERVERS: &str = "[servers]\nlobby = \"a:1\"\n";
const BUNGEECORD: &str = "listeners:\n- host: 0.0.0.0:25565\nservers:\n  lobby:\n    address: a:1\n";

fn assert_refusals(cases: &[(String, &[&str])]) {
    let faults = cases.iter().filter_map(|(text, words)| {
        let error = import(text, None, None).map_or_else(|error| error, |_| "it was imported".into());
        let is_right = words.iter().all(|words| error.contains(words)) && !error.contains("hunter2");
        (!is_right).then(|| format!("{words:?}: {error}"))
    });
    assert_eq!(faults.collect::<Vec<_>>().join("\n"), "");
}

#[test]
fn mistakes_in_velocitys_file() {
    let with = |keys: &str| format!("{keys}\n{SERVERS}");
    assert_refusals(&[
        ("bind = \"0.0.0.0:25565\"".into(), &["no `[servers]`", "lobby = \"127.0.0.1:25566\""]),
        (with("bind = \"0.0.0.0:${PORT}\""), &["`bind = \"0.0.0.0:${PORT}\"`", "in place of ${PORT}"]),
        (with("bind = \"25565\""), &["`bind = \"25565\"`", "such as \"0.0.0.0:25565\""]),
        (
            with("player-info-forwarding-mode = \"morden\""),
            &["`player-info-forwarding-mode = \"morden\"`", "did you mean `modern`?"],
        ),
        (with("ping-passthrough = \"yes\""), &["`ping-passthrough = \"yes\"`", "disabled, mods"]),
        ("[servers]\nlobby = 127.0.0.1:25566".into(), &["line 2", "write lobby = \"127.0.0.1:25566\""]),
        ("[servers]\nlobby = [\"a:1\"]".into(), &["`servers.lobby = [\"a:1\"]`", "one value"]),
        ("[servers]\nv1.8 = \"a:1\"".into(), &["\"v1.8\"", "quotes"]),
        ("[servers]\nlobby = \"${A}\"".into(), &["`servers.lobby = \"${A}\"`", "in place of ${A}"]),
        (with("bind\u{A0}= \"a:1\""), &["`bind`", "\"a:1\"", "no-break space", "plain space"]),
        (with("bind = \"a:1\"\nbind = \"a:2\""), &["`bind`", "\"a:2\"", "take one out"]),
        (with("show-max-players = {$MAX}"), &["`show-max-players`", "in place of {$MAX}"]),
        (format!("{SERVERS}${{more-servers}}"), &["line 3", "in place of ${more-servers}"]),
        (format!("{SERVERS}forced-hosts = {{}}"), &["as the heading [forced-hosts]"]),
        (with("online-mode = \"maybe\""), &["`online-mode = \"maybe\"`", "true or false"]),
        (with("show-max-players = 1.5"), &["`show-max-players = 1.5`", "whole number"]),
        (with("query = { enabled = true, port = 70000 }"), &["`query.port = 70000`", "to 65535"]),
        (with("forwarding-secret = hunter2"), &["`forwarding-secret`", "quotes"]),
        (with("forwarding-secret = [\"hunter2\"]"), &["`forwarding-secret`", "one value"]),
        (with("advanced = [{ secret = \"hunter2\" }, 1]\nmotd = { secret = \"hunter2\" }"), &["`motd"]),
    ]);
}

#[test]
fn mistakes_in_bungeecords_file() {
    let with = |old: &str, new: &str| BUNGEECORD.replace(old, new);
    assert_refusals(&[
        ("listeners: []".into(), &["no `servers`", "address: "]),
        (with("25565", "${PORT}"), &["`listeners.host: \"0.0.0.0:${PORT}\"`", "in place of ${PORT}"]),
        (with("address:", "address\u{A0}:"), &["line 5", "`address`", "a:1", "no-break space"]),
        (with("address: ", "address:\u{A0}"), &["line 5", "`address`", "a:1", "no-break space"]),
        (with("    address", "\u{A0}\u{A0}\u{A0}\u{A0}address"), &["line 5", "no-break space"]),
        (with("    address", "\taddress"), &["line 5", "`address`", "tab", "spaces"]),
        (with("25565\n", "25565\n\tmotd: a\n"), &["line 3", "`motd`", "tab", "spaces"]),
        (with("address: ", "address:"), &["`servers.lobby: \"address:a:1\"`", "space after"]),
        (with("a:1", "“a:1”"), &["`servers.lobby.address: ", "curly quotes"]),
        (with("a:1", "[::1]:25566"), &["line 5", "address: '[::1]:25566'"]),
        (format!("{BUNGEECORD}ip_forward: ture"), &["`ip_forward: \"ture\"`", "true or false"]),
    ]);
}

#[test]
fn mistakes_in_a_limiters_file() {
    let rule = |types: &str| format!("rules:\n- {{entities: {types}, distance: 3, max-amount: 5}}");
    assert_refusals(&[
        (rule("monsters"), &["`rules[1].entities`", "`monsters`", "entities = \"hostile\""]),
        (rule("hostile"), &["`hostile`", "Farm Limiter has no groups"]),
        (rule("chiken"), &["`rules[1].entities`", "did you mean `chicken`?"]),
        (rule("cow").replace("distance: 3, ", ""), &["no `distance`", "distance: 3"]),
        (rule("cow").replace("3", "-5"), &["`rules[1].distance: -5`", "-1"]),
        (rule("cow").replace("5", "-5"), &["`rules[1].max-amount: -5`", "from 0"]),
        (FARMS.replace("120", "0"), &["`check-interval: 0`", "from 0.1"]),
        (FARMS.replace("120", "3m"), &["`check-interval: \"3m\"`", "number"]),
        (FARMS.replace("0.5", "0,5"), &["`rules[2].distance: \"0,5\"`", "0.5"]),
        (FARMS.replace("25%", "-25%"), &["`extra.portal-spawn-rate: \"-25%\"`", "from 0"]),
        (FARMS.replace("'&6[Höfe]§e {amount} weg.'", "&6[Höfe] weg"), &["line 4", "message: '&6[Höfe] weg'"]),
        (REDSTONE.replace("2500", "0"), &["`block_period: 0`", "from 100"]),
        (REDSTONE.replace("size: 8", "size: 0"), &["`regions.size: 0`", "from 1"]),
        (SPAWNERS.replace("500", "1,000"), &["`max_spawners_per_player: \"1,000\"`", "whole number"]),
        (PAPER.replacen("DROP", "DORP", 1), &["place_recipe.action: \"DORP\"`", "did you mean `drop`?"]),
        (PAPER.replace("not-to-be-shown", "'hunter2' x"), &["line 23", "`secret`"]),
    ]);
}

#[test]
fn a_misspelled_key_gets_a_suggestion_and_switches_its_farm_rule_off() {
    let notes = import(&format!("onlin-mode = false\n{SERVERS}"), None, None).unwrap().notes.join("\n");
    assert_mentions(&notes, &["`onlin-mode = false` has no counterpart; did you mean `online-mode`?"]);

    let imported = import(&FARMS.replacen("exclude:", "exlude:", 1), None, None).unwrap();
    assert!(!loaded(&imported).farm_rules().next().unwrap().selector.is_enabled());
    assert_mentions(&imported.notes.join("\n"), &["did you mean `exclude`?", "rule 1 has `enabled = false`"]);
}

#[test]
fn a_no_break_space_inside_a_motd_is_text() {
    let motd = "- motd: \"Hello\n    \u{A0}IP: here\"\n  host";
    let config = loaded(&import(&BUNGEECORD.replace("- host", motd), None, None).unwrap());
    assert_eq!(config.server_list.motd.as_deref(), Some("Hello \u{A0}IP: here"));
}

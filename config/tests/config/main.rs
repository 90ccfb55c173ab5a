mod drops;
mod editing;
mod import;
mod import_backends;
mod import_limiters;
mod import_mistakes;
mod import_paper;
mod import_proxies;
mod json_schema;
mod language;
mod mistakes;
mod network;
mod servers;
mod session;

use std::path::Path;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwarden_config::{
    Action, Component, Compression, Config, Diagnostic, EntityKind, Grant, Grouping, Identity, Loaded, Mode,
    STARTER,
};

const MINIMAL: &str = "version = 1\n[backends.main]\naddress = \"localhost:25566\"\n";

fn parse_with(bytes: &[u8], environment: &[(&str, &str)]) -> Result<Loaded, Diagnostic> {
    let variable =
        |name: &str| environment.iter().find(|entry| entry.0 == name).map(|entry| entry.1.to_owned());
    tickwarden_config::parse(Path::new("etc/t.toml"), bytes, &variable)
}

/// `more` starts on line 4, inside the backend's section.
fn parse(more: &str) -> Result<Loaded, Diagnostic> {
    parse_with(format!("{MINIMAL}{more}").as_bytes(), &[])
}

fn config(more: &str) -> Config {
    parse(more).unwrap().config
}

fn rule(keys: &str) -> String {
    format!("[[farms.rules]]\ndistance = 3\nmax-amount = 5\n{keys}\n")
}

#[test]
fn the_defaults_are_the_careful_ones() {
    let config = config("");
    assert_eq!((config.mode, config.listen.online_mode, config.farms.is_none()), (Mode::Observe, true, true));
    assert_eq!(config.admin.address.to_string(), "127.0.0.1:9225");
    assert_eq!(config.state_dir, Path::new("etc/state"));
    assert_eq!(config.listen.compression_threshold, Compression::Auto);
}

#[test]
fn the_starter_file_loads_without_warnings_also_with_its_examples_switched_on() {
    let switched_on = [
        "forwarding =",
        "secret =",
        "rcon =",
        "[packets.types]",
        "place_recipe =",
        "[backends.main.process]",
        "command =",
        "directory =",
        "stop-when-idle =",
        "[[backends.main.backups]]",
        "schedule =",
        "keep-last =",
        "[[spawn.rules]]",
        "entities =",
        "limit =",
        "[backends.lobby]",
        "address =",
        "[routing]",
        "fallback =",
    ]
    .iter()
    .fold(STARTER.to_owned(), |text, key| text.replace(&format!("# {key}"), key));
    for text in [STARTER, &switched_on] {
        let loaded =
            parse_with(text.as_bytes(), &[("FORWARDING_SECRET", "a"), ("RCON_PASSWORD", "b")]).unwrap();
        assert!(loaded.warnings.is_empty(), "{:?}", loaded.warnings);
        assert_eq!(loaded.config.backends["main"].rcon.is_some(), text != STARTER);
        let farms = loaded.config.farms.unwrap();
        assert_eq!((farms.rules.len(), farms.check_interval), (3, Duration::from_secs(180)));
    }
}

#[test]
fn entity_and_world_names_are_read_as_people_write_them() {
    let text = rule(
        "entities = \"Pig, minecraft:COW,cave spider , boat\"\nworlds = [\"Overworld\", \"My World\", \"maps:arena\"]",
    ) + &rule("entities = [\"ALL\", \"item\"]\nexclude = \"Villager\"\nworlds = \"all\"")
        .replace("= 3", "= -1");
    let rules = config(&text).farms.unwrap().rules;
    let covered = |index: usize, names: &[&str]| {
        names.iter().map(|name| rules[index].covers(EntityKind::known(name))).collect::<Vec<_>>()
    };
    assert_eq!(
        covered(0, &["pig", "cow", "cave_spider", "oak_boat", "spider", "oak_chest_boat"]),
        [true, true, true, true, false, false]
    );
    assert_eq!(
        covered(1, &["zombie", "item", "villager", "wither", "player", "armor_stand"]),
        [true, true, false, false, false, false]
    );
    let worlds = ["minecraft:overworld", "minecraft:my_world", "maps:arena", "minecraft:the_end"];
    assert_eq!(worlds.map(|key| rules[0].selector.is_in_world(key)), [true, true, true, false]);
    assert!(rules[1].selector.is_in_world("any:thing"));
    assert_eq!(
        (rules[0].grouping, rules[1].grouping, rules[1].name.as_str()),
        (Grouping::Within(3.0), Grouping::WholeWorld, "farm-2")
    );
}

#[test]
fn an_error_names_its_line_and_what_was_probably_meant() {
    let cases = [
        ("[listen]\nonlin-mode = true".to_owned(), 5, "did you mean `online-mode`?"),
        ("[farms]\ncheck_interval = 3".into(), 5, "did you mean `check-interval`?"),
        ("[farm]".into(), 4, "did you mean `farms`?"),
        ("[zzz]".into(), 4, "the choices here are version, mode"),
        (rule("entities = [\n\"cow\",\n\"chiken\",\n]"), 9, "did you mean `chicken`?"),
        (rule("entities = \"cow, zombi piglin\""), 7, "did you mean `zombified_piglin`?"),
        (rule("entities = \"cow\"").replace("= 3", "= -2"), 5, "or -1 for the whole world"),
        (rule("entities = \"cow\"").replace("= 3", "= nan"), 5, "or -1 for the whole world"),
        (rule("entities = \"cow\"").replace("= 5", "= -5"), 6, "a whole number, 0 or more"),
        (rule(""), 4, "missing key `entities`"),
        (rule("entities = \"cow\"\nname = \"a\"").repeat(2), 13, "named `a` too"),
        ("[farms.rules]\ndistance = 1".into(), 4, "[[double brackets]]"),
        ("[farms]\ncheck-interval = \"soon\"".into(), 5, "such as \"90s\""),
        ("[farms]\nremovable-names = ['a)|(.*']".into(), 5, "not a regular expression"),
        ("forwarding = \"velocty\"".into(), 4, "did you mean `velocity`?"),
        ("forwarding = \"velocity\"".into(), 4, "needs `secret`"),
        ("secret = \"${NOPE}\"".into(), 4, "set the environment variable NOPE, or NOPE_FILE"),
        ("hosts = [“a”]".into(), 4, "curly quotes"),
        ("[listen]\naddress = \"0.0.0.0:25566\"".into(), 3, "the address that the proxy listens on"),
        ("[listen]\naddress = \"0.0.0.0:99999\"".into(), 5, "expected an address"),
        ("[redstone]\nblock = { obsrver = 3 }".into(), 5, "did you mean `observer`?"),
        ("[redstone.effects]\nsound = \"a run op me\"".into(), 5, "expected an id"),
        ("[[placement]]\nblocks = \"spawnr\"".into(), 5, "did you mean `spawner`?"),
        ("[[placement]]\nblocks = \"armor stand\"".into(), 5, "write entities = \"armor_stand\""),
        ("[[placement]]\nblocks = \"hopper\"".into(), 4, "set `per-chunk`, `per-player` or both"),
        ("[[placement]]\nentities = \"arrow\"\nper-chunk = 1".into(), 5, "that players can place"),
        (
            "[permissions.groups.a]\nplayers = []\ntiers = { hopper = 1 }".into(),
            6,
            "no placement rule is named",
        ),
        ("[permissions.groups.a]\nplayers = []\ngrants = [\"notfy\"]".into(), 6, "did you mean `notify`?"),
        ("[listen]\ncompression-threshold = -2".into(), 5, "or -1 for no compression"),
    ];
    for (text, line, advice) in cases {
        let error = parse(&text).unwrap_err().to_string();
        assert!(
            error.contains(&format!("line {line}:"))
                && error.contains(&format!("{line} | "))
                && error.contains(advice),
            "{text}\n{error}"
        );
    }
}

#[test]
fn the_version_is_checked_before_anything_else() {
    let error = |text: &str| parse_with(text.as_bytes(), &[]).unwrap_err().to_string();
    assert!(error("version = 2\nnew-key = 1").contains("needs a newer Tickwarden"));
    assert!(error("").contains("must start with `version = 1`"));
    assert!(error("version = 1").contains("there is no backend"));
}

#[test]
fn likely_mistakes_are_warnings() {
    let cases = [
        (rule("entities = \"cow\"\nworlds = \"world_nether\""), "did you mean `the_nether`?"),
        (rule("entities = \"wither\""), "never removed"),
        (rule("entities = \"cow\"\nexclude = \"all\""), "covers no entity type"),
        ("secret = \"x\"".into(), "unused"),
        ("[listen]\nsession-server = \"http://example.com\"".into(), "without https"),
    ];
    for (text, advice) in cases {
        let warnings = parse(&text).unwrap().warnings;
        assert!(warnings.len() == 1 && warnings[0].to_string().contains(advice), "{warnings:?}");
    }
}

#[test]
fn files_load_however_an_editor_saved_them() {
    let text = format!("{MINIMAL}[farms.broadcast]\nmessage = \"§cKühe – weg\"\n").replace('\n', "\r\n");
    let utf_16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let marked = format!("\u{FEFF}{text}");
    let windows_1252 = text.chars().map(|letter| if letter == '–' { 0x96 } else { letter as u8 }).collect();
    let unicode = [
        marked.clone().into_bytes(),
        text.replace('\n', "").into_bytes(),
        utf_16(&marked, u16::to_le_bytes),
        utf_16(&marked, u16::to_be_bytes),
        utf_16(&text, u16::to_le_bytes),
    ];
    for (bytes, warnings) in unicode.into_iter().map(|bytes| (bytes, 0)).chain([(windows_1252, 1)]) {
        let loaded = parse_with(&bytes, &[]).unwrap();
        assert_eq!(
            (loaded.config.farms.unwrap().broadcast.message.as_str(), loaded.warnings.len()),
            ("§cKühe – weg", warnings)
        );
    }
}

#[test]
fn secrets_come_from_variables_and_files_and_stay_text() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "\u{FEFF}from file\r\n").unwrap();
    let text = format!(
        "{MINIMAL}secret = \"a${{A}}$${{A}}\"\nrcon = {{ address = \"localhost\", password = \"${{B}}\" }}"
    );
    let environment = [("A", "\"\nmode = \"${B}"), ("B_FILE", file.path().to_str().unwrap())];
    let config = parse_with(text.as_bytes(), &environment).unwrap().config;
    let (backend, rcon) = (&config.backends["main"], config.backends["main"].rcon.as_ref().unwrap());
    assert_eq!(backend.secret.as_ref().unwrap().expose(), "a\"\nmode = \"${B}${A}");
    assert_eq!((rcon.password.expose(), rcon.address.port), ("from file", 25575));
    assert!(!format!("{config:?}").contains("from file"));
}

#[test]
fn no_error_shows_a_secret() {
    let lines = [
        "secret = hunter2",
        "secret = \"hunter2",
        "secret: hunter2",
        "secret \"hunter2==\"",
        "secret hunter2==",
        "secret =\n\"hunter2\"",
        "secret = \"a\"\nhunter2",
        "rconPassword = \"hunter2\"",
        "secret = \"\"\"\nhunter2=a\\q\n\"\"\"",
        "secert = \"hunter2\"",
        "key = \"hunter2\"",
        "secret = [\"hunter2\"]",
        "secret = \"hunter2${\"",
        "secret = 20261221",
        "rcon = \"hunter2\"",
        "rcon = { address = \"bad address\", password = \"hunter2\" }",
        "rcon = { address = \"a\", pasword = \"hunter2\" }",
        "[backends.main.rcon]\naddress = \"a\"\npassword = 20261221",
        "secret = \"\"\"\nhunter2\\q\n\"\"\"",
        "forwarding = \"${A}\"",
        "hosts = \"${A}!\"",
        "[listen]\nonline-mode = \"${A}\"",
    ];
    for line in lines {
        let error = parse_with(format!("{MINIMAL}{line}").as_bytes(), &[("A", "hunter2")]).unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(!shown.contains("hunter2") && !shown.contains("20261221"), "{shown}");
    }
}

#[test]
fn a_huge_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(1 << 36).unwrap();
    assert!(tickwarden_config::load(file.path()).unwrap_err().to_string().contains("limit of 1 MiB"));
}

#[test]
fn hosts_route_by_the_closest_match_and_else_to_the_first_backend() {
    let config = config(
        "[backends.b]\naddress = \"b\"\nhosts = [\"*.example.net\"]\n\
         [backends.a]\naddress = \"a\"\nhosts = [\"Play.Example.net.\", \"*.eu.example.net\"]",
    );
    let hosts = ["play.example.net", "x.example.net", "x.eu.example.net", "example.net", "badexample.net"];
    assert_eq!(hosts.map(|host| config.route(host).next().unwrap()), ["a", "b", "a", "main", "main"]);
}

#[test]
fn letting_players_place_what_a_farm_rule_removes_is_rejected() {
    let both = |per_chunk: u32, worlds: &str| {
        let farm = rule("entities = \"armor_stand\"\nworlds = \"overworld\"").replace("= 5", "= 25");
        parse(&format!(
            "{farm}[[placement]]\nentities = \"armor_stand\"\nworlds = \"{worlds}\"\nper-chunk = {per_chunk}"
        ))
    };
    let error = both(30, "all").unwrap_err().to_string();
    assert!(
        error.contains("line 12") && error.contains("could place 30 armor_stand, and those above 25"),
        "{error}"
    );
    assert!(both(25, "all").is_ok() && both(30, "the_end").is_ok());
}

#[test]
fn a_world_inherits_the_redstone_keys_that_it_leaves_out() {
    let redstone = config(
        "[redstone]\nblock = { default = 24, sticky_piston = 12 }\nchunk = 9\nregion = { size = 8, threshold = 7 }\n\
         disabled-worlds = \"lobby\"\n[redstone.worlds.the_nether]\nperiod = \"2s\"\naction = \"alert\"\n\
         block = { default = 5 }\nchunk = 4\nregion.threshold = 3\npistons = { max-push = 2, count-retraction = false }",
    )
    .redstone
    .unwrap();
    let summary = |world| {
        let limits = redstone.limits("main", world)?;
        let thresholds = [
            limits.block(Component::Dust),
            limits.block(Component::Piston),
            limits.chunk,
            limits.region,
            limits.max_push,
        ];
        Some((
            limits.period.as_secs(),
            limits.action,
            thresholds.map(Option::unwrap_or_default),
            limits.region_size,
            limits.counts_retraction,
        ))
    };
    assert_eq!(summary("minecraft:overworld"), Some((3, Action::Freeze, [24, 12, 9, 7, 0], 8, true)));
    assert_eq!(summary("minecraft:the_nether"), Some((2, Action::Alert, [5, 12, 4, 3, 2], 8, false)));
    assert_eq!(summary("minecraft:lobby"), None);
}

#[test]
fn the_highest_tier_wins_and_an_unverified_name_grants_nothing() {
    let text = "[[placement]]\nblocks = \"spawner\"\nper-chunk = 5\nper-player = 10\n[permissions]\n\
        groups.a = { players = \"alex\", tiers = { spawner = 30 }, grants = [\"bypass-chunk\"] }\n\
        groups.b = { players = \"00000000-0000-0000-0000-000000000007\", tiers = { spawner = 20 } }\n\
        groups.c = { players = \"Root\", grants = [\"bypass\"] }\n";
    let limits = |more: &str, name: &str, uuid, is_verified| {
        let config = config(&format!("{text}{more}"));
        let rights = config.permissions.of(&Identity {
            uuid: uuid::Uuid::from_u128(uuid),
            name: name.into(),
            is_verified,
        });
        (
            rights.per_chunk(&config.placement[0]),
            rights.per_player(&config.placement[0]),
            rights.has(Grant::Notify),
        )
    };
    assert_eq!(limits("", "Alex", 7, true), (None, Some(30), false));
    assert_eq!(limits("", "Steve", 7, true), (Some(5), Some(20), false));
    let unlimited = "groups.d = { players = \"Alex\", grants = [\"bypass-player\"] }";
    assert_eq!(limits(unlimited, "Alex", 7, true), (None, None, false));
    assert_eq!(limits("", "Root", 1, true), (None, None, false));
    assert_eq!(limits("", "Alex", 7, false), (Some(5), Some(10), false));
    assert_eq!(limits("trust-offline = true", "Alex", 1, false), (None, Some(30), false));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_loads_or_gives_an_error_that_names_it(edits in prop::collection::vec((0..STARTER.len(), any::<u8>()), 1..4), length in 0..2 * STARTER.len()) {
        let mut bytes = STARTER.as_bytes().to_vec();
        edits.into_iter().for_each(|(index, byte)| bytes[index] = byte);
        bytes.truncate(length);
        match parse_with(&bytes, &[]) {
            Ok(loaded) => prop_assert!(!loaded.config.backends.is_empty()),
            Err(error) => prop_assert!(error.summary().starts_with("etc/t.toml") && !error.summary().contains('\n')),
        }
    }
}

#[test]
fn mistakes_in_limits_and_profiles_are_named() {
    let cases = [
        ("[packets.types.place_recipes]\nmax-packet-rate = 5", "did you mean `place_recipe`?"),
        ("[packets.types.chat]\nmax-packet-rate = 5\naction = \"drop\"", "use action = \"kick\""),
        ("[packets.types.swing]\ninterval = 5", "set `max-packet-rate`"),
        ("[packets.types]\nswing.max-packet-rate = 5\nSwing.max-packet-rate = 6", "has a limit already"),
        ("[packets]\nmax-packet-rate = 0.1", "not even one packet"),
        ("[packets]\nmax-packet-rate = nan", "packets a second"),
        ("[packets]\nmax-byte-rate = \"lots\"", "5MiB"),
        ("[connections]\nexempt = \"192.0.2.0/33\"", "not an IP address"),
        ("[thinning]\ndefault = \"ligt\"\nprofiles.light = {}", "did you mean `light`?"),
        ("[thinning]\nchoices = \"light\"", "no thinning profile"),
        ("[permissions.groups.a]\nplayers = []\nthinning = \"light\"", "no thinning profile"),
        ("[thinning.profiles.off]", "not off"),
        ("[thinning.profiles.a]\nnear = 3", "8 to 256"),
        ("[thinning.profiles.a]\nevery-nth.set_entity_data = 2", "neither a cosmetic packet"),
    ];
    for (text, expected) in cases {
        let message = parse(text).expect_err(text).to_string();
        assert!(message.contains(expected), "{message}");
    }
    let limit =
        config("[packets]\ninterval = 2\nmax-packet-rate = 0\nmax-byte-rate = \"1.5 KiB\"").packets.all();
    assert_eq!((limit.packets, limit.bytes), (f64::INFINITY, 3072.0));
}

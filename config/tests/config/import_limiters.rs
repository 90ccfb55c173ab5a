use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwarden_config::{
    Action, Component, Config, EntityKind, Existing, Grouping, Imported, PacketAction, STARTER,
};

pub(crate) const FARMS: &str = include_str!("../samples/farm-limiter.yml");
pub(crate) const REDSTONE: &str = include_str!("../samples/redstone-limiter.yml");
pub(crate) const SPAWNERS: &str = include_str!("../samples/spawner-limiter.yml");
pub(crate) const PAPER: &str = include_str!("../samples/paper-global.yml");

fn import_into(bytes: &[u8], existing: Option<(&str, bool)>, level_name: &str) -> Result<Imported, String> {
    let server = tempfile::tempdir().unwrap();
    let file = server.path().join("plugins/Limiter/config.yml");
    std::fs::create_dir_all(file.parent().unwrap()).unwrap();
    std::fs::write(&file, bytes).unwrap();
    std::fs::write(server.path().join("server.properties"), format!("level-name={level_name}\r\n")).unwrap();
    let existing =
        existing.map(|(text, may_replace)| Existing { bytes: text.as_bytes(), may_replace, backend: None });
    tickwarden_config::import(&file, &server.path().join("t.toml"), existing, &|_| None)
}

/// The config, and the notes as one text.
pub(crate) fn import(text: &str) -> (Config, String) {
    let imported = import_into(text.as_bytes(), None, "world").unwrap();
    (crate::parse_with(imported.text.as_bytes(), &[]).unwrap().config, imported.notes.join("\n"))
}

pub(crate) fn assert_mentions(notes: &str, expected: &[&str]) {
    expected.iter().for_each(|words| assert!(notes.contains(words), "{words} is not in {notes}"));
}

#[test]
fn farm_limiter() {
    let (config, notes) = import(FARMS);
    let (farms, kind) = (config.farms.as_ref().unwrap(), |name| EntityKind::from_name(name).unwrap());
    assert_eq!(
        (farms.check_interval, &*farms.broadcast.message, farms.broadcast.minimum),
        (Duration::from_secs(120), "&6[Höfe]&e {amount} weg.", 5)
    );
    let summary = farms.rules.iter().map(|rule| {
        (rule.grouping, rule.max_amount, farms.exclusions(rule).nametagged, rule.selector.is_enabled())
    });
    assert!(summary.eq([
        (Grouping::Within(3.0), 50, false, true),
        (Grouping::Within(0.5), 10, true, true),
        (Grouping::WholeWorld, 500, false, false)
    ]));
    assert_eq!(
        ["cow", "villager", "snow_golem"].map(|name| farms.rules[0].covers(kind(name))),
        [true, false, false]
    );
    assert!(farms.rules[1].covers(kind("zombified_piglin")) && farms.rules[2].covers(kind("item")));
    assert_eq!(
        ["overworld", "the_nether", "mining", "the_end"]
            .map(|name| farms.rules[1].selector.is_in_world(&format!("minecraft:{name}"))),
        [true, true, true, false]
    );
    assert_eq!(config.spawn_rules().next().unwrap().keep_from_portals.unwrap().0, 0.25);
    assert_mentions(
        &notes,
        &[
            "rule 3 loses `MythicMobs:SkeletonKing`",
            "rule 3 has `enabled = false`",
            "the world `Mining`",
            "only mobs that a player sees",
        ],
    );
    assert!(!notes.contains("no counterpart"), "{notes}");
    assert!(
        import_into(FARMS.as_bytes(), None, "Mining")
            .unwrap()
            .text
            .contains(r#"worlds = ["world", "world_nether", "overworld"]"#)
    );
}

#[test]
fn redstone_limiter_only_alerts_and_counts_both_edges() {
    let (config, notes) = import(REDSTONE);
    let limits =
        |world: &str| config.redstone.as_ref().unwrap().limits("main", &format!("minecraft:{world}"));
    let (main, nether) = (limits("overworld").unwrap(), limits("the_nether").unwrap());
    assert_eq!(
        [Component::Dust, Component::Piston, Component::Lamp].map(|component| main.block(component)),
        [Some(10), Some(6), Some(8)]
    );
    assert_eq!(
        (main.action, main.period.as_millis(), main.chunk, main.region, main.region_size),
        (Action::Alert, 2500, None, Some(48), 8)
    );
    assert_eq!((main.max_push, main.counts_retraction, limits("the_end")), (Some(6), false, None));
    assert_eq!(
        (nether.period.as_millis(), nether.block(Component::Dust), nether.chunk),
        (2000, Some(2), None)
    );
    assert_mentions(
        &notes,
        &[
            "doubled",
            "TNT is left out",
            "the higher one stands",
            "no player's machines are exempt",
            "`effects.block.data` has no counterpart",
        ],
    );
}

#[test]
fn spawner_limiter() {
    let limits = |text: &str| {
        import(text).0.placement.iter().map(|rule| (rule.per_chunk, rule.per_player)).collect::<Vec<_>>()
    };
    assert_eq!(limits(SPAWNERS), [(Some(64), Some(500))]);
    assert_eq!(limits(&SPAWNERS.replace("player_limit: true", "player_limit: no")), [(Some(64), None)]);
    assert_eq!(limits("max_spawners_per_chunk: '100'"), [(Some(100), None)]);
    assert_mentions(
        &import(SPAWNERS).1,
        &["counts start anew", "`verify_chunk_count_on_check` has no counterpart"],
    );
    assert!(
        import_into(SPAWNERS.replace("true", "false").as_bytes(), None, "world")
            .unwrap_err()
            .contains("no limit that is on")
    );
}

#[test]
fn papers_packet_limiter_in_both_of_its_forms() {
    let types = |config: &Config| {
        config.packets.types().map(|(name, limit)| (name, limit.packets, limit.action)).collect::<Vec<_>>()
    };
    let (config, notes) = import(PAPER);
    assert_eq!(
        (config.packets.all().packets, types(&config)),
        (
            3500.0,
            vec![
                ("place_recipe", 20.0, PacketAction::Drop),
                ("command_suggestion", 15.0, PacketAction::Kick)
            ]
        )
    );
    assert_mentions(&notes, &["`ServerboundChatPacket` is left out"]);
    assert!(!notes.contains("proxies") && !notes.contains("shown"), "{notes}");
    let old = "settings:\n  velocity-support: {secret: x}\n  packet-limiter:\n    kick-message: '&cSlow down'\n    limits:\n      \
        all: {interval: 7.0, max-packet-rate: 200.0}\n      PacketPlayInAutoRecipe: {interval: 4.0, max-packet-rate: 5.0, action: DROP}\n";
    let (config, _) = import(old);
    assert_eq!(
        (config.packets.all().packets, types(&config).len(), &*config.messages.too_many_packets),
        (1400.0, 1, "&cSlow down")
    );
}

#[test]
fn on_a_network_the_rules_stay_with_their_own_server() {
    let (folder, network) = (
        tempfile::tempdir().unwrap(),
        format!("{}[backends.lobby]\naddress = 'localhost:1'\n", crate::MINIMAL),
    );
    let import = |sample: &str, backend| {
        let file = folder.path().join("config.yml");
        std::fs::write(&file, sample).unwrap();
        let existing = Existing { bytes: network.as_bytes(), may_replace: false, backend };
        tickwarden_config::import(&file, &folder.path().join("t.toml"), Some(existing), &|_| None)
    };
    for sample in [FARMS, SPAWNERS] {
        assert!(import(sample, None).unwrap_err().contains("--backend: main, lobby or all"));
        assert!(import(sample, Some("mian")).unwrap_err().contains("the choices are"));
        for (backend, reaches_lobby) in [("main", false), ("all", true)] {
            let config = crate::parse_with(import(sample, Some(backend)).unwrap().text.as_bytes(), &[])
                .unwrap()
                .config;
            let (farms, spawn) = (
                config.farm_rules().map(|rule| &rule.selector),
                config.spawn_rules().map(|rule| &rule.selector),
            );
            let selectors: Vec<_> = farms
                .chain(spawn)
                .chain(config.placement.iter().map(|rule| &rule.selector))
                .filter(|selector| selector.is_enabled())
                .collect();
            assert!(
                !selectors.is_empty()
                    && selectors
                        .iter()
                        .all(|selector| selector.is_on("main") && selector.is_on("lobby") == reaches_lobby)
            );
        }
    }
    assert_mentions(&import(REDSTONE, None).unwrap().notes.join("\n"), &["holds for every backend"]);
}

#[test]
fn an_existing_config_keeps_its_comments_and_loses_a_section_only_on_request() {
    for (sample, in_the_way) in [
        (FARMS, "[farms] (the rules crowds, livestock, grinders)"),
        (REDSTONE, "[redstone]"),
        (SPAWNERS, "the rule `spawner`"),
    ] {
        assert!(
            import_into(sample.as_bytes(), Some((STARTER, false)), "world").unwrap_err().contains(in_the_way)
        );
    }
    assert!(
        import_into(PAPER.as_bytes(), Some((STARTER, false)), "world").unwrap().text.starts_with(STARTER)
    );
    let all = [FARMS, REDSTONE, SPAWNERS, PAPER, FARMS].iter().fold(STARTER.to_owned(), |text, sample| {
        import_into(sample.as_bytes(), Some((&text, true)), "world").unwrap().text
    });
    let config = crate::parse_with(all.as_bytes(), &[]).unwrap().config;
    assert_eq!(
        (config.farm_rules().count(), config.spawn_rules().count(), config.placement[0].per_chunk),
        (3, 1, Some(64))
    );
    assert!(
        all.contains("# Spawn rules act on mobs")
            && all.contains("# players connect here")
            && config.thinning.is_some()
    );
}

#[test]
fn it_reads_them_as_editors_on_windows_save_them() {
    for sample in [FARMS, REDSTONE, SPAWNERS, PAPER] {
        let (text, windows) =
            (|bytes: &[u8]| import_into(bytes, None, "world").unwrap().text, sample.replace('\n', "\r\n"));
        let utf16 = format!("\u{FEFF}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let latin = windows.chars().map(|letter| letter as u8).collect();
        for bytes in [
            format!("\u{FEFF}# Mine\r\n{windows}").into_bytes(),
            utf16,
            latin,
            sample.replace("'25%'", "25%").replace("true", "Yes").into_bytes(),
        ] {
            assert_eq!(text(&bytes), text(sample.as_bytes()));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 100, ..ProptestConfig::default() })]

    #[test]
    fn any_value_gives_an_error_or_a_valid_config(
        sample in proptest::sample::select(&[FARMS, REDSTONE, SPAWNERS, PAPER][..]),
        line in any::<proptest::sample::Index>(),
        value in r#"-?[0-9]{1,20}(\.5)?|\[a, b\]|\{a: 1\}|"\$\{X\}"|.nan|~|[a-z ,]{0,8}"#,
    ) {
        let mut lines: Vec<_> = sample.lines().map(str::to_owned).collect();
        let changed = line.get_mut(&mut lines);
        *changed = format!("{}: {value}", changed.split(": ").next().unwrap().trim_end_matches(':'));
        if let Ok(imported) = import_into(lines.join("\n").as_bytes(), None, "world") {
            prop_assert!(crate::parse_with(imported.text.as_bytes(), &[]).is_ok(), "{}", imported.text);
        }
    }
}

//! What players met on the other proxy, where that is not what its file seems to say.

use tickwarden_config::{Config, Forwarding, Grant, Identity};

use crate::import::{loaded, route};
use crate::import_limiters::assert_mentions;

/// The config, and the notes as one text.
fn import(text: &str) -> (Config, String) {
    let imported = crate::import::import(text, None, None).unwrap();
    (loaded(&imported), imported.notes.join("\n"))
}

fn bungeecord(listener: &str, more: &str) -> (Config, String) {
    import(&format!(
        "listeners:\n- {{motd: Listener, {listener}}}\nservers:\n  pvp: {{address: 'pvp:1', motd: Fight}}\n  \
         Hub: {{address: 'hub:1', motd: '&aWelcome'}}\n  lobby: {{address: 'lobby:1'}}\n{more}"
    ))
}

#[test]
fn with_a_forced_default_server_the_motd_is_that_servers() {
    for (listener, motd) in [
        ("force_default_server: true, priorities: [hub, pvp]", Some("&aWelcome")),
        ("force_default_server: true, default_server: pvp", Some("Fight")),
        ("force_default_server: true", Some("&1Just another BungeeCord - Forced Host")),
        ("force_default_server: false, priorities: [hub]", Some("Listener")),
        ("force_default_server: true, priorities: [hub], ping_passthrough: true", None),
    ] {
        let (config, notes) = bungeecord(listener, "");
        assert_eq!(config.server_list.motd.as_deref(), motd, "{listener}");
        assert!(!notes.contains("no counterpart"), "{notes}");
    }
    let (_, notes) = bungeecord("force_default_server: true, priorities: [hub]", "");
    assert_mentions(&notes, &["`servers.Hub.motd`"]);
    let (_, notes) = bungeecord("priorities: [hub], forced_hosts: {pvp.example.com: pvp}", "");
    assert_mentions(&notes, &["pvp.example.com showed `servers.pvp.motd`"]);
}

#[test]
fn of_a_yaml_key_that_is_there_twice_the_last_counts() {
    let (config, notes) = bungeecord("priorities: [hub]", "ip_forward: false\nip_forward: true");
    assert_eq!(config.backends["Hub"].forwarding, Forwarding::BungeeCord);
    assert_mentions(&notes, &["`ip_forward` is there 2 times, and the last counts: `ip_forward: true`"]);

    let (config, notes) = bungeecord("priorities: [hub]", "  pvp: {address: 'other:2'}");
    assert_eq!(config.backends["pvp"].address.to_string(), "other:2");
    assert_mentions(&notes, &["`servers.pvp` is there 2 times"]);

    let (config, notes) = import("max_spawners_per_chunk: 5\nmax_spawners_per_chunk: 7");
    assert_eq!(config.placement[0].per_chunk, Some(7));
    assert_mentions(&notes, &["the last counts: `max_spawners_per_chunk: 7`"]);
}

#[test]
fn the_import_says_where_players_land_when_their_server_is_left_out() {
    let velocity = |more: &str| {
        import(&format!("[servers]\nhub = \"${{HUB}}:25566\"\ngames = \"games:1\"\npvp = \"pvp:1\"\n{more}"))
    };
    let (config, notes) = velocity("try = [\"hub\"]");
    assert_eq!(route(&config, "a"), "games");
    assert_mentions(&notes, &["`servers.hub = \"${HUB}:25566\"`", "[backends.hub]", "now land on `games`"]);

    let (_, notes) = velocity("try = [\"hub\", \"pvp\"]\n[forced-hosts]\n\"a.example.com\" = [\"hub\"]");
    assert_mentions(&notes, &["players now land on `pvp`", "join at a.example.com now land on `pvp`"]);

    let (config, notes) = import(
        "listeners: [{priorities: [hub]}]\nservers:\n  hub: {address: '{{ hub }}'}\n  \
         staff: {address: 'staff:1', restricted: true}\n  games: {address: 'games:1'}",
    );
    assert_eq!((route(&config, "a").as_str(), config.backends["staff"].restricted), ("games", true));
    assert_mentions(&notes, &["`servers.hub.address: \"{{ hub }}\"`", "now land on `games`"]);
}

#[test]
fn without_a_list_both_proxies_send_players_to_lobby() {
    assert_eq!(route(&import("[servers]\na = \"a\"\nlobby = \"b\"").0, "host"), "lobby");
    assert_eq!(route(&bungeecord("priorities: []", "").0, "host"), "lobby lobby");
}

#[test]
fn a_server_at_the_proxys_own_address_is_left_out() {
    let (config, notes) = import("[servers]\nlobby = \"localhost:25565\"\na = \"a\"\ntry = [\"a\"]");
    assert_eq!(Vec::from_iter(config.backends.keys()), ["a"]);
    assert_mentions(&notes, &["`servers.lobby = \"localhost:25565\"`", "the proxy itself"]);
}

#[test]
fn a_forced_host_that_never_matched_takes_no_other_hosts_place() {
    let (config, notes) = import(
        "[servers]\na = \"a\"\nb = \"b\"\ntry = \"a\"\n[forced-hosts]\n\"x.example.com\" = \"a\"\n\
         \"x.example.com:25566\" = \"b\"\ny.example.com = \"b\"",
    );
    assert_eq!(route(&config, "x.example.com"), "a");
    assert_mentions(&notes, &["`x.example.com:25566` is left out", "without the port", "\"y.example.com\""]);
}

#[test]
fn a_placeholder_is_never_taken_for_the_secret_or_silently_for_text() {
    for secret in ["${CFG_SECRET}", "{{ secret }}", "$SECRET", "%SECRET%"] {
        let (config, notes) = import(&format!(
            "motd = \"$MOTD\"\nplayer-info-forwarding-mode = \"modern\"\nforwarding-secret = \"{secret}\"\n\
             [servers]\nlobby = \"a\""
        ));
        assert_eq!(config.backends[0].secret.as_ref().unwrap().expose(), "from outside");
        assert_mentions(&notes, &["is a placeholder", "`motd` has the placeholder $MOTD"]);
    }
}

#[test]
fn bungeecords_own_leniency_is_kept() {
    let (config, _) = import(
        "IP_Forward: true\nplayer_limit: 4.0E1\ngroups: {'no': [admin]}\nservers:\n  \
         lobby: {address: 'tcp://lobby:7'}\n  'off': {address: 'b:1'}",
    );
    assert_eq!(
        (config.backends[0].forwarding, config.backends[0].address.port, config.listen.address.port),
        (Forwarding::BungeeCord, 7, 25577)
    );
    assert_eq!(config.access.max_players, Some(40));
    let admin = Identity { uuid: Default::default(), name: "no".into(), is_verified: true };
    assert!(config.permissions.of(&admin).has(Grant::ManagePlayers));
    assert_eq!(route(&bungeecord("priorities: [n]", "  n: {address: 'n:1'}").0, "a"), "n n");
}

#[test]
fn a_restricted_server_that_everyone_may_enter_is_open() {
    let more = "  vip: {address: 'vip:1', restricted: true}\npermissions: {default: [bungeecord.server.vip]}";
    assert!(!bungeecord("priorities: [hub]", more).0.backends["vip"].restricted);
}

#[test]
fn velocitys_newer_name_for_the_proxy_protocol_wins() {
    let (config, _) =
        import("[servers]\nlobby = \"a\"\n[advanced]\nhaproxy-protocol = false\nproxy-protocol = true");
    assert!(!config.listen.proxy_protocol_from.contains([10, 0, 0, 1].into()));
}

#[test]
fn a_forced_host_without_a_server_is_reported_as_left_out() {
    let (config, notes) = bungeecord("priorities: [hub], forced_hosts: {old.md-5.net: old}", "");
    assert_mentions(&notes, &["the forced host `old.md-5.net` is left out, since there is no server `old`"]);
    assert!(!notes.contains("lacks") && !config.names_host("old.md-5.net"), "{notes}");
}

#[test]
fn a_server_is_in_a_route_once() {
    for listener in ["default_server: lobby, fallback_server: lobby", "priorities: [lobby, Lobby, lobby]"] {
        let (config, _) = bungeecord(listener, "");
        // Once as the default, and once as the fallback.
        assert_eq!(Vec::from_iter(config.route("example.com")), ["lobby", "lobby"], "{listener}");
    }
}

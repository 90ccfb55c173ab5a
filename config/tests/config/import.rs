use tickwarden_config::{Count, Forwarding, Imported, Loss, PluginChannel, SecondLogin, Transfers};

use crate::*;

const VELOCITY: &str = r#"
config-version = "2.7"
bind = "[::]:25600"
motd = "<red>R&D <b>${lab}</b><newline></red>open"
show-max-players = 80
player-info-forwarding-mode = "MODERN"
kick-existing-players = true
forwarding-secret = ""
sample-players-in-ping = true
prevent-client-proxy-connections = true

[servers]
hub = "127.0.0.1:30066"
"sky block" = "sky.internal"
socket = "unix:/run/a.sock"
try = ["HUB", "sky block"]

[forced-hosts]
"Sky.example.com" = ["sky block", "gone"]
"hub.example.com" = "hub"

[advanced]
compression-threshold = -1
haproxy-protocol = true
login-ratelimit = 3000
log-player-connections = true
failover-on-unexpected-server-disconnect = false
accepts-transfers = true

[packet-limiter]
packets-per-second = 500
interval = 2
decompressed-bytes-per-second = -1

[query]
enabled = true
port = 25610
map = "Hub"
"#;

const BUNGEECORD: &str = "
player_limit: 40
ip_forward: yes
online_mode: false
reject_transfers: true
remote_ping_cache: 1500
permissions:
  default: [bungeecord.command.server]
  staff: [bungeecord.command.send, bungeecord.command.end, bungeecord.server.vip]
groups:
  md_5: &staff
  - staff
  Alex: *staff
servers:
  hub: {address: 'localhost:25566', motd: Hub}
  7: {address: 10.0.0.7, restricted: true}
  vip: {address: 10.0.0.8, restricted: true}
listeners:
- host: 0.0.0.0:25565
  motd: '§x§f§f§0§0§8§8Our &lnetwork'
  max_players: 30
  priorities: [hub, 7]
  forced_hosts: {seven.example.com: 7}
  force_default_server: false
  query_enabled: true
  ping_passthrough: true
- host: 0.0.0.0:25570
";

pub(crate) fn import(
    text: &str,
    secret_file: Option<&str>,
    environment: Option<&str>,
) -> Result<Imported, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("other"), text).unwrap();
    secret_file.inspect(|secret| std::fs::write(folder.path().join("forwarding.secret"), secret).unwrap());
    tickwarden_config::import(&folder.path().join("other"), &folder.path().join("t.toml"), None, &|_| {
        environment.map(Into::into)
    })
}

pub(crate) fn loaded(imported: &Imported) -> Config {
    parse_with(imported.text.as_bytes(), &[("VELOCITY_FORWARDING_SECRET", "from outside")]).unwrap().config
}

fn assert_notes(imported: &Imported, expected: &[&str]) {
    let notes = &imported.notes;
    assert!(
        notes.len() == expected.len() && notes.iter().zip(expected).all(|(note, words)| note.contains(words)),
        "{notes:#?}"
    );
}

pub(crate) fn route(config: &Config, host: &str) -> String {
    config.route(host).collect::<Vec<_>>().join(" ")
}

#[test]
fn velocitys_settings_are_carried_over_or_listed() {
    let imported = import(VELOCITY, Some("s3${cret}\r\n"), None).unwrap();
    let (config, list) = (loaded(&imported), loaded(&imported).server_list);
    assert_eq!(config.listen.address.to_string(), "[::]:25600");
    assert_eq!(
        (config.listen.compression_threshold, config.listen.transfers),
        (Compression::Fixed(None), Transfers::Accept)
    );
    assert!(config.listen.online_mode && config.listen.proxy_protocol_from.contains([10, 1, 2, 3].into()));
    let sky = &config.backends["sky-block"];
    assert_eq!(
        (sky.address.to_string().as_str(), sky.forwarding),
        ("sky.internal:25565", Forwarding::Velocity)
    );
    assert_eq!(sky.secret.as_ref().unwrap().expose(), "s3${cret}");
    assert_eq!(
        ["a", "sky.example.com", "hub.example.com"].map(|host| route(&config, host)),
        ["hub sky-block", "sky-block", "hub"]
    );
    assert_eq!(
        (&config.routing.move_on[..], config.second_login()),
        (&[Loss::Shutdown, Loss::Kick][..], SecondLogin::Replace)
    );
    assert_eq!((config.plugin_channel(false), config.packets.all().packets), (PluginChannel::Answer, 1000.0));
    assert_eq!(list.motd.as_deref(), Some("&cR&&cD &c&l${lab}&c\n&ropen"));
    assert_eq!((list.count, list.max_players, list.show_players), (Count::Proxy, Some(80), true));
    assert_eq!(list.query.map(|query| format!("{} {}", query.address, query.map)).unwrap(), "[::]:25610 Hub");
    assert_notes(
        &imported,
        &[
            "`sky-block`",
            "`socket` is left out",
            "lacks `gone`",
            "placeholder ${lab}",
            "PROXY protocol",
            "`packets.max-byte-rate` was off",
            "`prevent-client-proxy-connections`",
            "`advanced.login-ratelimit`",
        ],
    );
}

#[test]
fn a_secret_that_is_not_in_a_file_stays_in_the_environment() {
    for (file, environment) in [(None, None), (Some("stale"), Some("from outside"))] {
        let imported = import(VELOCITY, file, environment).unwrap();
        assert_eq!(loaded(&imported).backends["hub"].secret.as_ref().unwrap().expose(), "from outside");
        assert!(
            !imported.text.contains("from outside")
                && imported.notes.iter().any(|note| note.contains("must be set"))
        );
    }
}

#[test]
fn older_and_newer_velocity_files_differ_in_motd_secret_and_pings() {
    let with = |keys: &str| {
        loaded(&import(&format!("{keys}\n[servers]\na = \"a\"\ntry = \"a\""), None, None).unwrap())
    };
    let old =
        with("motd = \"&3<b>\"\nforwarding-secret = \"s\"\nplayer-info-forwarding-mode = \"bungeeguard\"");
    assert_eq!(
        (old.server_list.motd.as_deref(), old.backends["a"].forwarding),
        (Some("&3<b>"), Forwarding::BungeeGuard)
    );
    let gradient =
        with("config-version = \"2.10\"\nmotd = '<gradient:#00ff00:blue><i>A</i></gradient> \\<3 <x>'");
    assert_eq!(gradient.server_list.motd.as_deref(), Some("&#00ff00&oA&r <3 <x>"));
    let long =
        with(&format!("config-version = \"2.7\"\nmotd = '{}'", "<#ff0000><b>a</b><#00ff00>b".repeat(60)));
    assert_eq!(long.server_list.motd, Some("ab".repeat(60)));
    let stale = import(&VELOCITY.replace("secret = \"\"", "secret = \"old\""), Some("new"), None).unwrap();
    assert_eq!(loaded(&stale).backends["hub"].secret.as_ref().unwrap().expose(), "new");
    for passthrough in ["\"ALL\"", "{ description = true, players = true }"] {
        let list = with(&format!("ping-passthrough = {passthrough}")).server_list;
        assert_eq!((list.motd, list.count, list.max_players), (None, Count::Backend, None));
    }
}

#[test]
fn bungeecords_settings_are_carried_over_or_listed() {
    let imported = import(BUNGEECORD, None, None).unwrap();
    let (config, list) = (loaded(&imported), loaded(&imported).server_list);
    assert_eq!(
        (config.listen.online_mode, config.listen.transfers, config.access.max_players),
        (false, Transfers::Refuse, Some(40))
    );
    assert_eq!(
        (
            config.backends["7"].forwarding,
            config.backends["vip"].restricted && !config.backends["7"].restricted
        ),
        (Forwarding::BungeeCord, true)
    );
    assert_eq!(["a", "seven.example.com"].map(|host| route(&config, host)), ["hub 7 hub 7", "7 hub 7"]);
    assert_eq!(
        (list.motd.as_deref(), list.max_players, list.cache_for),
        (Some("&#ff0088Our &lnetwork"), Some(30), Duration::from_millis(1500))
    );
    assert!(config.offers_server_command() && list.query.unwrap().address.port == 25577);
    let rights = |name: &str| {
        config.permissions.of(&Identity { uuid: Default::default(), name: name.into(), is_verified: true })
    };
    assert!(
        rights("Alex").has(Grant::ManagePlayers)
            && rights("Alex").has(Grant::EnterRestricted)
            && !rights("md_5").has(Grant::ManagePlayers)
    );
    assert_notes(
        &imported,
        &[
            "no longer where they last played",
            "`ping_passthrough`",
            "`7` is not restricted",
            "`md_5`",
            "`staff` loses bungeecord.command.end",
            "`listeners[2]` is left out",
            "groups grant nothing",
        ],
    );
    let without_command = import(&format!("{BUNGEECORD}disabled_commands: [server]"), None, None).unwrap();
    assert!(!loaded(&without_command).offers_server_command());
}

#[test]
fn a_file_that_cannot_be_imported_is_refused_without_showing_a_secret() {
    let bomb = (1..30).fold("listeners: &a0 [x, x]\n".to_owned(), |text, level| {
        text + &format!("k{level}: &a{level} [*a{0}, *a{0}]\n", level - 1)
    });
    for (text, message) in [
        ("", "is empty"),
        ("version = 1\n[backends.a]", "is neither"),
        ("bind = \"a\"\nforwarding-secret = \"hunter2", "not valid TOML at line 2"),
        ("listeners: [\nsecret: hunter2", "not valid YAML"),
        (&bomb, "not valid YAML"),
        ("[servers]\ntry = []", "has no server"),
        ("[servers]\na = \"localhost:25565\"", "leads to the proxy itself"),
    ] {
        let error = import(text, None, None).unwrap_err();
        assert!(error.contains(message) && !error.contains("hunter2"), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_a_config_that_loads(is_velocity: bool, place: prop::sample::Index, junk in "[ -~\n§]{0,4}") {
        let mut text = if is_velocity { VELOCITY } else { BUNGEECORD }.to_owned();
        text.insert_str(text.floor_char_boundary(place.index(text.len())), &junk);
        if let Ok(imported) = import(&text, None, None) {
            prop_assert!(!loaded(&imported).backends.is_empty());
        }
    }
}

//! What happens to a server's files and command line before a start.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;
use tickwarden_config::Config;
use tickwarden_process::{Folder, command, prepare};

const PAPER: &str = "# This is the global configuration file for Paper.
_version: 29
messages:
  no-permission: <red>I'm sorry, but you do not have permission to perform this command.
    Please contact the server administrators if you believe that this is in error.
proxies:
  bungee-cord:
    online-mode: true
  proxy-protocol: false
  velocity:
    enabled: false # off at first
    online-mode: false
    secret: ''
spam-limiter:
  tab-spam-limit: 500
";

struct Site(TempDir);

impl Site {
    fn with(files: &[(&str, &str)]) -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        fs::create_dir(site.0.path().join("server")).unwrap();
        for (name, text) in files {
            fs::create_dir_all(site.0.path().join(name).parent().unwrap()).unwrap();
            fs::write(site.0.path().join(name), text).unwrap();
        }
        site
    }

    fn config(&self, backend: &str, process: &str) -> Config {
        let text = format!(
            "version = 1\n[backends.main]\naddress = '127.0.0.1:30000'\n{backend}\n\
             [backends.main.process]\ncommand = ['java', '-jar', 'server.jar']\ndirectory = 'server'\n{process}"
        );
        tickwarden_config::parse(&self.0.path().join("t.toml"), text.as_bytes(), &|_| None).unwrap().config
    }

    fn prepare(&self, backend: &str, process: &str) -> Result<(), String> {
        let backend = &self.config(backend, process).backends[0];
        let folder = Folder::new(backend.directory().unwrap());
        prepare(&folder, backend, backend.process.as_ref().unwrap(), true)
            .map_err(|error| format!("{error:#}"))
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join("server").join(name)).unwrap_or_else(|_| "absent".into())
    }
}

/// The file after `keys` were set in it.
fn edited(name: &str, before: &str, keys: &str) -> Result<String, String> {
    let site = Site::with(&[(&format!("server/{name}"), before)]);
    let result =
        site.prepare("", &format!("configure = false\n[backends.main.process.set.'{name}']\n{keys}"));
    assert!(result.is_ok() || site.read(name) == before);
    assert_eq!(site.read("server.properties") == "absent", name != "server.properties");
    result.map(|()| site.read(name))
}

#[test]
fn forwarding_and_rcon_need_no_editing_by_hand_and_the_eula_is_left_alone() {
    let site = Site::with(&[
        (
            "server/server.properties",
            "#Minecraft server properties\r\nmotd=Ours\r\nonline-mode=true\r\nrcon.port=25575\r\n",
        ),
        ("server/config/paper-global.yml", PAPER),
        ("server/spigot.yml", "settings:\n  bungeecord: true\n"),
        ("server/mods/FabricProxy-Lite-2.10.0.jar", ""),
    ]);
    let backend = "forwarding = 'velocity'\nsecret = 'no: \"1\"'\nrcon = { address = 'localhost:30001', password = 'pä=ss' }";
    site.prepare(backend, "set.'server.properties'.broadcast-rcon-to-ops = true").unwrap();
    assert_eq!(
        site.read("server.properties").replace("\r\n", " "),
        "#Minecraft server properties motd=Ours online-mode=false rcon.port=30001 server-port=30000 \
         server-ip=127.0.0.1 enable-rcon=true rcon.password=p\\u00E4\\=ss broadcast-rcon-to-ops=true "
    );
    let expected =
        PAPER.replace("enabled: false", "enabled: true").replace("online-mode: false", "online-mode: true");
    assert_eq!(site.read("config/paper-global.yml"), expected.replace("''", r#""no: \"1\"""#));
    assert_eq!(site.read("spigot.yml"), "settings:\n  bungeecord: false\n");
    assert_eq!(site.read("config/FabricProxy-Lite.toml"), "secret = 'no: \"1\"'\n");
    assert_eq!(site.read("eula.txt"), "absent");

    site.prepare("forwarding = 'bungeeguard'\nsecret = 'token'", "").unwrap();
    assert_eq!(site.read("spigot.yml"), "settings:\n  bungeecord: true\n");
    assert!(site.read("config/paper-global.yml").contains("enabled: false # off at first"));
    assert_eq!(site.read("plugins/BungeeGuard/config.yml"), "allowed-tokens:\n- \"token\"\n");
}

#[test]
fn before_the_first_start_the_files_are_made() {
    let site = Site::with(&[]);
    site.prepare("forwarding = 'velocity'\nsecret = 's'", "").unwrap();
    assert_eq!(
        site.read("config/paper-global.yml"),
        "proxies:\n  velocity:\n    enabled: true\n    online-mode: true\n    secret: \"s\"\n"
    );
    assert!(site.read("server.properties").contains("broadcast-console-to-ops=false"));
    let mode =
        fs::metadata(site.0.path().join("server/config/paper-global.yml")).unwrap().permissions().mode();
    assert_eq!(mode & 0o007, 0);
}

#[test]
fn a_world_from_online_mode_is_not_turned_offline_without_forwarding() {
    let properties = "level-name=ours\nonline-mode=true\n";
    let site = Site::with(&[("server/server.properties", properties), ("server/ours/playerdata/a.dat", "")]);
    assert!(site.prepare("", "").unwrap_err().contains("would lose their inventories"));
    assert_eq!(site.read("server.properties"), properties);
    site.prepare("forwarding = 'bungeecord'", "").unwrap();
}

#[test]
fn session_forwarding_turns_online_mode_on_unless_players_have_offline_uuids() {
    const SESSION: &str = "forwarding = 'session'\nsession-address = '127.0.0.1'";
    let site = |online_mode: bool, uuid_version: u8| {
        Site::with(&[
            ("server/server.properties", &format!("online-mode={online_mode}\n")),
            (&format!("server/world/playerdata/0a1b2c3d-0a1b-{uuid_version}a1b-8a1b-0a1b2c3d4e5f.dat"), ""),
            ("server/config/paper-global.yml", "proxies:\n  velocity:\n    enabled: true\n"),
        ])
    };
    assert!(site(false, 3).prepare(SESSION, "").unwrap_err().contains("players from offline mode"));
    for site in [site(false, 4), site(true, 4), site(true, 3)] {
        site.prepare(SESSION, "").unwrap();
        assert!(site.read("server.properties").contains("online-mode=true"));
        assert!(site.read("config/paper-global.yml").contains("enabled: false"));
    }
}

#[test]
fn keys_are_set_with_their_types_and_all_else_stays() {
    let keys = "a.b = 2\na.'c.d' = 'no'\ne.f = [1.5, 'x']";
    assert_eq!(
        edited("x.yml", "\u{FEFF}# top\na:\n  b: 1 # one\nz: yes\n", keys).unwrap(),
        "\u{FEFF}# top\na:\n  b: 2 # one\n  c.d: \"no\"\nz: yes\ne:\n  f:\n    - 1.5\n    - \"x\"\n"
    );
    assert_eq!(
        edited("x.json", "{\n  // top\n  \"a\": { \"b\": 1 }\n}\n", keys)
            .unwrap()
            .split_whitespace()
            .collect::<String>(),
        r#"{//top"a":{"b":2,"c.d":"no"},"e":{"f":[1.5,"x"]}}"#
    );
    assert_eq!(
        edited("x.toml", "# top\n[a]\nb = 1 # one\n", keys).unwrap(),
        "e = { f = [1.5, \"x\"] }\n# top\n[a]\nb = 2 # one\n\"c.d\" = \"no\"\n"
    );
    assert_eq!(
        edited("server.properties", "a.b=1", "a.b = 2\nmotd = '§a'").unwrap(),
        "a.b=2\nmotd=\\u00A7a\n"
    );
    assert_eq!(edited("x.yml", "# only a comment\n", "a = 1").unwrap(), "# only a comment\na: 1\n");
    assert_eq!(
        edited("x.yml", "a:\r\n  b: 1\r\nc: {}\r\n", "a.b = 2\nc.d = 3").unwrap(),
        "a:\r\n  b: 2\r\nc: {d: 3}\r\n"
    );
}

#[test]
fn a_file_that_cannot_be_edited_safely_stays_as_it_is() {
    for (name, before, complaint) in [
        ("x.yml", "secret: hunter2\na: [\n", "syntax error in line"),
        ("x.json", "{\"secret\": hunter2", "syntax error in line 1"),
        ("x.toml", "\nsecret = hunter2", "syntax error in line 2"),
        ("x.yml", "a: 5\n", "is not a table"),
        ("x.yml", "a: &shared\n  b: 1\nother: *shared\n", "without changing something else"),
    ] {
        let error = edited(name, before, "a.b = 2").unwrap_err();
        assert!(error.contains(complaint) && error.contains(name) && !error.contains("hunter2"), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..ProptestConfig::default() })]

    #[test]
    fn any_text_can_be_a_value(text in r#"[ -#%-~\n\té☃]{0,16}"#) {
        let keys = format!("proxies.velocity.secret = {}", toml::Value::from(text.as_str()));
        type Read = fn(&str) -> serde_json::Value;
        let read: [(_, _, Read); 3] = [
            ("x.yml", PAPER, |file| serde_saphyr::from_str(file).unwrap()),
            ("x.json", "", |file| serde_json::from_str(file).unwrap()),
            ("x.toml", "", |file| toml::from_str(file).unwrap()),
        ];
        for (name, before, read) in read {
            prop_assert_eq!(&read(&edited(name, before, &keys).unwrap())["proxies"]["velocity"]["secret"], text.as_str());
        }
    }
}

#[test]
fn files_are_synced_with_variables_replaced_in_text_alone() {
    let site = Site::with(&[
        ("shared/Shop/config.yml", "db: ${DB} ${player} ${KEY}"),
        ("shared/Shop.jar", "${DB}"),
        ("shared/notes/todo.txt", ""),
        ("start.sh", "echo ${DB} ${CFG_A}"),
        ("key", "from a file\n"),
        ("server/plugins/Shop.jar", "${DB} of old"),
        ("server/plugins/Own.jar", "mine"),
    ]);
    fs::set_permissions(site.0.path().join("start.sh"), fs::Permissions::from_mode(0o755)).unwrap();
    let process = |variable| {
        format!(
            "environment = {{ DB = 'db1', {variable} = 'a', KEY_FILE = '{}/key' }}\nsync = [\
             {{ from = 'shared', to = 'plugins', exclude = 'notes' }},\
             {{ from = 'start.sh', replace-in = '*.sh', variable-prefix = 'CFG_' }}]",
            site.0.path().display()
        )
    };
    assert!(site.prepare("", &process("OTHER")).unwrap_err().contains("the variable CFG_A is not set"));
    site.prepare("", &process("CFG_A")).unwrap();
    let files = [
        "plugins/Shop/config.yml",
        "plugins/Shop.jar",
        "plugins/notes/todo.txt",
        "plugins/Own.jar",
        "start.sh",
    ];
    assert_eq!(
        files.map(|name| site.read(name)),
        ["db: db1 ${player} from a file", "${DB}", "absent", "mine", "echo ${DB} a"]
    );
    assert_eq!(
        fs::metadata(site.0.path().join("server/start.sh")).unwrap().permissions().mode() & 0o777,
        0o755
    );
    assert!(site.prepare("", "sync = [{ from = 'missing' }]").unwrap_err().contains("cannot sync"));
    assert!(
        site.prepare("", "sync = [{ from = '.' }]").unwrap_err().contains("the server's folder is in it")
    );
}

#[test]
fn memory_and_aikars_flags_come_before_the_jar() {
    let arguments = |keys| {
        let process = Site::with(&[]).config("", keys).backends[0].process.clone().unwrap();
        let command = command(&process, process.command.as_ref().unwrap());
        command.get_args().map(|word| word.to_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(arguments(""), "-jar server.jar");
    assert_eq!(arguments("memory = '1.5 GB'\ninitial-memory = '512m'"), "-Xms512M -Xmx1536M -jar server.jar");
    let [small, large] =
        ["memory = '4G'\naikar-flags = true", "memory = '12G'\naikar-flags = true"].map(arguments);
    assert!(
        small.starts_with("-Xms4096M -Xmx4096M -XX:+UseG1GC") && small.ends_with("=15 -jar server.jar"),
        "{small}"
    );
    assert!(small.contains("G1HeapRegionSize=8M") && large.contains("G1HeapRegionSize=16M"));
}

#[test]
fn the_servers_own_lists_keep_a_player_out_only_when_they_leave_no_doubt() {
    let admits = |files: &[(&str, &str)]| {
        let site = Site::with(files);
        Folder::new(&site.0.path().join("server")).may_admit("Alex", &["a1".into()])
    };
    let (closed, others) = (
        ("server/server.properties", "white-list=true"),
        ("server/whitelist.json", r#"[{"uuid":"b2","name":"Steve"}]"#),
    );
    assert!(!admits(&[closed, others]));
    assert!(admits(&[others]) && admits(&[closed]) && admits(&[closed, ("server/whitelist.json", "[{")]));
    assert!(admits(&[closed, ("server/whitelist.json", r#"[{"uuid":"A1","name":"Renamed"}]"#)]));
    assert!(admits(&[closed, others, ("server/ops.json", r#"[{"uuid":"c3","name":"alex","level":4}]"#)]));
    assert!(!admits(&[("server/banned-players.json", r#"[{"uuid":"a1","expires":"forever"}]"#)]));
    assert!(admits(&[(
        "server/banned-players.json",
        r#"[{"uuid":"a1","expires":"2020-01-01 00:00:00 +0000"}]"#
    )]));
}

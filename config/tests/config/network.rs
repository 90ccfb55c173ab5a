use tickwarden_config::{PluginChannel, SecondLogin};

use crate::*;

const BACKENDS: &str =
    "[backends.a]\naddress = \"a\"\nhosts = \"a.example.com\"\n[backends.b]\naddress = \"b\"\n";

#[test]
fn a_route_is_the_hosts_list_or_the_default_and_then_the_fallbacks() {
    let config = config(&format!(
        "{BACKENDS}[routing]\ndefault = \"pair, main\"\nfallback = \"b\"\ngroups.pair = [\"a\", \"b\"]\nhosts.\"*.Example.com.\" = [\"main\", \"a\"]"
    ));
    let route = |host| config.route(host).collect::<Vec<_>>().join(" ");
    assert_eq!(["a.example.com", "x.example.com", "other"].map(route), ["a b", "main a b", "pair main b"]);
    assert_eq!(config.members(config.destination("PAIR").unwrap()), ["a", "b"]);
}

#[test]
fn mistakes_in_a_network_are_named_with_their_line() {
    for (keys, message) in [
        (
            "[routing]\nfallback = [\"mian\"]",
            "line 10: no backend or group is named `mian`; did you mean `main`?",
        ),
        ("[routing]\ndefault = \"c\"", "line 10: no backend or group is named `c`"),
        ("[routing.groups]\na = \"b\"", "line 10: a group's name"),
        ("[routing.groups]\ng = \"a\"\nh = \"g\"", "line 11: no backend is named `g`"),
        ("[routing.groups]\ng = []", "line 10: list at least one"),
        ("[routing.hosts]\n\"a.b\" = \"c\"", "line 10: no backend or group"),
        ("[routing.hosts]\n\"a b\" = \"a\"", "is not a host"),
        ("[routing]\nmove-on = [\"kicks\"]", "did you mean `kick`?"),
        ("[server-list]\nicon = \"missing.png\"", "line 10: etc/missing.png cannot be read"),
        ("[server-list]\ncache-for = \"8d\"", "line 10: expected a time"),
        ("[[tables]]\nprotocol = 778\nreports = \"r\"", "line 11: etc/r/registries.json cannot be read"),
        ("[[tables]]\nprotocol = 47\nreports = \"r\"", "line 10: layouts are known for 1.20.1 to"),
        ("[[tables]]\nprotocol = 778\nreports = \"r\"\nlayouts-of = 778", "line 12: layouts are known"),
        ("[[tables]]\nprotocol = 778\nreports = \"r\"\nbackends = \"c\"", "line 12: no backend is named `c`"),
        (
            "[[tables]]\nprotocol = 778\nreports = \"r\"\n[[tables]]\nprotocol = 778\nreports = \"s\"",
            "line 13: earlier tables",
        ),
    ] {
        let error = parse(&format!("{BACKENDS}{keys}")).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn an_icon_is_a_small_png_of_64_by_64() {
    let header = |size: u8| [&b"\x89PNG\r\n\x1A\n\0\0\0\x0DIHDR\0\0\0"[..], &[size, 0, 0, 0, size]].concat();
    for (image, message) in [
        (header(32), "64 by 64"),
        (b"GIF89a".to_vec(), "64 by 64"),
        ([header(64), vec![0; 30_000]].concat(), "20 KiB"),
    ] {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, image).unwrap();
        let error = parse(&format!("[server-list]\nicon = {:?}", file.path())).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn offline_mode_leaves_second_logins_and_a_proxy_in_front_alone() {
    let [online, offline] =
        ["", "[listen]\nonline-mode = false"].map(|listen| config(&format!("{BACKENDS}{listen}")));
    assert_eq!(config("").second_login(), SecondLogin::Allow);
    assert_eq!([online.second_login(), offline.second_login()], [SecondLogin::Replace, SecondLogin::Allow]);
    assert_eq!([online.plugin_channel(true), offline.plugin_channel(false)], [PluginChannel::Answer; 2]);
    assert_eq!(offline.plugin_channel(true), PluginChannel::Answer);
    assert_eq!(config("[listen]\nonline-mode = false").plugin_channel(true), PluginChannel::Relay);
    assert!(
        parse("[listen]\nonline-mode = false\n[access]\nallow = \"Alex\"").unwrap().warnings[0]
            .to_string()
            .contains("anyone can join")
    );
}

#[test]
fn bypass_opens_no_doors() {
    let config = config("[permissions.groups.a]\nplayers = \"Alex\"\ngrants = [\"bypass\"]");
    let rights =
        config.permissions.of(&Identity { uuid: Default::default(), name: "Alex".into(), is_verified: true });
    assert!(rights.has(Grant::BypassFreeze));
    assert!(
        ![Grant::EnterAlways, Grant::EnterRestricted, Grant::ManagePlayers]
            .into_iter()
            .any(|grant| rights.has(grant))
    );
}

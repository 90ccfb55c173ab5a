use crate::*;

fn session(address: &str) -> String {
    format!("forwarding = 'session'\nsession-address = '{address}'\n")
}

#[test]
fn a_set_up_that_cannot_work_is_refused_with_its_line() {
    let second =
        |address| format!("{}[backends.b]\naddress = 'b'\n{}", session("0.0.0.0:9226"), session(address));
    for (keys, message) in [
        ("forwarding = 'session'".to_owned(), "line 4: this kind of forwarding needs a free port"),
        (session("127.0.0.1") + "[listen]\nonline-mode = false", "line 4: the proxy vouches only"),
        (session("127.0.0.1:0"), "line 5: the server has to know this port"),
        (session("http://127.0.0.1:9226"), "line 5: expected an address"),
        (session("127.0.0.1:25565"), "line 5: listen.address has this port too"),
        (session("localhost:9225"), "line 5: admin.address has this port too"),
        (session("127.0.0.1:25566"), "line 5: backends.main.address has this port too"),
        (second("127.0.0.1:9226"), "line 5: backends.b.session-address, which is written differently"),
    ] {
        let summary = parse(&keys).err().unwrap().summary();
        assert!(summary.contains(message), "{summary}");
    }
    assert_eq!(config(&second("0.0.0.0:9226")).session_addresses().count(), 2);
}

#[test]
fn only_risky_or_unused_keys_bring_a_warning() {
    for (keys, warning) in [
        (session("127.0.0.1"), None),
        (session("10.0.0.2:9226"), None),
        (session("[fd00::2]:9226"), None),
        (session("proxy:9226"), None),
        (session("0.0.0.0:9226"), Some("plain HTTP")),
        (session("203.0.113.7:9226"), Some("plain HTTP")),
        (session("127.0.0.1") + "secret = 'x'", Some("the secret is unused")),
        ("session-address = '127.0.0.1'".into(), Some("unused without")),
        ("[listen]\nprofiles-server = 'http://example.com'".into(), Some("without https")),
        ("[listen]\nprevent-proxy-connections = true\nonline-mode = false".into(), Some("does nothing")),
    ] {
        let warnings: Vec<_> = parse(&keys).unwrap().warnings.iter().map(Diagnostic::summary).collect();
        assert_eq!(warnings.len(), warning.iter().len(), "{keys}: {warnings:?}");
        assert!(warning.is_none_or(|text| warnings[0].contains(text)), "{warnings:?}");
    }
    assert_eq!(config("session-address = '127.0.0.1'").session_addresses().count(), 0);
}

#[test]
fn the_flags_are_a_complete_set_and_each_is_one_word_without_a_password() {
    let config = config(
        &(session("[::]:9226") + "[listen]\nservices-server = \"https://me:pw@example.com/it's a/?b\""),
    );
    let flags = config.listen.session_flags(config.session_addresses().next().unwrap());
    assert_eq!(
        flags,
        [
            "-Dminecraft.api.session.host=http://[::1]:9226",
            "-Dminecraft.api.services.host=https://example.com/it%27s%20a",
            "-Dminecraft.api.profiles.host=https://api.mojang.com",
            "-Dminecraft.api.account.host=https://api.mojang.com",
            "-Dminecraft.api.auth.host=http://[::1]:9226",
            "-Dminecraft.api.discovery.host=http://[::1]:9226/minecraft/client",
        ]
    );
}

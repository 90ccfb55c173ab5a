//! A message about our own file names the key, its value and the fix, also on the one line that a log gets.

use crate::*;

#[test]
fn a_version_that_is_no_plain_1_is_not_taken_for_a_newer_one() {
    for written in ["\"1\"", "1.0", "0", "true"] {
        let text = MINIMAL.replace("= 1", &format!("= {written}"));
        let error = parse_with(text.as_bytes(), &[]).unwrap_err().summary();
        assert!(error.contains(&format!("`version` is {written}")), "{error}");
        assert!(error.contains("write `version = 1`") && !error.contains("newer"), "{error}");
    }
    let error = parse_with(b"[backends.main]\naddress = 'a'\nversion = 1", &[]).unwrap_err().summary();
    assert!(error.contains("must start with `version = 1`"), "{error}");
}

#[test]
fn slips_of_the_keyboard() {
    let cases: &[(&str, &[&str])] = &[
        ("[listen]\naddress = 0.0.0.0:25565 # here", &["write address = \"0.0.0.0:25565\""]),
        ("[listen]\naddress = localhost:25565", &["write address = \"localhost:25565\""]),
        ("[listen]\naddress = [::1]:25565", &["write address = \"[::1]:25565\""]),
        ("[listen]\naddress = ${BIND}", &["write address = \"${BIND}\""]),
        ("[farms]\ncheck-interval = 3m", &["write check-interval = \"3m\""]),
        ("hosts = [a.example, b.example]", &["`hosts`", "each text in the list"]),
        ("restricted = True", &["write restricted = true"]),
        ("restricted = no", &["write restricted = false"]),
        ("restricted: true", &["write restricted = true"]),
        ("restricted =", &["`restricted` has no value"]),
        ("restricted\u{A0}= true", &["`restricted`", "true", "no-break space", "plain space"]),
        ("restricted = true\u{200B}", &["`restricted`", "invisible"]),
        ("address = \"b\"", &["`address`", "\"b\"", "take one out"]),
        ("[backends.main]", &["[backends.main]", "twice"]),
        ("[[farms.rules]]\ndistance = 0,5", &["write distance = 0.5"]),
        ("[access]\nmax-players = 1,000", &["`max-players`", "1000"]),
        ("[access]\nmax-players = \"20\"", &["`access.max-players`", "\"20\"", "without quotes"]),
        ("[listen]\naddress = 25565", &["`listen.address`", "25565", "in quotes"]),
        ("[listen]\naddress = \"0.0.0.0:$PORT\"", &["`listen.address`", "$PORT", "${PORT}"]),
        ("[listen]\naddress = \"0.0.0.0:${PORT}\"", &["`listen.address`", "0.0.0.0:${PORT}", "set the"]),
        ("forwarding = \"morden\"", &["`backends.main.forwarding`", "morden", "did you mean `velocity`?"]),
        ("forwarding = \"legacy\"", &["did you mean `bungeecord`?"]),
        (&rule("entities = [\n\"monsters\"]"), &["`farms.rules.entities`", "did you mean `hostile`?"]),
        ("secret = hunter2", &["`secret`", "quotes"]),
    ];
    let faults = cases.iter().filter_map(|(text, words)| {
        let error = parse(text).unwrap_err().summary();
        (!words.iter().all(|words| error.contains(words))).then(|| format!("{words:?}: {error}"))
    });
    assert_eq!(faults.collect::<Vec<_>>().join("\n"), "");
}

#[test]
fn the_line_is_shown_with_a_mark_under_the_fault_unless_it_is_hidden() {
    let shown = |text| parse(text).unwrap_err().to_string().split_once('\n').unwrap().1.to_owned();
    assert_eq!(shown("hosts = ['a.b', 'c d']"), "  |\n4 | hosts = ['a.b', 'c d']\n  |                 ^");
    let hidden = shown("secret = 12345");
    assert!(hidden.contains("4 | secret = <hidden>") && !hidden.contains(['^', '5']), "{hidden}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_faulty_line_can_be_shown(line in "[ \t]{0,40}(a = )?['\"]?[a é漢\u{301}\u{85}\u{200D}\u{202E}🙂]{0,250}['\"]? \\?") {
        let error = parse(&line).unwrap_err();
        prop_assert!(error.to_string().starts_with(&error.summary()) && error.to_string().contains("4 |"));
    }
}

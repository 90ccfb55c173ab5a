//! The sections for processes, events, backups and webhooks.

use tickwarden_config::{Start, WebhookFormat};

use crate::*;

const CHILD: &str = "[backends.main.process]\ncommand = ['java', '-Xmx4G', '-jar', 'paper.jar']\ndirectory = 'servers/main'\n";
const PLAN: &str = "[[backends.main.backups]]\n";

#[test]
fn paths_count_from_the_config_and_a_managed_server_has_backups_on_demand() {
    let backend = &config(CHILD).backends[0];
    let folder = std::env::current_dir().unwrap().join("etc");
    assert_eq!(backend.directory().unwrap(), folder.join("servers/main"));
    assert_eq!(
        (backend.backups[0].name.as_str(), Path::new(&backend.backups[0].to)),
        ("archive", &*folder.join("backups"))
    );
    let start = |keys| config(&format!("{CHILD}{keys}")).backends[0].process.as_ref().unwrap().start();
    assert_eq!(["", "stop-when-idle = '15m'"].map(start), [Start::Always, Start::OnJoin]);
    assert_eq!(
        config(&format!("{CHILD}{PLAN}target = 'restic'\nto = 's3:host/bucket'")).backends[0].backups[0].to,
        "s3:host/bucket"
    );
}

#[test]
fn discord_is_known_by_its_address_and_no_secret_can_be_printed() {
    let hook = |host| format!("[[webhooks]]\nurl = 'https://{host}/api/webhooks/1/hunter2'\n");
    let config = config(&format!(
        "{CHILD}environment.KEY = 'hunter2'\n{}{}",
        hook("ptb.discord.com"),
        hook("notdiscord.com")
    ));
    assert_eq!(
        [config.webhooks[0].format(), config.webhooks[1].format()],
        [WebhookFormat::Discord, WebhookFormat::Json]
    );
    assert!(!format!("{config:?}").contains("hunter2"));
}

#[test]
fn mistakes_are_named() {
    let second = "[backends.b]\naddress = 'a'\nprocess = { command = ['x'], directory = './servers/main/' }";
    for (text, complaint) in [
        ("process = { command = 'java -jar paper.jar' }".to_owned(), "expected a list of words"),
        ("process = { command = ['java'] }".into(), "set `directory`"),
        ("process = { start-command = ['up'] }".into(), "both `start-command` and `stop-command`"),
        ("process = { command = ['./run.sh'], directory = 'a', memory = '4G' }".into(), "starts with java"),
        (format!("{CHILD}memory = '2G'"), "has -Xmx4G as well"),
        (format!("{CHILD}initial-memory = 4096"), "such as \"512M\""),
        (format!("{CHILD}initial-memory = '4096'"), "such as \"512M\""),
        (format!("{CHILD}start = 'always'\nstop-when-idle = '1m'"), "cannot stop when idle"),
        (format!("{CHILD}restart = '4am'"), "as for cron"),
        (format!("{CHILD}restart = '0 0 30 2 *'"), "no such day"),
        (format!("{CHILD}set.'eula.txt'.eula = true"), "keys can be set in"),
        (format!("{CHILD}set.'../x.yml'.a = 1"), "not a path inside"),
        (format!("{CHILD}sync = [{{ from = 'a', to = '/etc' }}]"), "not a path inside"),
        (format!("{CHILD}{second}"), "cannot share a world"),
        ("events.on-join = \"say \\u0000\"".into(), "one line"),
        (PLAN.into(), "set `directory`"),
        (format!("{PLAN}directory = 'a'\non-stop = true"), "add a `process` section"),
        (format!("{CHILD}{PLAN}{PLAN}"), "named `archive` too"),
        (format!("{CHILD}{PLAN}name = '../x'"), "up to 64 letters"),
        (format!("{CHILD}{PLAN}directory = 'elsewhere'"), "has one folder"),
        (format!("{CHILD}{PLAN}target = 'restic'"), "set `to`"),
        (format!("{CHILD}{PLAN}target = 'git'\nto = 'a'\nkeep-last = 3"), "never rewritten"),
        (format!("{CHILD}{PLAN}target = 'git'\nto = 'host:a.git'"), "goes into `push`"),
        (format!("{CHILD}{PLAN}keep-last = 0"), "nonzero"),
        (format!("{CHILD}{PLAN}keep-within = 30"), "such as \"30d\""),
        (format!("{CHILD}{PLAN}worlds = 'a, a/b'"), "is in another"),
        (format!("{CHILD}{PLAN}exclude = '[a'"), "unclosed"),
        ("[[webhooks]]\nurl = 'hunter2'".into(), "starts with https://"),
    ] {
        let error = parse(&text).unwrap_err().summary();
        assert!(error.contains(complaint) && !error.contains("hunter2"), "{text}: {error}");
    }
    assert_eq!(
        parse(&format!("events.on-join = 'say hi'\n{PLAN}directory = 'a'")).unwrap().warnings.len(),
        2
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_path_that_is_accepted_stays_inside(text in r"(\.|\.\.|/|a|\.tickwarden){0,6}") {
        if let Ok(path) = text.parse::<tickwarden_config::InnerPath>() {
            let parts: Vec<_> = path.as_str().split('/').collect();
            prop_assert!(parts[0] != ".tickwarden" && parts.iter().all(|part| !["", ".", ".."].contains(part)));
        }
    }
}

//! Bans, the allow list, maintenance and second logins.

use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::session_server::SessionServer;

use crate::*;

/// Runs a subcommand on the proxy's config, and gives what it printed or its complaint.
pub(crate) fn command(proxy: &ProxyProcess, arguments: &[&str]) -> Result<String, String> {
    let output = std::process::Command::new(BINARY)
        .args(arguments)
        .arg("--config")
        .arg(proxy.path("tickwarden.toml"))
        .output()
        .unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

async fn admission(rig: &Rig, name: &str) -> Outcome {
    eventually("an admission", async || rig.in_play(name).await.ok().map(drop)).await
}

async fn reconfigure(rig: &Rig, access: &str) -> Outcome {
    let staff = "[permissions]\ntrust-offline = true\ngroups.staff = { players = \"Admin\", grants = [\"enter-always\"] }\n";
    let before = rig.proxy.metric("config_reloads_total", &[]).await? as usize;
    std::fs::write(
        rig.proxy.path("tickwarden.toml"),
        config("observe", &format!("{}{staff}{access}", rig.server.config_section("main"))),
    )?;
    rig.proxy.signal(Signal::HUP)?;
    rig.proxy.wait_for_metric("config_reloads_total", &[("outcome", "applied")], before + 1).await
}

#[tokio::test]
async fn a_ban_throws_the_player_out_and_outlasts_a_restart_until_it_is_lifted() -> Outcome {
    let Rig { server, proxy } = Rig::plain().await?;
    let bot = bounded(Bot::enter(proxy.address, "Alex", None)).await?;
    assert_eq!(command(&proxy, &["bans"]).unwrap(), "Nobody is banned.");
    command(&proxy, &["ban", "ALEX", "--reason", "&kLag'); --"]).unwrap();
    assert_eq!(last_words(bot).await, "You are banned: &kLag'); --\nThe ban ends: never");
    proxy.signal(Signal::KILL)?;
    let rig = Rig { server, proxy: proxy.restart(Path::new(BINARY)).await? };
    assert!(rig.refusal("alex").await.starts_with("You are banned"));
    rig.in_play("Steve").await?;
    assert_eq!(command(&rig.proxy, &["bans"]).unwrap(), "alex\tends: never\t&kLag'); --");
    command(&rig.proxy, &["unban", "Alex"]).unwrap();
    assert!(command(&rig.proxy, &["unban", "Alex"]).unwrap_err().contains("there is no ban on alex"));
    admission(&rig, "Alex").await
}

#[tokio::test]
async fn ranges_and_accounts_are_banned_and_a_ban_expires() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", "[messages]\nbanned = \"Out until {until}\"").await?;
    for is_range in [true, false] {
        let bot = rig.in_play("Alex").await?;
        let target = if is_range { "::ffff:127.9.9.9/104".into() } else { bot.uuid.to_string() };
        command(&rig.proxy, &["ban", "192.0.2.7"]).unwrap();
        command(&rig.proxy, &["ban", &target, "--for", "7d"]).unwrap();
        assert!(last_words(bot).await.ends_with(" UTC"));
        assert_eq!(rig.in_play("Steve").await.is_err(), is_range);
        command(&rig.proxy, &["ban", &target, "--for", "1s"]).unwrap();
        admission(&rig, "Alex").await?;
        assert!(
            command(&rig.proxy, &["bans"])
                .unwrap()
                .lines()
                .eq(["192.0.2.7\tends: never\tNo reason was given."])
        );
    }
    for arguments in [
        &["ban", "10.0.0.300"][..],
        &["ban", "a b"],
        &["ban", "Alex", "--for", "soon"],
        &["ban", "Alex", "--reason", "a\nb"],
    ] {
        assert!(command(&rig.proxy, arguments).unwrap_err().contains("invalid value"));
    }
    Ok(())
}

async fn online_rig(accounts: &SessionServer, rest: &str) -> anyhow::Result<Rig> {
    let server = Server::start(Options::default()).await?;
    let rest = format!("session-server = \"{}\"\n{}{rest}", accounts.url(), server.config_section("main"));
    Ok(Rig { proxy: start(&config("observe", &rest).replace("online-mode = false", "")).await?, server })
}

#[tokio::test]
async fn a_ban_on_a_name_follows_the_account_to_its_next_name() -> Outcome {
    let accounts = SessionServer::start().await?;
    let rig = online_rig(&accounts, "").await?;
    let bot = bounded(Bot::enter(rig.proxy.address, "Alex", Some(&accounts))).await?;
    command(&rig.proxy, &["ban", "Alex"]).unwrap();
    last_words(bot).await;
    // The mock derives a UUID from a name, so it is the ban whose name changes.
    let database = rusqlite::Connection::open(rig.proxy.path("state/state.db"))?;
    let rename = async || {
        (database.execute("UPDATE bans SET target = 'former' WHERE account IS NOT NULL", []).ok()? == 1)
            .then_some(())
    };
    eventually("the account to be stored", rename).await?;
    rig.proxy.signal(Signal::KILL)?;
    let proxy = rig.proxy.restart(Path::new(BINARY)).await?;
    assert!(bounded(Bot::enter(proxy.address, "Alex", Some(&accounts))).await.is_err());
    proxy.wait_for_metric("logins_total", &[("outcome", "banned")], 1).await
}

#[tokio::test]
async fn maintenance_and_the_allow_list_apply_at_once_to_all_but_the_staff() -> Outcome {
    let rig = Rig::plain().await?;
    let (alex, steve, _admin) =
        (rig.in_play("Alex").await?, rig.in_play("Steve").await?, rig.in_play("Admin").await?);
    reconfigure(&rig, "[access]\nallow = [\"alex\"]\n[messages]\nnot-allowed = \"Who?\"").await?;
    assert_eq!([last_words(steve).await, rig.refusal("Steve").await], ["Who?"; 2]);
    rig.proxy.wait_for_metric("players", &[], 2).await?;
    reconfigure(&rig, "[access]\nmaintenance = true\n[messages]\nmaintenance = \"Back at noon\"").await?;
    assert_eq!([last_words(alex).await, rig.refusal("Alex").await], ["Back at noon"; 2]);
    assert!(status::status(&rig.proxy, "a").await?.contains("Back at noon"));
    rig.proxy.wait_for_metric("players", &[], 1).await?;
    reconfigure(&rig, "[access]\nmax-players = 1\n[messages]\nfull = \"No room\"").await?;
    assert_eq!(rig.refusal("Alex").await, "No room");
    rig.in_play("Admin").await.map(drop)
}

#[tokio::test]
async fn a_second_login_replaces_the_first_once_that_has_left_its_server() -> Outcome {
    let accounts = SessionServer::start().await?;
    let rig = online_rig(&accounts, "[backends.spare]\naddress = \"127.0.0.1:1\"\n[access]\nmax-players = 1\n[messages]\nlogged-in-elsewhere = \"Twice\"")
        .await?;
    let first = bounded(Bot::enter(rig.proxy.address, "Alex", Some(&accounts))).await?;
    assert!(rig.refusal("Alex").await.contains("Failed to verify"), "and an impostor throws nobody out");
    let _second = bounded(Bot::enter(rig.proxy.address, "Alex", Some(&accounts))).await?;
    assert_eq!(last_words(first).await, "Twice");
    let log = rig.proxy.log();
    assert!(log.find("left (") < log.rfind("joined"), "{log}");
    assert!(rig.server.world().is_online("Alex"));
    Ok(())
}

#[tokio::test]
async fn a_second_login_can_be_refused_or_left_to_the_servers() -> Outcome {
    let rig = Rig::new(
        Options::default(),
        "observe",
        "[access]\nsecond-login = \"refuse\"\n[messages]\nalready-online = \"Twice\"",
    )
    .await?;
    let first = rig.in_play("Alex").await?;
    assert_eq!(rig.refusal("ALEX").await, "Twice");
    drop(first);
    admission(&rig, "Alex").await?;
    reconfigure(&rig, "[access]\nsecond-login = \"allow\"").await?;
    let _both = (rig.in_play("Steve").await?, rig.in_play("STEVE").await?);
    rig.proxy.wait_for_metric("players", &[], 2).await
}

#[tokio::test]
async fn a_second_login_also_replaces_one_that_is_still_under_way() -> Outcome {
    let backend = scripted::Scripted::start().await?;
    let proxy =
        start(&config("observe", &(backend.section("main") + "[access]\nsecond-login = \"replace\"")))
            .await?;
    let log_in = || bounded(Bot::log_in(proxy.address, "a", "Alex", None));
    let (first, second) = tokio::join!(log_in(), async {
        let _stalled = backend.accept().await?;
        tokio::try_join!(log_in(), backend.admit())
    });
    assert_eq!(first.err().unwrap().to_string(), "You logged in from another place.");
    second.map(drop)
}

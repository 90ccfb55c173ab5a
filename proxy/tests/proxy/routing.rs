//! Where players go: groups, fallbacks, health checks, and the commands that move them.

use azalea_protocol::packets::game;
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::wire;

use crate::scripted::Scripted;
use crate::*;

const QUICK_CHECKS: &str = "[routing]\ncheck-interval = \"100ms\"\ncheck-failures = 1\n";

/// Backends named `a`, `b` and `c`. `rest` continues the table of `c`.
struct Network {
    servers: Vec<Server>,
    proxy: ProxyProcess,
}

impl Network {
    async fn new(rest: &str) -> anyhow::Result<Self> {
        let (mut servers, mut sections) = (Vec::new(), String::new());
        for name in ["a", "b", "c"] {
            sections += &servers.push_mut(Server::start(Options::default()).await?).config_section(name);
        }
        Ok(Self { servers, proxy: start(&config("observe", &(sections + rest))).await? })
    }

    async fn enter(&self, name: &str) -> anyhow::Result<Bot> {
        bounded(Bot::enter(self.proxy.address, name, None)).await
    }

    async fn has(&self, counts: [usize; 3]) -> Outcome {
        for (backend, count) in ["a", "b", "c"].into_iter().zip(counts) {
            self.proxy.wait_for_metric("players", &[("backend", backend)], count).await?;
        }
        Ok(())
    }

    fn kick(&self, server: usize, reason: &str) {
        self.servers[server]
            .world()
            .send("Alex", &wire::encode(game::ClientboundDisconnect { reason: reason.into() }));
    }
}

async fn reason_of_move(bot: &mut Bot) -> anyhow::Result<String> {
    bounded(bot.follow_switch()).await?;
    bounded(bot.chat_line()).await
}

#[tokio::test]
async fn a_group_is_filled_evenly_even_by_players_who_arrive_at_once() -> Outcome {
    let network = Network::new("[routing]\ndefault = \"lobby\"\ngroups.lobby = \"b, c\"").await?;
    let [a, b, c, d] = ["A", "B", "C", "D"].map(|name| network.enter(name));
    let mut bots = tokio::try_join!(a, b, c, d)?;
    network.has([0, 2, 2]).await?;
    for (destination, counts) in [("a", 1), ("lobby", 0)] {
        bots.0.command(&format!("server {destination}")).await?;
        bounded(bots.0.follow_switch()).await?;
        network.proxy.wait_for_metric("players", &[("backend", "a")], counts).await?;
    }
    network.has([0, 2, 2]).await
}

#[tokio::test]
async fn a_crash_leads_along_the_fallbacks_until_none_is_left() -> Outcome {
    let mut network =
        Network::new("[routing]\nfallback = \"c, b\"\n[messages]\nmoved = \"{from} > {to}: {reason}\"")
            .await?;
    let mut bot = network.enter("Alex").await?;
    network.servers.remove(0);
    assert_eq!(reason_of_move(&mut bot).await?, "a > c: The connection to the server was lost.");
    network.servers.pop();
    assert!(reason_of_move(&mut bot).await?.starts_with("c > b"));
    network.has([0, 1, 0]).await?;
    network.kick(0, "Server closed");
    assert_eq!(last_words(bot).await, "Server closed");
    network.has([0, 0, 0]).await
}

#[tokio::test]
async fn a_kick_or_ban_is_a_reason_to_move_only_if_the_admin_says_so() -> Outcome {
    let network = Network::new("[routing]\nfallback = \"b\"").await?;
    let bot = network.enter("Alex").await?;
    network.kick(0, "Flying");
    assert_eq!(last_words(bot).await, "Flying");
    assert!(network.enter("Banned").await.is_err());
    network.enter("Steve").await?;
    network.proxy.wait_for_log("joined player=\"Steve\"").await?;
    assert_eq!(network.proxy.log().matches("You are banned").count(), 1);

    let network = Network::new("[routing]\nfallback = \"b\"\nmove-on = [\"kick\"]").await?;
    let mut bot = network.enter("Alex").await?;
    network.kick(0, "Flying");
    assert_eq!(reason_of_move(&mut bot).await?, "You were moved from a to b: Flying");
    assert!(network.enter("Banned").await.is_err());
    network.proxy.wait_for_log("player=\"Banned\" backend=\"b\"").await
}

#[tokio::test]
async fn a_shutdown_is_known_by_its_closed_port_whatever_it_says() -> Outcome {
    let (first, second) = (Scripted::start().await?, Server::start(Options::default()).await?);
    let backends = first.section("a").replace("off", "connect") + &second.config_section("b");
    let proxy =
        start(&config("observe", &(backends + "[routing]\nfallback = \"b\"\ncheck-interval = \"1h\"")))
            .await?;
    assert!(first.accept().await.is_err(), "the first check says nothing");
    let (mut bot, mut server) =
        tokio::try_join!(Bot::log_in(proxy.address, "a", "Alex", None), first.admit())?;
    scripted::begin_play(&mut server, &mut bot).await?;
    drop(first);
    server.write(game::ClientboundDisconnect { reason: "Bis bald".into() }).await?;
    assert_eq!(reason_of_move(&mut bot).await?, "You were moved from a to b: Bis bald");
    Ok(())
}

#[tokio::test]
async fn a_join_falls_back_and_says_why() -> Outcome {
    let mut network = Network::new("[routing]\nfallback = \"c\"\ncheck-interval = \"1h\"").await?;
    network.servers.remove(0);
    assert!(
        bounded(network.enter("Alex").await?.chat_line())
            .await?
            .starts_with("You were moved from a to c: The server is down")
    );
    Ok(())
}

#[tokio::test]
async fn health_checks_keep_players_from_a_backend_that_hangs_until_it_is_back() -> Outcome {
    let (hanging, lobby) = (Scripted::start().await?, Server::start(Options::default()).await?);
    let backends = hanging.section("a").replace("off", "status") + &lobby.config_section("b");
    let proxy = start(&config(
        "observe",
        &format!("{backends}{QUICK_CHECKS}check-timeout = \"1s\"\nfallback = \"b\""),
    ))
    .await?;
    proxy.wait_for_log("down, so players go elsewhere").await?;
    let _bot = bounded(Bot::enter(proxy.address, "Alex", None)).await?;
    assert!(!proxy.log().contains("login failed"), "{}", proxy.log());
    assert_eq!(proxy.metric("backend_up", &[("backend", "a")]).await?, 0.0);

    let descriptions = [r#""A""#, r#"{"text":"A"}"#, r#"{"text":"","extra":[{"text":"A"}]}"#];
    for description in descriptions.repeat(4) {
        let status =
            tickwarden_protocol::handshake::encode_status(&format!("{{\"description\":{description}}}"));
        let _ = hanging.accept().await?.0.write_raw(&status).await;
    }
    proxy.wait_for_log("up again").await
}

#[tokio::test]
async fn a_reload_adds_and_removes_backends() -> Outcome {
    let (rig, added) = (Rig::plain().await?, Server::start(Options::default()).await?);
    let mut bot = rig.in_play("Alex").await?;
    bot.command("server added").await?;
    let command = wire::encode(game::ServerboundChatCommand { command: "server added".into() });
    eventually("the server to get it", async || {
        rig.server.world().visits["Alex"].received.contains(&command).then_some(())
    })
    .await?;

    for (count, backends) in [
        (1, rig.server.config_section("main") + &added.config_section("added")),
        (2, rig.server.config_section("main")),
    ] {
        std::fs::write(rig.proxy.path("tickwarden.toml"), config("observe", &backends))?;
        rig.proxy.signal(Signal::HUP)?;
        rig.proxy.wait_for_metric("config_reloads_total", &[], count).await?;
        if count == 1 {
            bot.command("server added").await?;
            bounded(bot.follow_switch()).await?;
        }
    }
    assert!(added.world().is_online("Alex"));
    drop(added);
    assert!(reason_of_move(&mut bot).await?.starts_with("You were moved from added to main"));
    Ok(())
}

#[tokio::test]
async fn a_restricted_backend_takes_a_grant_or_an_order() -> Outcome {
    let network = Network::new(
        "restricted = true\nhosts = \"staff\"\n[permissions]\ntrust-offline = true\n\
         groups.staff = { players = \"Admin\", grants = [\"enter-restricted\", \"manage-players\"] }",
    )
    .await?;
    let refusal = bounded(Bot::log_in(network.proxy.address, "staff", "Alex", None)).await.err().unwrap();
    assert_eq!(refusal.to_string(), "You are not allowed on that server.");
    let (mut alex, mut admin) = (network.enter("Alex").await?, network.enter("Admin").await?);
    for command in ["glist", "send Alex c", "server c"] {
        alex.command(command).await?;
    }
    assert_eq!(bounded(alex.chat_line()).await?, "There is no such server. The choices are: a, b.");
    admin.command("server c").await?;
    bounded(admin.follow_switch()).await?;
    for (command, reply) in [
        ("glist", "Players online: 2\na (1) Alex\nb (0)\nc (1) Admin"),
        ("send Nobody c", "There is no such player."),
        ("send alex c", "Players sent to c: 1"),
    ] {
        admin.command(command).await?;
        assert_eq!(bounded(admin.chat_line()).await?, reply);
    }
    bounded(alex.follow_switch()).await?;
    admin.command("send current b").await?;
    tokio::try_join!(bounded(alex.follow_switch()), bounded(admin.follow_switch()))?;
    network.has([0, 2, 0]).await
}

#[tokio::test]
async fn the_server_command_can_be_left_to_the_servers() -> Outcome {
    let network = Network::new("[routing]\nserver-command = false").await?;
    let (mut bot, command) = (
        network.enter("Alex").await?,
        wire::encode(game::ServerboundChatCommand { command: "server b".into() }),
    );
    bot.wire.write_raw(&command).await?;
    eventually("the command", async || {
        network.servers[0].world().visits["Alex"].received.contains(&command).then_some(())
    })
    .await
}

#[tokio::test]
async fn a_host_is_routed_whatever_is_appended_to_it() -> Outcome {
    let network = Network::new("[routing.hosts]\n\"play.example.com\" = \"c\"").await?;
    let hosts = [
        "play.example.com.",
        "PLAY.Example.com",
        "play.example.com\0FORGE",
        "play.example.com///203.0.113.9:1///5\0FML3\0",
        "example.com",
    ];
    let mut bots = Vec::new();
    for (number, host) in hosts.into_iter().enumerate() {
        bots.push(bounded(Bot::log_in(network.proxy.address, host, &format!("Bot{number}"), None)).await?);
    }
    network.has([1, 0, 4]).await
}

#[tokio::test]
async fn a_backend_that_is_down_and_says_nothing_more_has_crashed() -> Outcome {
    let (first, second) = (Scripted::start().await?, Server::start(Options::default()).await?);
    let backends = first.section("a").replace("off", "connect") + &second.config_section("b");
    let proxy = start(&config("observe", &format!("{backends}{QUICK_CHECKS}fallback = \"b\""))).await?;
    let past_the_checks = async {
        loop {
            if let Ok(server) = first.admit().await {
                return Ok(server);
            }
        }
    };
    let (mut bot, mut server) =
        tokio::try_join!(Bot::log_in(proxy.address, "a", "Alex", None), bounded(past_the_checks))?;
    scripted::begin_play(&mut server, &mut bot).await?;
    drop(first);
    assert!(reason_of_move(&mut bot).await?.starts_with("You were moved from a to b"));
    Ok(())
}

//! `/tw`.

use azalea_protocol::packets::game::{ClientboundGamePacket, ServerboundCommandSuggestion};

use super::*;

/// The next line of chat that has `text`, and the commands that clicks on it would send.
async fn line_with(bot: &mut Bot, text: &str) -> anyhow::Result<(String, Vec<String>)> {
    loop {
        let packet = bounded(bot.wire.read_raw()).await?;
        let Ok(ClientboundGamePacket::SystemChat(chat)) = tickwarden_loadtest::wire::decode(&packet) else {
            continue;
        };
        if chat.content.to_string().contains(text) {
            let component = tickwarden_protocol::text::Text::read(&packet[1..], 775).to_json(775);
            let parts = component["extra"].as_array().cloned().unwrap_or(vec![component]);
            let mut clicks: Vec<_> = parts
                .iter()
                .filter_map(|part| Some(part["click_event"]["command"].as_str()?[1..].to_owned()))
                .collect();
            clicks.dedup();
            return Ok((chat.content.to_string(), clicks));
        }
    }
}

async fn completions(bot: &mut Bot, typed: &str) -> anyhow::Result<Vec<String>> {
    bot.wire.write(ServerboundCommandSuggestion { id: 1, command: typed.into() }).await?;
    bounded(bot.until(|packet| match packet {
        ClientboundGamePacket::CommandSuggestions(reply) => {
            Some(reply.suggestions.list().iter().map(|word| word.text()).collect())
        }
        _ => None,
    }))
    .await
}

#[tokio::test]
async fn help_and_completion_show_what_the_role_allows() -> Outcome {
    let (rig, _) = rig("observe", &farms("", "cow", 5)).await?;
    let (mut viewer, mut admin) = (rig.in_play("viewer").await?, rig.in_play("admin").await?);
    assert_eq!(completions(&mut viewer, "/tw r").await?, ["redstone", "rules"]);
    assert_eq!(completions(&mut viewer, "/tw kick ").await?, [""; 0]);
    for (typed, expected) in [
        ("/tw rule s", &["set", "switch"][..]),
        ("/tw rule set f", &["farm-1"]),
        ("/tw kick v", &["viewer"]),
        ("/tw remove cow,shee", &["cow,sheep"]),
        ("/tw entities cow --he", &["--height", "--here"]),
        ("/tw entities --by c", &["chunk"]),
        ("/tw chunks -b ", &["main"]),
        ("/tw module farms o", &["off", "on"]),
        ("/tw tok", &[]),
    ] {
        let mut words = completions(&mut admin, typed).await?;
        words.sort();
        assert_eq!(words, expected, "{typed}");
    }
    viewer.command("tw").await?;
    let (footer, clicks) = line_with(&mut viewer, "Page ").await?;
    assert_eq!((&*footer, &clicks[..]), ("[<] Page 1 of 3 [>]", &["tw page 2".to_owned()][..]));
    viewer.command("tw page 3").await?;
    assert_eq!(line_with(&mut viewer, "Page ").await?.1, ["tw page 2"]);
    for (line, reply) in [
        ("tw page 9", "has 3 pages"),
        ("tw help kick", "no such command"),
        ("tw entities --by size", "See /tw help entities"),
        ("tw help groups", "/tw groups [ENTITIES]"),
        ("tw chunk", "/tw chunks"),
        ("tw entities --names a b c", "needs \"quotes\""),
    ] {
        viewer.command(line).await?;
        line_with(&mut viewer, reply).await?;
    }
    admin.command("tw server run say hi").await?;
    line_with(&mut admin, "Done.").await.map(drop)
}

#[tokio::test]
async fn here_is_where_the_player_stands_and_a_name_adds_no_line_or_colour() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    rig.herd(Cow, 3, |index, cow| {
        (cow.position[0], cow.name) = (40.0 * index as f64, Some(format!("§c{index}\n[Confirm]")))
    });
    let mut bot = rig.in_play("viewer").await?;
    bot.move_to([41.0, 64.0, 1.0]).await?;
    api.until("entities", "/total", json!(4)).await?;
    bot.command("tw entities cow --here --by name").await?;
    assert_eq!(
        line_with(&mut bot, "| cow").await?,
        ("1 | cow | c1 [Confirm] | main overworld 40 64 0".to_owned(), Vec::new())
    );
    Ok(())
}

#[tokio::test]
async fn a_click_on_an_alert_from_another_backend_leads_there() -> Outcome {
    let far = Server::start(Options::default()).await?;
    let rules = "hosts = 'far'\n[redstone]\nperiod = '500ms'\nblock = { default = 2 }";
    let (rig, api) = rig("observe", &(far.config_section("far") + rules)).await?;
    let (mut operator, mut viewer) = (rig.in_play("operator").await?, rig.in_play("viewer").await?);
    far.world().build.add_clock(2, &[([-70, 10, 5], "observer[powered=ON]")], &[]);
    far.world().build.put([-70, 11, 5], "stone");
    let mut builder = bounded(Bot::log_in(rig.proxy.address, "far", "Steve", None)).await?;
    bounded(builder.configure()).await?;
    assert_eq!(line_with(&mut viewer, "On far.").await?.1, [""; 0]);
    let clicks = line_with(&mut operator, "Lag machine").await?.1;
    assert_eq!(clicks, ["tw tp -70 10 5 --backend=far --world=overworld"]);
    operator.command(&clicks[0]).await?;
    bounded(operator.follow_switch()).await?;
    line_with(&mut operator, "Teleported operator").await?;
    // One up, where the head is free.
    api.until(
        "players",
        "/players/0/place",
        json!({ "backend": "far", "world": "overworld", "position": [-70, 11, 5] }),
    )
    .await?;
    assert!(
        api.refusal("tp", json!({ "x": 0, "y": 0, "z": 0, "player": "Steve", "world": "a;op" }))
            .await
            .contains("no world's key")
    );
    Ok(())
}

#[tokio::test]
async fn a_stream_runs_until_it_is_stopped() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    let mut bot = rig.in_play("operator").await?;
    bot.command("tw events").await?;
    let stop = line_with(&mut bot, "Following").await?.1;
    api.post("reload", json!({ "reason": "a new secret" })).await?;
    assert!(
        line_with(&mut bot, "reload")
            .await?
            .0
            .ends_with("admin-script | http | reload | done | a new secret")
    );
    bot.command(&stop[0]).await?;
    line_with(&mut bot, "Stopped.").await?;
    bot.command(&stop[0]).await?;
    line_with(&mut bot, "Nothing of yours").await.map(drop)
}

#[tokio::test]
async fn the_config_says_which_commands_are_blocked_and_what_an_alert_names() -> Outcome {
    let rules = "[redstone]\nperiod = '500ms'\nblock = { default = 2 }\n[messages]\nredstone-alert = 'A clock on {backend}'";
    let (rig, api) = rig("observe", rules).await?;
    let file = rig.proxy.path("tickwarden.toml");
    std::fs::write(
        &file,
        std::fs::read_to_string(&file)?.replace("[admin]", "[admin]\nblocked-commands = ['say']"),
    )?;
    api.post("reload", json!({})).await?;
    assert!(
        api.refusal("server/run", json!({ "command": "say hi" })).await.contains("admin.blocked-commands")
    );
    api.post("server/run", json!({ "command": "save-off" })).await?;
    assert!(!rig.server.world().is_saving);
    let mut viewer = rig.in_play("viewer").await?;
    rig.server.world().build.add_clock(2, &[([0, 10, 5], "observer[powered=ON]")], &[]);
    line_with(&mut viewer, "A clock on main").await.map(drop)
}

//! Changing the config through the proxy.

use super::*;

const RULES: &str = "# Checked by hand.\n[farms]\ncheck-interval = '1h'\n# Cows, above all.\n[[farms.rules]]\nname = 'pens'\nentities = 'cow'\ndistance = 3\nmax-amount = 50  # as agreed\n";

fn text(rig: &Rig) -> String {
    std::fs::read_to_string(rig.proxy.path("tickwarden.toml")).unwrap()
}

#[tokio::test]
async fn rules_are_edited_in_the_file_with_its_comments_and_apply_at_once() -> Outcome {
    let (rig, api) = rig("enforce", RULES).await?;
    let (before, _cows, _bot) = (text(&rig), rig.herd(Cow, 8, |_, _| {}), rig.in_play("Alex").await?);
    api.until("entities?entities=cow", "/total", json!(8)).await?;
    let handled =
        async || anyhow::Ok(api.post("check-farms", json!({})).await?["checks"][0]["handled"].take());
    let preview =
        api.post("rule/set", json!({ "rule": "pens", "keys": "max-amount=5", "dry-run": true })).await?;
    assert_eq!(
        (columns(&preview["groups"], &["rule", "count", "affected"]), text(&rig)),
        (json!([["pens", 8, 3]]), before.clone())
    );
    assert!(
        api.refusal("rule/set", json!({ "rule": "pens", "keys": "max-amout=5" }))
            .await
            .contains("did you mean `max-amount`")
    );
    assert_eq!(text(&rig), before);

    command(&rig.proxy, &["rule", "set", "pens", "max-amount=5"]).unwrap();
    assert_eq!(text(&rig), before.replace("= 50  #", "= 5  #"));
    assert_eq!(std::fs::read_to_string(rig.proxy.path("state/config.previous.toml"))?, before);
    api.post("rule/switch", json!({ "rule": "pens", "state": "off" })).await?;
    assert_eq!(handled().await?, 0);
    api.post("rule/switch", json!({ "rule": "pens", "state": "on" })).await?;
    api.post("module", json!({ "module": "farms", "state": "off" })).await?;
    assert!(handled().await.is_err());
    api.post("rule/add", json!({ "module": "spawn", "keys": ["name=few", "entities=zombie, husk", "limit.per=chunk", "limit.max=20"] })).await?;
    assert_eq!(
        columns(&api.get("rules").await?["rules"], &["name", "state"]),
        json!([["pens", "module off"], ["few", "on"]])
    );
    api.post("module", json!({ "module": "farms", "state": "on" })).await?;
    assert_eq!(handled().await?, 3);
    api.post("rule/remove", json!({ "rule": "pens" })).await?;
    assert!(text(&rig).contains("# Cows, above all.") && !text(&rig).contains("pens"));
    assert!(
        api.refusal("module", json!({ "module": "redstone", "state": "on" })).await.contains("no section")
    );
    Ok(())
}

#[tokio::test]
async fn a_switch_keeps_what_a_rule_inherits_and_does_not_lie_about_overrides() -> Outcome {
    let rules = format!("{RULES}[farms.default]\nin-world.the_nether.enabled = false");
    let (rig, api) = rig("observe", &rules).await?;
    let (before, switch) = (text(&rig), |state| json!({ "rule": "pens", "state": state }));
    assert_eq!(api.post("rule/switch", switch("off")).await?["message"], "The rule pens is off.");
    assert_eq!(api.post("rule/switch", switch("on")).await?["message"], "The rule pens is partly on.");
    assert_eq!(text(&rig), before);
    api.post("rule/set", json!({ "rule": "pens", "keys": "in-backend.main.enabled=true" })).await?;
    let before = text(&rig);
    assert!(api.refusal("rule/switch", switch("off")).await.contains("`enabled` in main would keep"));
    assert_eq!(text(&rig), before);
    std::fs::write(
        rig.proxy.path("tickwarden.toml"),
        before.replace("in-world.the_nether.", "").replace("in-backend = { main = { enabled = true } }", ""),
    )?;
    assert_eq!(api.post("rule/switch", switch("on")).await?["message"], "The rule pens is on.");
    Ok(())
}

#[tokio::test]
async fn the_editor_validates_and_overwrites_nobodys_change() -> Outcome {
    let (rig, api) = rig("observe", RULES).await?;
    let file = api.get("config/show").await?;
    let (old, revision) = (file["text"].as_str().unwrap(), &file["revision"]);
    let broken = old.replace("'cow'", "'cw'");
    let verdict = api.post("config/preview", json!({ "text": broken })).await?;
    assert_eq!(
        verdict["problems"][0]["line"],
        old.lines().position(|line| line.contains("'cow'")).unwrap() + 1
    );
    assert!(
        api.refusal("config/save", json!({ "text": broken, "revision": revision }))
            .await
            .contains("nothing was changed")
    );
    api.post("config/save", json!({ "text": old.replace("observe", "enforce"), "revision": revision }))
        .await?;
    assert_eq!(api.get("status").await?["mode"], "enforce");
    assert!(
        api.refusal("config/save", json!({ "text": old, "revision": revision }))
            .await
            .contains("has changed")
    );
    let entries = api.until("audit?words=save%20done", "/entries/0/subject", json!("mode")).await?;
    assert!(!entries.to_string().contains("password"));

    std::fs::write(rig.proxy.path("tickwarden.toml"), &broken)?;
    assert!(api.refusal("reload", json!({})).await.contains("the old config stays in force"));
    assert!(api.refusal("mode", json!({ "mode": "observe" })).await.contains("an error to mend first"));
    assert_eq!(text(&rig), broken);
    assert!(api.get("status").await?["note"].to_string().contains("an older one is in force"));
    let diagnosis = api.post("doctor", json!({})).await?;
    assert!(diagnosis["ok"] == false && diagnosis["config_error"].to_string().contains("`cw`"));
    std::fs::write(rig.proxy.path("tickwarden.toml"), old)?;
    api.until("status", "/note", Value::Null).await?;
    Ok(())
}

#[tokio::test]
async fn what_runs_programs_or_reads_secrets_changes_only_from_a_terminal() -> Outcome {
    let (rig, api) = rig("observe", RULES).await?;
    let (old, revision) = (text(&rig), api.get("config/show").await?["revision"].take());
    let process = format!(
        "{old}[backends.main.process]\ncommand = ['touch', 'x']\ndirectory = '.'\nstart = 'manual'\n"
    );
    for new in [
        process.clone(),
        format!("{process}[presets.unused]\nheight = 99999999999999999999"),
        format!("{old}[[backends.main.backups]]\ndirectory = '/'"),
        old.replace("[admin]", "[admin]\nblocked-commands = []"),
        old.replace("'pens'", "'${HOME}'"),
        old.replace("'pens'", "\"\\u0024{HOME}\""),
        format!("state-dir = 'x'\n{old}"),
    ] {
        for (route, body) in [
            ("config/preview", json!({ "text": new })),
            ("config/save", json!({ "text": new, "revision": revision })),
        ] {
            assert!(api.refusal(route, body).await.contains("takes a shell"), "{new}");
        }
    }
    assert!(
        api.refusal("rule/set", json!({ "rule": "pens", "keys": "name=${HOME}" }))
            .await
            .contains("takes a shell")
    );
    assert_eq!(text(&rig), old);
    command(&rig.proxy, &["config", "save", "--text", &process, "--revision", revision.as_str().unwrap()])
        .unwrap();
    assert!(api.refusal("backup/verify", json!({ "backup": "/etc/passwd" })).await.contains("takes a shell"));
    Ok(())
}

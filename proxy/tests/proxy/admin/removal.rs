//! Removing by hand, and finding out afterwards.

use super::*;

async fn pen(mode: &str, rest: &str) -> anyhow::Result<(Rig, Api, Bot, Vec<Uuid>)> {
    let (rig, api) = rig(mode, rest).await?;
    let cows = rig.herd(Cow, 10, |index, cow| {
        (cow.name, cow.is_leashed, cow.is_persistent) =
            ((index == 0).then(|| "Daisy".into()), index == 1, index == 2);
    });
    rig.herd(Cow, 1, |_, cow| cow.position[0] = 500.0);
    let bot = rig.in_play("Alex").await?;
    api.until("entities?entities=cow", "/total", json!(11)).await?;
    Ok((rig, api, bot, cows))
}

#[tokio::test]
async fn only_what_was_previewed_goes_and_only_while_it_is_unprotected() -> Outcome {
    let (rig, api, _bot, cows) = pen("observe", "").await?;
    let preview = api.post("remove", json!({ "entities": "all, player", "chunks": "0,0" })).await?;
    assert_eq!(
        columns(&preview["types"], &["type", "removes", "spares"]),
        json!([["cow", 8, "1 leashed, 1 nametagged"], ["player", 0, "1 player"]])
    );
    assert_eq!(rig.survivors(Cow).len(), 11);
    // The proxy is told of neither.
    rig.server.world().mob(cows[3]).unwrap().name = Some("Named since".into());
    rig.server.world().despawn(cows[4]);
    let calf = rig.herd(Cow, 1, |_, _| {})[0];
    let confirmation = json!({ "code": preview["code"], "reason": "the pen lags" });
    assert!(
        Api::new(&rig.proxy, "operator")
            .refusal("confirm", confirmation.clone())
            .await
            .contains("no such preview")
    );
    let done = api.post("confirm", confirmation.clone()).await?;
    assert_eq!((&done["removed"], &done["spared"]), (&json!(5), &json!(3)));
    let survivors = rig.survivors(Cow);
    assert_eq!((&survivors[..4], survivors[5], survivors.len()), (&cows[..4], calf, 6));
    assert!(api.refusal("confirm", confirmation).await.contains("no such preview"));
    let entries = api.until("audit?words=cows&chunks=0,0", "/entries/0/outcome", json!("done")).await?;
    assert_eq!(
        columns(&entries["entries"], &["by", "via", "action", "amount", "subject", "reason"]),
        json!([
            ["admin-script", "http", "confirm", 1, "removal of 8 cow", "the pen lags"],
            ["admin-script", "http", "remove", 5, "cow", "the pen lags"]
        ])
    );
    assert_eq!(api.get("audit?words=animals").await?["entries"][0]["amount"], 5);
    assert_eq!(api.get("audit?words=begun").await?["entries"][0]["subject"], "removal of 8 cow");
    Ok(())
}

#[tokio::test]
async fn a_vague_or_endless_selection_is_refused_and_an_unknown_world_is_doubted() -> Outcome {
    let (rig, api, _bot, _) = pen("observe", "").await?;
    {
        let mut world = rig.server.world();
        let nether = world.add_area("minecraft:the_nether");
        world.spawn(nether, Mob::new(Cow, [1.0, 64.0, 1.0]));
        world.homes.insert("Miner".into(), nether);
    }
    let _miner = rig.in_play("Miner").await?;
    api.until("entities?entities=cow", "/total", json!(12)).await?;
    assert!(
        api.refusal("remove", json!({ "entities": "cow", "chunks": "0,0" })).await.contains("several worlds")
    );
    assert!(
        api.refusal("remove", json!({ "entities": "cow,".repeat(2000) }))
            .await
            .contains("400: the parameters are over")
    );
    let doubted = api.post("remove", json!({ "entities": "cow", "world": "nether" })).await?;
    assert!(doubted["total"] == 0 && doubted["warnings"].to_string().contains("the_nether"));
    let preview = api
        .post(
            "remove",
            json!({ "entities": "cow", "chunks": "0,0", "world": "the_nether", "reason": "a stray" }),
        )
        .await?;
    api.post("confirm", json!({ "code": preview["code"] })).await?;
    api.until("audit?words=removed", "/entries/0/reason", json!("a stray")).await.map(drop)
}

#[tokio::test]
async fn only_an_admin_ignores_a_protection_and_nobody_a_missing_selector() -> Outcome {
    let (rig, api, _bot, cows) = pen("observe", "").await?;
    let selection = json!({ "entities": "cow", "chunks": "0,0", "even": ["leashed", "persistent"] });
    assert!(
        Api::new(&rig.proxy, "operator")
            .refusal("remove", selection.clone())
            .await
            .contains("takes the role admin")
    );
    assert!(api.refusal("remove", json!({ "chunks": "0,0" })).await.starts_with("400"));
    assert_eq!(api.post("remove", json!({ "entities": "pig" })).await?["code"], Value::Null);
    api.post("confirm", json!({ "code": api.post("remove", selection).await?["code"] })).await?;
    assert_eq!((rig.survivors(Cow)[0], rig.survivors(Cow).len()), (cows[0], 2));
    Ok(())
}

#[tokio::test]
async fn a_check_runs_now_and_the_log_and_the_stream_say_why_the_cows_went() -> Outcome {
    let (rig, api, _bot, _) =
        pen("observe", &(farms("", "cow", 6).replace("200ms", "1h") + "name = 'livestock'")).await?;
    let viewer = Api::new(&rig.proxy, "viewer");
    let (fields, mut events) =
        (["groups_over_limit", "handled", "stopped_because"], viewer.follow("events").await?);
    assert_eq!(
        columns(&api.post("check-farms", json!({})).await?["checks"], &fields),
        json!([[1, 0, "mode is observe"]])
    );
    api.post("mode", json!({ "mode": "enforce" })).await?;
    assert_eq!(columns(&api.post("check-farms", json!({})).await?["checks"], &fields), json!([[1, 4, null]]));
    let first = events.next().await?.unwrap();
    assert_eq!(
        (&first["by"], &first["subject"], &first["place"]["position"]),
        (&json!("livestock"), &json!("cow"), &json!([0, 64, 0]))
    );
    let entries = viewer.until("audit?words=cow&since=1h", "/entries/0/amount", json!(4)).await?;
    assert_eq!(entries["entries"][0]["reason"], "a group of 10 was over the limit of 6");
    assert_eq!(viewer.get("audit?chunks=9,9").await?["entries"], json!([]));
    Ok(())
}

#[tokio::test]
async fn lines_of_earlier_releases_and_broken_ones_do_not_stop_a_search() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    let old = r#"{"action":"remove","backend":"gone","outcome":"removed","position":[203.1,64.0,-78.4],"rule":"pens","time":"2026-01-02T04:21:07Z","type":"cow","version":1,"world":"minecraft:overworld"}"#;
    std::fs::write(rig.proxy.path("state/actions.previous.jsonl"), format!("{old}\n"))?;
    std::fs::write(
        rig.proxy.path("state/actions.jsonl"),
        [old.as_bytes(), b"\n\xFF\n{\"action\":\"rem"].concat(),
    )?;
    assert_eq!(
        columns(&api.get("audit?backend=gone").await?["entries"], &["by", "via", "amount"]),
        json!([["pens", "rule", 2]])
    );
    Ok(())
}

//! Looking at the worlds.

use super::*;

async fn town(rest: &str) -> anyhow::Result<(Rig, Api, Vec<Bot>)> {
    let (rig, api) = rig("observe", rest).await?;
    rig.herd(Cow, 12, |index, cow| {
        (cow.position, cow.is_baby) = ([100.0 + index as f64, 64.0, -20.0], index < 3)
    });
    rig.herd(Zombie, 5, |index, zombie| zombie.name = (index == 0).then(|| "\u{1B}[2JBob\tthe\nRed".into()));
    rig.herd(Cow, 2, |_, cow| cow.position = [8.0, 20.0, 8.0]);
    (0..6).for_each(|x| {
        rig.server.world().build.put([40 + x, 60, 40], if x < 4 { "hopper" } else { "oak_wall_sign" })
    });
    let bots = vec![rig.in_play("Alex").await?, rig.in_play("Steve").await?];
    rig.server.world().teleport("Alex", [104.0, 64.0, -18.0]);
    api.until("entities?near=Alex", "/total", json!(13)).await?;
    api.until("entities", "/total", json!(21)).await?;
    Ok((rig, api, bots))
}

#[tokio::test]
async fn entities_are_grouped_and_filtered_by_the_selectors_of_the_rules() -> Outcome {
    let (rig, api, _bots) = town("[groups.entities]\nherds = 'cow, sheep'").await?;
    rig.server.world().biomes.insert(50, "desert");
    assert_eq!(
        columns(&api.get("entities").await?["rows"], &["type", "count"]),
        json!([["cow", 14], ["zombie", 5], ["player", 2]])
    );
    let by_chunk = api.get("entities?by=chunk&limit=1").await?;
    assert_eq!(columns(&by_chunk["rows"], &["chunk", "count", "type"]), json!([[[6, -2], 13, "cow"]]));
    assert_eq!(by_chunk["note"], "There are 1 more, which --limit or --skip shows.");
    assert_eq!(
        api.get("entities?by=position&min=3").await?["rows"][0]["place"],
        json!({ "backend": "main", "world": "overworld", "position": [0, 64, 0] })
    );
    for (query, total) in [
        ("entities=herds", 14),
        ("entities=hostile", 5),
        ("entities=all&exclude=cow", 5),
        ("baby=true", 3),
        ("names=.*Bob.*%0ARed", 1),
        ("height=-64-30&entities=cow", 2),
        ("chunks=6,-2:7,-1", 13),
        ("box=100,0,-30:103,99,0", 4),
        ("at=100,64,-20&radius=2&entities=cow", 3),
        ("near=Alex&chunk-radius=6", 21),
        ("world=the_nether", 0),
        ("entities=cow&biomes=desert", 12),
        ("entities=cow&temperature=temperate", 2),
    ] {
        assert_eq!(api.get(&format!("entities?{query}")).await?["total"], total, "{query}");
    }
    for (query, complaint) in [
        ("entities=cw", "did you mean `cow`"),
        ("here=true", "--near PLAYER"),
        ("backend=x", "there is main"),
        ("chunks=1", "two numbers"),
        ("names=(", "regular expression"),
    ] {
        assert!(
            api.get(&format!("entities?{query}")).await.unwrap_err().to_string().contains(complaint),
            "{query}"
        );
    }
    assert_eq!(
        columns(&api.get("groups?entities=cow&distance=1").await?["groups"], &["count"]),
        json!([[12], [2]])
    );
    assert_eq!(
        columns(&api.get("groups?entities=cow&distance=0.5").await?["groups"], &["count"]),
        json!([[2]])
    );
    Ok(())
}

#[tokio::test]
async fn a_terminal_gets_tables_or_the_same_json_and_nothing_that_moves_it() -> Outcome {
    let (rig, api, _bots) = town("").await?;
    let table = command(&rig.proxy, &["entities", "zombie", "--by", "name"]).unwrap();
    let expected = "COUNT  TYPE    NAME             PLACE\n4      zombie  -                main overworld 0 64 0\n1      zombie   [2JBob the Red  main overworld 0 64 0\n\ntotal: 5";
    assert_eq!(table, expected);
    assert_eq!(
        command(&rig.proxy, &["entities", "hostile", "--json"]).unwrap().parse::<Value>()?,
        api.get("entities?entities=hostile").await?
    );
    api.until("history?limit=1", "/samples/0/entities", json!(21)).await?;
    for shell in ["bash", "zsh", "fish"] {
        assert!(command(&rig.proxy, &["completions", shell]).unwrap().contains("chunk-radius"), "{shell}");
    }
    rig.proxy.signal(tickwarden_loadtest::proxy::Signal::KILL)?;
    eventually("its end", async || {
        command(&rig.proxy, &["status"]).err()?.contains("no proxy is running").then_some(())
    })
    .await?;
    assert!(command(&rig.proxy, &["audit"]).unwrap().contains("token create"));
    Ok(())
}

#[tokio::test]
async fn block_entities_are_followed_as_they_come_and_go() -> Outcome {
    let (rig, api, _bots) = town("").await?;
    assert_eq!(
        columns(&api.get("block-entities").await?["rows"], &["type", "count"]),
        json!([["hopper", 4], ["oak_wall_sign", 2]])
    );
    assert_eq!(api.get("block-entities?blocks=sign&chunks=2,2").await?["total"], 2);
    assert!(api.get("block-entities?blocks=stone").await.is_err());
    rig.server.world().build.put([40, 60, 40], "air");
    rig.server.world().build.put([-5, 60, 0], "chest");
    api.until("block-entities?by=chunk", "/rows/1/chunk", json!([-1, 0])).await?;
    assert_eq!(api.get("block-entities?blocks=hopper").await?["total"], 3);
    let file = rig.proxy.path("tickwarden.toml");
    std::fs::write(
        &file,
        std::fs::read_to_string(&file)?.replace("[admin]", "[admin]\nblock-entities = false"),
    )?;
    api.post("reload", json!({})).await?;
    assert!(api.get("block-entities").await.unwrap_err().to_string().contains("is off"));
    Ok(())
}

#[tokio::test]
async fn redstone_is_ranked_without_a_limiter() -> Outcome {
    let (rig, api, _bots) = town("").await?;
    rig.server.world().build.add_lag_machine([160, 10, 160], 100);
    rig.server.world().build.add_clock(20, &[([-30, 10, 5], "observer[powered=ON]")], &[]);
    let chunks = api.until("redstone?by=chunk", "/rows/2/block", json!("observer")).await?;
    assert_eq!(
        columns(&chunks["rows"], &["chunk", "blocks"]),
        json!([[[10, 10], 86], [[10, 11], 20], [[-2, 0], 1]])
    );
    assert_eq!(api.get("redstone?by=region&limit=1").await?["rows"][0]["blocks"], 86);
    assert_eq!(api.get("redstone?chunks=-2,0").await?["rows"][0]["place"]["position"], json!([-30, 10, 5]));
    let worst = api.until("chunks?by=redstone", "/chunks/0/chunk", json!([10, 10])).await?;
    assert_eq!((&worst["next"], &worst["chunks"][0]["details"][0]), (&Value::Null, &json!("redstone")));
    let map = api.get("map").await?;
    assert!(map["cells"].as_array().unwrap().contains(&json!([2, 2, 1, 0, 6, 0])), "{map}");
    assert_eq!(map["players"][0], json!({ "name": "Alex", "position": [104, 64, -18] }));
    Ok(())
}

#[tokio::test]
async fn a_freeze_is_listed_and_released() -> Outcome {
    let rules = format!(
        "[redstone]\nperiod = '500ms'\nfreeze-for = '5m'\nblock = {{ default = 2 }}\n{}action = 'no-ai'",
        farms("", "pig", 1).replace("200ms", "1h")
    );
    let (rig, api) = rig("enforce", &rules).await?;
    rig.herd(Pig, 3, |_, _| {});
    rig.server.world().build.add_lag_machine([160, 10, 160], 0);
    let (_bot, repeaters) = (rig.in_play("Alex").await?, || {
        rig.server.world().build.count(azalea_registry::builtin::BlockKind::Repeater)
    });
    api.until("entities?entities=pig", "/total", json!(3)).await?;
    assert_eq!(
        columns(&api.post("check-farms", json!({})).await?["checks"], &["excess", "handled"]),
        json!([[2, 2]])
    );
    let frozen = api.until("freezes", "/freezes/0/what", json!("repeater")).await?;
    assert_eq!(columns(&frozen["freezes"], &["rule"]), json!([["redstone"], ["farm-1"], ["farm-1"]]));
    assert!(api.refusal("release", json!({})).await.contains("--all"));
    assert!(
        api.post("release", json!({ "chunks": "9,9" })).await?["warnings"]
            .to_string()
            .contains("nothing is frozen there")
    );
    let switched = api.post("module", json!({ "module": "farms", "state": "off" })).await?;
    assert!(switched["warnings"].to_string().contains("`release --all`: 2"));
    assert_eq!(
        api.post("release", json!({ "chunks": "0,0" })).await?,
        json!({ "blocks_put_back": 0, "blocks_waiting": 0, "mobs_waking": 2 })
    );
    eventually("the pigs", async || {
        rig.server.world().living(Pig).iter().all(|pig| !pig.has_no_ai).then_some(())
    })
    .await?;
    api.until("audit?words=wake%20pigs&chunks=0,0", "/entries/0/reason", json!("an admin released it"))
        .await?;
    assert_eq!(repeaters(), 1);
    api.post("module", json!({ "module": "redstone", "state": "off" })).await?;
    assert_eq!(api.post("release", json!({ "all": true })).await?["blocks_put_back"], 1);
    assert_eq!(repeaters(), 2);
    api.until("audit?words=repeater", "/entries/0/reason", json!("an admin released it")).await.map(drop)
}

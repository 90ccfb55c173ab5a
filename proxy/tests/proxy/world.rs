use crate::*;

const COWS: [(&str, &str); 3] = [("backend", "main"), ("world", "overworld"), ("type", "cow")];

#[tokio::test]
async fn counts_are_the_same_for_1_viewer_or_50_and_return_to_zero() -> Outcome {
    let rig = Rig::plain().await?;
    let cows = rig.herd(EntityKind::Cow, 30, |_, _| {});
    let mut bots = vec![rig.join("Bot0").await?];
    rig.proxy.wait_for_metric("entities", &COWS, 30).await?;
    for number in 1..50 {
        bots.push(rig.join(&format!("Bot{number}")).await?);
    }
    rig.proxy.wait_for_metric("entities", &[("type", "player")], 50).await?;
    assert_eq!(rig.proxy.metric("entities", &COWS).await?, 30.0);
    assert_eq!(rig.proxy.metric("players", &[("inspected", "true")]).await?, 50.0);

    cows[..10].iter().for_each(|&cow| rig.server.world().despawn(cow));
    rig.proxy.wait_for_metric("entities", &COWS, 20).await?;
    bots.truncate(1);
    rig.proxy.wait_for_metric("players", &[], 1).await?;
    assert_eq!(rig.proxy.metric("entities", &COWS).await?, 20.0);
    bots.clear();
    rig.proxy.wait_for_metric("entities", &[], 0).await
}

#[tokio::test]
async fn a_change_of_dimension_moves_the_view() -> Outcome {
    let rig = Rig::plain().await?;
    rig.herd(EntityKind::Cow, 4, |_, _| {});
    let nether = rig.server.world().add_area("minecraft:the_nether");
    rig.server.world().spawn(nether, Mob::new(EntityKind::Blaze, [0.0; 3]));
    let _bot = rig.join("Alex").await?;
    rig.proxy.wait_for_metric("entities", &COWS, 4).await?;
    rig.server.world().move_player("Alex", nether);
    rig.proxy.wait_for_metric("entities", &[("world", "the_nether"), ("type", "blaze")], 1).await?;
    assert_eq!(rig.proxy.metric("entities", &[("world", "overworld")]).await?, 0.0);
    Ok(())
}

#[tokio::test]
async fn world_labels_stay_few_and_harmless() -> Outcome {
    let rig = Rig::plain().await?;
    let mut bots = Vec::new();
    for number in 0..70 {
        let (name, area) =
            (format!("Bot{number}"), rig.server.world().add_area(&format!("game:{number}\"}} 1\nforged\\")));
        rig.server.world().homes.insert(name.clone(), area);
        bots.push(rig.join(&name).await?);
    }
    rig.proxy.wait_for_metric("entities", &[], 70).await?;
    let (_, text) = rig.proxy.get("/metrics").await?;
    assert_eq!(text.lines().filter(|line| line.starts_with("tickwarden_entities")).count(), 65);
    assert!(
        text.lines().all(|line| line.is_empty() || line.starts_with("# ") || line.starts_with("tickwarden_"))
    );
    assert_eq!(rig.proxy.metric("entities", &[("world", "other")]).await?, 6.0);
    Ok(())
}

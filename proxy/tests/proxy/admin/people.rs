//! Operations on players.

use azalea_inventory::ItemStack;
use azalea_registry::builtin::ItemKind;
use tickwarden_loadtest::bot::InteractionHand;
use tickwarden_loadtest::server::HOTBAR;

use super::*;

#[tokio::test]
async fn players_are_listed_sent_kicked_and_banned() -> Outcome {
    let lobby = Server::start(Options::default()).await?;
    let (rig, api) = rig("observe", &lobby.config_section("lobby")).await?;
    let mut events = api.follow("events?backend=main").await?;
    let (mut alex, steve) = (rig.in_play("Alex").await?, rig.in_play("Steve").await?);
    assert_eq!(columns(&json!([events.next().await?]), &["by", "action"]), json!([["Alex", "join"]]));
    assert_eq!(
        columns(&api.get("players").await?["players"], &["name", "backend", "address"]),
        json!([["Alex", "main", "127.0.0.1"], ["Steve", "main", "127.0.0.1"]])
    );
    assert_eq!(Api::new(&rig.proxy, "viewer").get("players").await?["players"][0]["address"], Value::Null);
    api.post("send", json!({ "player": "alex", "destination": "LOBBY" })).await?;
    bounded(alex.follow_switch()).await?;
    api.until("players?backend=lobby", "/players/0/name", json!("Alex")).await?;
    api.post("kick", json!({ "player": "Alex", "reason": "§kAFK" })).await?;
    assert_eq!(last_words(alex).await, "kAFK");
    api.post("ban", json!({ "target": "Steve", "for": "1h", "reason": "Lag" })).await?;
    assert!(last_words(steve).await.contains("banned: Lag"));
    assert_eq!(api.get("bans").await?["bans"][0]["target"], "steve");
    api.post("unban", json!({ "target": "steve" })).await?;
    eventually("Steve's return", async || rig.in_play("Steve").await.ok()).await?;
    let entries = api.get("audit?words=kick").await?;
    assert_eq!(
        columns(&entries["entries"], &["subject", "backend", "reason"]),
        json!([["Alex", "lobby", "§kAFK"]])
    );
    Ok(())
}

#[tokio::test]
async fn the_sniffer_shows_what_a_player_is_sent_and_a_new_profile_applies_at_once() -> Outcome {
    let options = Options { is_busy: true, different_chunks: 0, ..Options::default() };
    let rig = Rig::new(options, "enforce", "[thinning.profiles.light]").await?;
    rig.herd(Cow, 50, |_, cow| cow.position[0] = 90.0);
    let (api, bot) = (Api::new(&rig.proxy, "operator"), rig.in_play("Alex").await?);
    rig.server.world().teleport("Alex", [0.0, 64.0, 0.0]);
    tokio::spawn(bot.absorb(Default::default()));
    let sniffed =
        api.until("sniff?player=Alex&seconds=1", "/packets/0/packet", json!("move_entity_pos_rot")).await?;
    assert_eq!(
        (&sniffed["thinning"], rig.proxy.metric("thinned_packets_total", &[]).await?),
        (&json!("off"), 0.0)
    );
    assert!(
        api.refusal("thin", json!({ "player": "Alex", "profile": "x" }))
            .await
            .contains("light, off, default")
    );
    api.post("thin", json!({ "player": "Alex", "profile": "light" })).await?;
    assert_eq!(api.get("players").await?["players"][0]["thinning"], "light");
    eventually("thinning", async || {
        (rig.proxy.metric("thinned_packets_total", &[]).await.ok()? > 0.0).then_some(())
    })
    .await
}

#[tokio::test]
async fn placements_are_counted_for_a_player_and_for_a_chunk() -> Outcome {
    let (rig, api) =
        rig("enforce", "[[placement]]\nblocks = 'spawner'\nper-chunk = 9\nper-player = 20").await?;
    rig.server.world().build.put([5, 20, 5], "spawner");
    rig.server.world().inventories.entry("Alex".into()).or_default().slots[HOTBAR] =
        ItemStack::new(ItemKind::Spawner, 16);
    let mut bot = rig.in_play("Alex").await?;
    api.until("placed?chunks=0,0", "/counts/0/count", json!(1)).await?;
    for x in [1, 2, 40] {
        bot.click([x, 63, 0], InteractionHand::MainHand).await?;
    }
    let own = api.until("placed?player=Alex", "/counts/0/count", json!(3)).await?;
    assert_eq!((&own["counts"][0]["limit"], &api.get("placed").await?), (&json!(20), &own));
    assert_eq!(
        columns(&api.get("placed?chunks=0,0:5,5").await?["counts"], &["chunk", "count", "limit"]),
        json!([[[0, 0], 3, 9], [[2, 0], 1, 9]])
    );
    drop(bot);
    api.until("players", "/players", json!([])).await?;
    assert_eq!(api.get("placed?player=Alex").await?, own);
    Ok(())
}

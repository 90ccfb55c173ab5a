//! The release's metrics. Most appear only once there is something to count.

use azalea_protocol::packets::game::ServerboundSwing;
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::wire;

use super::*;

const RULES: &str = "[redstone]\nperiod = '500ms'\nblock.default = 2\nfreeze-for = '1h'\n\
    [spawn]\nsettle = '100ms'\nrules = [{ entities = 'bat', forbid = true }]\n\
    [lag]\ninterval = '200ms'\n[census]\ninterval = '200ms'\n\
    [connections]\ninterval = '1h'\npings.total = 1\n\
    [packets.types]\nswing = { interval = '1000s', max-packet-rate = 0.001, action = 'drop' }\n";

/// Adds each metric that has a series, with the names of its labels.
async fn scrape(proxy: &ProxyProcess, found: &mut Listing) -> Outcome {
    for line in proxy.get("/metrics").await?.1.lines().filter(|line| !line.starts_with('#')) {
        let Some((series, _)) = line.rsplit_once(' ') else { continue };
        let (name, labels) = series.split_once('{').unwrap_or((series, ""));
        let labels = labels.split("\",").filter_map(|label| Some(label.split_once('=')?.0.to_owned()));
        found.entry(name.into()).or_default().extend(labels);
    }
    Ok(())
}

/// A server that fails to start, a backup, a webhook, and more commands than can wait for a console.
async fn manage(found: &mut Listing) -> Outcome {
    let (server, receiver) = (Server::start(Options::default()).await?, SessionServer::start().await?);
    let flood = "{ at = '* * * * * *', run = 'list' },".repeat(2500);
    let rest = format!(
        "{}events.scheduled = [{flood}]\n[[webhooks]]\nurl = '{}'\n\
         [backends.broken]\naddress = '127.0.0.1:1'\nbackups = [{{ directory = 'server' }}]\n\
         process = {{ start-command = ['false'], stop-command = ['true'], start = 'manual', crash-limit = 1 }}",
        server.config_section("main").replace("= 1000", "= 1"),
        receiver.url()
    );
    let proxy = start(&config("observe", &rest)).await?;
    fs::create_dir_all(proxy.path("server/world"))?;
    fs::write(proxy.path("server/world/level.dat"), "level")?;
    let api = Api::new(&proxy, "admin");
    api.post("backup/create", json!({ "backend": "broken" })).await?;
    api.refusal("server/start", json!({ "backend": "broken" })).await;
    for name in ["backend_crashes_total", "webhooks_total", "dropped_events_total"] {
        eventually(name, async || (proxy.metric(name, &[]).await.ok()? > 0.0).then_some(())).await?;
    }
    scrape(&proxy, found).await
}

/// Players who switch, flood, and are sent what does not fit. Alex stays, and watches the rules at work.
async fn play(rig: &Rig) -> anyhow::Result<Bot> {
    // A census takes long if entities come and go meanwhile.
    rig.herd(Allay, 1, |_, _| {});
    rig.proxy.wait_for_metric("census_entities", &[], 1).await?;
    Api::new(&rig.proxy, "admin").post("reload", json!({})).await?;
    assert_eq!(rig.proxy.get("/api/v1/status").await?.0, 401);
    status::status(&rig.proxy, "a").await?;
    assert!(status::status(&rig.proxy, "a").await.is_err());

    let mut rogue = rig.in_play("Rogue").await?;
    rogue.command("server lobby").await?;
    bounded(rogue.follow_switch()).await?;
    for _ in 0..3 {
        rogue.wire.write(ServerboundSwing { hand: MainHand }).await?;
    }
    rig.proxy.wait_for_metric("dropped_packets_total", &[], 2).await?;
    rogue.wire.write_frames(vec![0xFF; 3]).await?;

    let _modded = rig.in_play("Modded").await?;
    let misfit = [wire::encode(azalea_protocol::packets::game::ClientboundStartConfiguration), vec![1, 2, 3]];
    (0..64).for_each(|_| rig.server.world().send("Modded", &misfit.concat()));
    rig.proxy.wait_for_metric("inspection_failures_total", &[], 1).await?;

    rig.herd(Cow, 3, |_, _| {});
    rig.server.world().build.put([0, 0, 0], "bedrock");
    rig.server.world().build.add_lag_machine([20, 10, 0], 0);
    let mut alex = rig.in_play("Alex").await?;
    alex.move_to([8.0, 64.0, 8.0]).await.map(|()| alex)
}

#[tokio::test]
async fn every_metric_appears_with_its_labels() -> Outcome {
    let (lobby, mut found) = (Server::start(Options::default()).await?, Listing::new());
    let rest = lobby.config_section("lobby") + RULES + &farms("", "cow", 2);
    let rig = Rig::new(Options { has_clock: true, ..Options::default() }, "enforce", &rest).await?;
    let (_alex, ()) = tokio::try_join!(play(&rig), manage(&mut found))?;
    let all_appear = async || {
        // Only one that comes after Alex has settled counts as a spawn.
        rig.server.world().spawn(0, Mob::new(Bat, [8.0, 70.0, 8.0]));
        scrape(&rig.proxy, &mut found).await.ok()?;
        missing("metrics.txt", &found).is_empty().then_some(())
    };
    let _ = eventually("every metric", all_appear).await;
    assert_eq!(missing("metrics.txt", &found), [""; 0]);
    Ok(())
}

//! Who gets which thinning profile. What a profile does is tested in its own crate, and with mineflayer.

use std::collections::HashSet;

use azalea_core::position::Vec3;
use azalea_protocol::common::movements::PositionMoveRotation;
use azalea_protocol::packets::game::{self, ClientboundGamePacket as Play};
use tickwarden_loadtest::proxy::Signal;
use tickwarden_loadtest::wire;

use crate::*;

const PROFILES: &str =
    "[thinning.profiles.two]\nmax-per-place = 2\n[thinning.profiles.five]\nmax-per-place = 5\n";

/// A client that knows which entities it shows.
struct Viewer {
    bot: Bot,
    name: &'static str,
    shown: HashSet<i32>,
}

impl Viewer {
    /// Stands far from a herd of ten.
    async fn join(rig: &Rig, name: &'static str) -> anyhow::Result<Self> {
        if rig.survivors(EntityKind::Cow).is_empty() {
            rig.herd(EntityKind::Cow, 10, |_, _| {});
        }
        eventually("the last visit's end", async || (!rig.server.world().is_online(name)).then_some(()))
            .await?;
        let mut bot = rig.in_play(name).await?;
        bot.move_to([100.0, 64.0, 0.0]).await?;
        Ok(Self { bot, name, shown: HashSet::new() })
    }

    async fn next_line(&mut self) -> anyhow::Result<String> {
        bounded(self.bot.until(|packet| {
            match packet {
                Play::AddEntity(spawn) => _ = self.shown.insert(spawn.id.0),
                Play::RemoveEntities(removal) => {
                    self.shown.retain(|id| removal.entity_ids.iter().all(|gone| gone.0 != *id))
                }
                Play::SystemChat(chat) => return Some(chat.content.to_string()),
                _ => {}
            }
            None
        }))
        .await
    }

    async fn ask(&mut self, command: &str) -> anyhow::Result<String> {
        self.bot.command(command).await?;
        self.next_line().await
    }

    async fn sees(&mut self, rig: &Rig, count: usize) -> Outcome {
        let marker = wire::encode(game::ClientboundSystemChat { content: "".into(), overlay: false });
        eventually(&format!("{} to see {count}", self.name), async || {
            rig.server.world().send(self.name, &marker);
            self.next_line().await.ok().filter(|_| self.shown.len() == count).map(drop)
        })
        .await
    }
}

#[tokio::test]
async fn a_choice_outranks_the_group_and_the_default_and_survives_a_kill() -> Outcome {
    let groups =
        "[permissions]\ntrust-offline = true\ngroups.guests = { players = \"Alex\", thinning = \"two\" }\n";
    let mut rig = Rig::new(
        Options::default(),
        "enforce",
        &format!("[thinning]\ndefault = \"five\"\n{PROFILES}{groups}"),
    )
    .await?;
    let (mut alex, mut steve) = (Viewer::join(&rig, "Alex").await?, Viewer::join(&rig, "Steve").await?);
    alex.sees(&rig, 2).await?;
    steve.sees(&rig, 5).await?;
    assert!(
        alex.ask("thin nonsense")
            .await?
            .contains("is two. On a weak link, /thin NAME picks one of: two, five, off")
    );
    alex.ask("thin five").await?;
    alex.sees(&rig, 5).await?;
    assert_eq!(alex.ask("thin OFF").await?, "Your thinning profile is off.");
    alex.sees(&rig, 10).await?;
    assert!(alex.ask("thin traffic").await?.contains("add_entity: 10 packets"));
    assert!(
        rig.server.world().visits["Alex"]
            .received
            .iter()
            .all(|packet| !packet.windows(4).any(|word| word == b"thin"))
    );

    let path = rig.proxy.path("state/state.db");
    let saved = || {
        rusqlite::Connection::open(&path)
            .ok()?
            .query_row("SELECT 1 FROM thinning_choices WHERE profile = 'off'", [], |_| Ok(()))
            .ok()
    };
    eventually("the choice on disk", async || saved()).await?;
    rig.proxy.signal(Signal::KILL)?;
    rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
    let mut alex = Viewer::join(&rig, "Alex").await?;
    assert!(alex.ask("thin").await?.starts_with("Your thinning profile is off."));
    assert!(alex.ask("thin default").await?.starts_with("Your thinning profile is two. Crowds that you see"));
    eventually("the choice to go", async || saved().is_none().then_some(())).await
}

#[tokio::test]
async fn hidden_mobs_still_count_and_return_for_a_visitor_a_spectator_or_in_observe_mode() -> Outcome {
    let rig = Rig::new(
        Options::default(),
        "enforce",
        &format!("[thinning]\ndefault = \"two\"\nchoices = []\n{PROFILES}"),
    )
    .await?;
    let mut alex = Viewer::join(&rig, "Alex").await?;
    alex.sees(&rig, 2).await?;
    rig.proxy.wait_for_metric("entities", &[("type", "cow")], 10).await?;
    for (x, count) in [(10.0, 10), (100.0, 2)] {
        alex.bot.move_to([x, 64.0, 0.0]).await?;
        alex.sees(&rig, count).await?;
    }

    // A move that was on its way does not undo a teleport.
    let change = PositionMoveRotation {
        pos: Vec3::new(5.0, 64.0, 0.0),
        delta: Vec3::ZERO,
        look_direction: Default::default(),
    };
    let teleport = game::ClientboundPlayerPosition { id: 4, change, relative: Default::default() };
    rig.server.world().send("Alex", &wire::encode(teleport));
    alex.sees(&rig, 10).await?;
    alex.bot.move_to([100.0, 64.0, 0.0]).await?;
    alex.bot.wire.write(game::ServerboundAcceptTeleportation { id: 4 }).await?;
    let confirmation = wire::encode(game::ServerboundAcceptTeleportation { id: 4 });
    eventually("the confirmation", async || {
        rig.server.world().visits["Alex"].received.contains(&confirmation).then_some(())
    })
    .await?;
    rig.herd(EntityKind::Cow, 1, |_, _| {});
    alex.sees(&rig, 11).await?;
    alex.bot.move_to([100.0, 64.0, 0.0]).await?;
    alex.sees(&rig, 2).await?;
    let cow = rig.server.world().areas[0].mobs[9].id;
    // The watched cow stays, beside the two that its place shows.
    for (camera, count) in [(cow, 11), (cow + 1, 3)] {
        rig.server
            .world()
            .send("Alex", &wire::encode(game::ClientboundSetCamera { camera_id: camera.into() }));
        alex.sees(&rig, count).await?;
    }

    // With nothing to choose, the command is the server's.
    alex.bot.command("thin off").await?;
    let command = wire::encode(game::ServerboundChatCommand { command: "thin off".into() });
    eventually("the command", async || {
        rig.server.world().visits["Alex"].received.contains(&command).then_some(())
    })
    .await?;

    let path = rig.proxy.path("tickwarden.toml");
    std::fs::write(&path, std::fs::read_to_string(&path)?.replace("enforce", "observe"))?;
    alex.sees(&rig, 11).await
}

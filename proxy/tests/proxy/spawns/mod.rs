//! Spawn rules, mobs without AI, lag and the census.

mod ai;
mod commands;
mod gifts;
mod restrictions;

use azalea_registry::builtin::EntityKind::*;
use tickwarden_loadtest::server::Flavor;
use tokio::time::{sleep, timeout};

use crate::*;

const HERE: [f64; 3] = [8.0, 64.0, 8.0];
/// It shows that the proxy has begun to take spawns for new.
const CANARY: &str = "[spawn]\nsettle = '100ms'\n[[spawn.rules]]\nname = 'canary'\nentities = 'bat'\nforbid = true\nexempt = true\npriority = 9\n";

/// Alex has been standing at `HERE` for a while.
struct Scene {
    rig: Rig,
    bot: Bot,
}

impl Scene {
    async fn new(rules: &str) -> anyhow::Result<Self> {
        Self::with(Flavor::Vanilla, "enforce", rules, |_| {}).await
    }

    async fn with(
        flavor: Flavor,
        mode: &str,
        rules: &str,
        prepare: impl FnOnce(&Rig),
    ) -> anyhow::Result<Self> {
        let rig = Rig::new(
            Options { flavor, has_clock: true, ..Options::default() },
            mode,
            &format!("{CANARY}{rules}"),
        )
        .await?;
        (0..12).for_each(|chunk| rig.server.world().build.put([16 * chunk, 0, 0], "bedrock"));
        prepare(&rig);
        let mut bot = rig.in_play("Alex").await?;
        bot.move_to(HERE).await?;
        let scene = Self { rig, bot };
        scene.settle(HERE).await.map(|()| scene)
    }

    /// Returns once all that appeared before has been judged.
    async fn settle(&self, place: [f64; 3]) -> Outcome {
        let canaries =
            async || self.rig.proxy.metric("actions_total", &[("rule", "canary")]).await.unwrap_or(0.0);
        let before = canaries().await;
        let caught = async {
            while canaries().await == before {
                let bat = self.add(Mob::new(Bat, [place[0], 90.0, place[2]]));
                sleep(Duration::from_millis(700)).await;
                self.rig.server.world().despawn(bat);
                sleep(Duration::from_millis(550)).await;
            }
        };
        timeout(Duration::from_secs(60), caught)
            .await
            .map_err(|_| anyhow::anyhow!("no spawn was seen\n{}", self.rig.proxy.log()))
    }

    fn add(&self, mob: Mob) -> Uuid {
        self.rig.server.world().spawn(0, mob)
    }

    fn mob(&self, uuid: Uuid) -> Option<Mob> {
        self.rig.server.world().mob(uuid).cloned()
    }

    /// Spawns them at once, and says which are left once they are judged.
    async fn survive<const COUNT: usize>(&self, mobs: [Mob; COUNT]) -> anyhow::Result<[bool; COUNT]> {
        let uuids = mobs.map(|mob| self.add(mob));
        self.settle(HERE).await.map(|()| uuids.map(|uuid| self.mob(uuid).is_some()))
    }
}

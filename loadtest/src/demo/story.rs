//! Three things that the proxy does, with its log and the chat.

use std::time::Duration;

use anyhow::ensure;
use azalea_inventory::ItemStack;
use azalea_registry::builtin::EntityKind::Cow;
use azalea_registry::builtin::{BlockKind, ItemKind};
use tickwarden_loadtest::bot::{Bot, InteractionHand};
use tickwarden_loadtest::proxy::ProxyProcess;
use tickwarden_loadtest::server::{HOTBAR, Mob, Server};
use tokio::time::{sleep, timeout};

const COWS: usize = 120;

pub(super) struct Demo {
    pub(super) server: Server,
    pub(super) proxy: ProxyProcess,
    pub(super) alex: Bot,
    pub(super) shown_log: usize,
}

/// Before Alex joins.
pub(super) fn prepare(server: &Server) {
    server.world().inventories.entry("Alex".into()).or_default().slots[HOTBAR] =
        ItemStack::new(ItemKind::Spawner, 16);
    // A spawn counts only in a chunk that a player has.
    (0..16).for_each(|index| {
        server.world().build.put([16 * (index % 4 - 2), 0, 16 * (index / 4 - 2)], "bedrock")
    });
}

impl Demo {
    pub(super) async fn tell(&mut self) -> anyhow::Result<()> {
        println!("\nThree bots join a simulated server through the proxy.");
        self.show_log("player=\"Alex\"").await?;
        self.farm().await?;
        self.lag_machine().await?;
        self.spawner().await?;
        println!("\nFrom the proxy's /metrics:");
        let (_, metrics) = self.proxy.get("/metrics").await?;
        metrics
            .lines()
            .filter(|line| line.starts_with("tickwarden_actions"))
            .for_each(|line| println!("  {line}"));
        Ok(())
    }

    async fn farm(&mut self) -> anyhow::Result<()> {
        println!(
            "\n1. A pen has {COWS} cows that breed. One is named Daisy, one is on a leash. The rule allows 25."
        );
        self.server.world().areas[0].breeding_ticks = Some(20);
        for index in 0..COWS {
            let cow =
                Mob::new(Cow, [200.0 + (index % 11) as f64 * 0.5, 64.0, -80.0 + (index / 11) as f64 * 0.5]);
            self.server.world().spawn(
                0,
                Mob { name: (index == 0).then(|| "Daisy".to_owned()), is_leashed: index == 1, ..cow },
            );
        }
        self.show_log("removed ").await?;
        self.show_chat("Removed").await?;
        let mut world = self.server.world();
        world.areas[0].breeding_ticks = None;
        let (cows, loot_drops) = (world.living(Cow), world.loot_drops);
        let pets = cows.iter().filter(|cow| cow.name.is_some() || cow.is_leashed).count();
        println!(
            "   The server has {} cows, {pets} of the 2 pets among them. Loot dropped: {loot_drops}.",
            cows.len()
        );
        ensure!(
            cows.len() < COWS / 2 && pets == 2 && loot_drops == 0,
            "the farm was not trimmed as it should be"
        );
        Ok(())
    }

    async fn lag_machine(&mut self) -> anyhow::Result<()> {
        println!("\n2. Somebody builds a clock that drives 2,000 redstone components.");
        self.server.world().build.add_lag_machine([20, 10, 0], 2000);
        let repeaters = self.server.world().build.count(BlockKind::Repeater);
        self.show_log("lag machine").await?;
        self.show_chat("Lag machine").await?;
        let before = self.server.world().build.pulses;
        sleep(Duration::from_secs(1)).await;
        let pulses = self.server.world().build.pulses - before;
        let left = self.server.world().build.count(BlockKind::Repeater);
        println!("   {left} of its {repeaters} repeaters are in place. Pulses in the last second: {pulses}.");
        self.show_log("restored the").await?;
        let restored = self.server.world().build.count(BlockKind::Repeater);
        println!("   {restored} of {repeaters} are in place again.");
        ensure!(pulses == 0 && restored == repeaters, "the machine was not frozen and restored");
        self.server.world().build.blocks.clear();
        Ok(())
    }

    async fn spawner(&mut self) -> anyhow::Result<()> {
        println!("\n3. Alex holds 16 spawners and places three. The rule allows 2 in a chunk.");
        for x in 0..3 {
            self.alex.click([x, 63, 0], InteractionHand::MainHand).await?;
        }
        self.show_chat("limit").await?;
        sleep(Duration::from_millis(300)).await;
        let world = self.server.world();
        let (placed, held) =
            (world.build.count(BlockKind::Spawner), world.inventories["Alex"].slots[HOTBAR].count());
        println!("   The server has {placed} spawners, and Alex holds {held}.");
        ensure!((placed, held) == (2, 14), "the third spawner was not refused");
        Ok(())
    }

    /// Prints the proxy's log up to the present, once it holds `text`.
    async fn show_log(&mut self, text: &str) -> anyhow::Result<()> {
        self.proxy.wait_for_log(text).await?;
        let log = self.proxy.log();
        for line in log[self.shown_log..].lines() {
            println!("   proxy | {}", line.split_once(' ').map_or(line, |(_time, rest)| rest.trim()));
        }
        self.shown_log = log.len();
        Ok(())
    }

    /// Prints Alex's next line of chat that holds `text`.
    async fn show_chat(&mut self, text: &str) -> anyhow::Result<()> {
        let mut line = String::new();
        while !line.contains(text) {
            line = timeout(Duration::from_secs(60), self.alex.chat_line()).await??;
        }
        println!("   chat  | {line}");
        Ok(())
    }
}

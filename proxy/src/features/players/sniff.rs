//! One player's packets.

use anyhow::Context;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::Thinning;
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::parameters::{Window, tenths};
use tickwarden_core::commands::{Call, Operation};
use tickwarden_core::player::Count;
use tokio::time::{Duration, sleep};

/// Count a player's packets by type for a moment, and show their thinning profile
#[derive(Args)]
pub(super) struct Sniff {
    /// By default you
    player: Option<String>,
    /// How long to count
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=60))]
    seconds: u8,
    #[command(flatten)]
    window: Window,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Packets {
    player: String,
    thinning: String,
    /// After thinning.
    delivered_bytes_per_second: f64,
    packets: Vec<Row>,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    packet: &'static str,
    /// `server` or `player`.
    from: &'static str,
    packets_per_second: f64,
    bytes_per_second: f64,
    bytes_since_join: u64,
}

impl Operation for Sniff {
    type Output = Packets;

    async fn run(self, call: &Call) -> anyhow::Result<Packets> {
        let player = call.player(self.player.as_deref())?;
        let look = async || player.mailbox.ask_traffic().await.ok().context("the player is not on a server");
        let (before, started) = (look().await?, uptime());
        call.show_step("counting packets");
        sleep(Duration::from_secs(self.seconds.into())).await;
        let (after, seconds) = (look().await?, (uptime() - started).as_secs_f64());
        let (rate, mut packets) =
            (|new: u64, old: u64| tenths(new.saturating_sub(old) as f64 / seconds), Vec::new());
        for (from, (old, new)) in
            ["server", "player"].into_iter().zip(before.by_type.iter().zip(&after.by_type))
        {
            let sum = |counts: &[(&str, Count)], name| {
                counts
                    .iter()
                    .filter(|entry| entry.0 == name)
                    .fold((0, 0), |sum, entry| (sum.0 + entry.1.packets, sum.1 + entry.1.bytes))
            };
            for packet in new.iter().map(|entry| entry.0).collect::<std::collections::BTreeSet<_>>() {
                let (old, new) = (sum(old, packet), sum(new, packet));
                packets.push(Row {
                    packet,
                    from,
                    packets_per_second: rate(new.0, old.0),
                    bytes_per_second: rate(new.1, old.1),
                    bytes_since_join: new.1,
                });
            }
        }
        packets.sort_by(|one, other| {
            other
                .bytes_per_second
                .total_cmp(&one.bytes_per_second)
                .then(other.bytes_since_join.cmp(&one.bytes_since_join))
        });
        Ok(Packets {
            player: player.identity.name.clone(),
            thinning: player.thinning_profile.lock().clone().unwrap_or(Thinning::OFF.into()),
            delivered_bytes_per_second: rate(after.delivered_bytes, before.delivered_bytes),
            note: self.window.cut(&mut packets, "No packet has passed yet."),
            packets,
        })
    }
}

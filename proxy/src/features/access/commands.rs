//! Bans. They are in the state database, so these work whether or not the proxy runs.

use std::time::Duration;

use anyhow::ensure;
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_core::clock::unix_time;
use tickwarden_core::commands::{Call, Done, Operation, entry, parameters};

use super::bans::{self, Target};
use super::{Bans as KnownBans, table};

/// Keep out a player or an address range
#[derive(Args)]
pub(super) struct Ban {
    /// A name, a UUID, an IP address, or a range such as 192.0.2.0/24
    target: Target,
    /// How long, such as 12h or 7d. By default for ever
    #[arg(long = "for", value_name = "TIME", value_parser = parameters::duration)]
    duration: Option<Duration>,
    /// What the player is told
    #[arg(long, value_name = "TEXT", default_value = "No reason was given.", value_parser = entry::reason)]
    reason: String,
}

impl Operation for Ban {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let until = self.duration.map(|duration| unix_time() + duration.as_secs() as i64);
        let ban = bans::Ban { target: self.target, account: None, reason: self.reason, until };
        let report = format!("Banned {}. The ban ends: {}", ban.target, ban.end());
        table::save_ban(&call.host.store, ban).await?;
        changed(call, report).await
    }
}

async fn changed(call: &Call, report: String) -> anyhow::Result<Done> {
    call.host.proxy.iter().for_each(|proxy| proxy.extensions.get::<KnownBans>().note_change());
    call.say(report).await;
    Ok(Done {})
}

/// Lift a ban
#[derive(Args)]
pub(super) struct Unban {
    /// As it was banned
    target: Target,
}

impl Operation for Unban {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let Self { target } = self;
        ensure!(
            table::lift_ban(&call.host.store, target.clone()).await?,
            "there is no ban on {target}; `tickwarden bans` lists them"
        );
        changed(call, format!("Lifted the ban on {target}.")).await
    }
}

/// List the bans in force
#[derive(Args)]
pub(super) struct List {}

#[derive(Serialize, JsonSchema)]
pub(super) struct Bans {
    bans: Vec<Row>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    target: String,
    /// A time, or `never`.
    ends: String,
    reason: String,
}

impl Operation for List {
    type Output = Bans;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Bans> {
        let bans = table::bans(&call.host.store, None).await?.unwrap_or_default().1;
        let bans: Vec<_> = bans
            .into_iter()
            .map(|ban| Row { target: ban.target.to_string(), ends: ban.end(), reason: ban.reason })
            .collect();
        for Row { target, ends, reason } in &bans {
            call.say(format!("{target}\tends: {ends}\t{reason}")).await;
        }
        if bans.is_empty() {
            call.say("Nobody is banned.".into()).await;
        }
        Ok(Bans { bans })
    }
}

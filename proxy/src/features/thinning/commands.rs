//! `/thin`, with which a player picks a profile and sees their own traffic, and the same for admins.

use std::time::Duration;

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use clap::Args;
use parking_lot::Mutex;
use tickwarden_config::{Config, Mode, Thinning};
use tickwarden_core::commands::chat::{ChatCall, ChatReply};
use tickwarden_core::commands::{Call, Done, Operation};
use tickwarden_core::hooks::SessionContext;
use tickwarden_core::player::{Notice, Player, Traffic};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::play::command_tree::Takes;

use super::choices::Choices;

const TYPES_SHOWN: usize = 5;

/// Each change goes through all that the player sees, so they cannot make one after another.
#[derive(Default)]
struct NextChoice(Mutex<Duration>);

impl NextChoice {
    fn take(&self, now: Duration) -> bool {
        const SPACING: Duration = Duration::from_secs(1);
        const BURST: u32 = 3;
        let mut next = self.0.lock();
        (*next <= now + SPACING * BURST).then(|| *next = now.max(*next) + SPACING).is_some()
    }
}

/// `None` goes back to what the admin assigns. Returns the name of the profile that then holds.
fn choose(proxy: &Proxy, config: &Config, player: &Player, name: Option<&str>) -> String {
    let choices = proxy.extensions.get::<Choices>();
    choices.set(player.identity.uuid, name);
    let name = choices.profile_name(config, &player.identity);
    *player.thinning_profile.lock() = Some(name.clone());
    player.tell(Notice::Reconfigure);
    name
}

/// The command exists only while there is something to choose.
pub(super) fn offer(session: &SessionContext) -> Option<Takes<'_>> {
    let thinning = session.config.thinning.as_ref().filter(|thinning| thinning.choices().next().is_some())?;
    Some(Takes::OneOf(thinning.choices().chain([Thinning::RESET, Thinning::TRAFFIC]).collect()))
}

pub(super) fn run(call: &ChatCall) -> ChatReply {
    let (SessionContext { proxy, config, player, now, .. }, word) =
        (call.session, call.arguments.to_lowercase());
    let Some(thinning) = config.thinning.as_ref().filter(|_| word != Thinning::TRAFFIC) else {
        return ChatReply::Say(describe(&(call.traffic)()));
    };
    let choice = thinning.choices().find(|choice| *choice == word);
    let has_chosen = choice.is_some() || word == Thinning::RESET;
    if has_chosen && !player.extensions.get::<NextChoice>().take(*now) {
        return ChatReply::Say("Please wait a moment before you choose again.".into());
    }
    let before = proxy.extensions.get::<Choices>().profile_name(config, &player.identity);
    let after = if has_chosen { choose(proxy, config, player, choice) } else { before.clone() };
    let mut reply = format!("Your thinning profile is {after}.");
    let hides_crowds = thinning.profile(&after).is_some_and(|profile| profile.max_per_place.is_some());
    if config.mode == Mode::Enforce && thinning.profile(&before).is_none() && hides_crowds {
        reply += " Crowds that you see already stay whole until you come back to them.";
    }
    if !has_chosen {
        let choices = thinning.choices().collect::<Vec<_>>().join(", ");
        reply += &format!(
            " On a weak link, /thin NAME picks one of: {choices}, default. /thin traffic shows what you are sent."
        );
    }
    if config.mode == Mode::Observe {
        reply += " Nothing is thinned while the proxy is in observe mode.";
    }
    ChatReply::Say(reply)
}

fn describe(traffic: &Traffic) -> String {
    let mut report = format!("Since you joined, you were sent {}.", ByteSize(traffic.delivered_bytes));
    for (ranking, sender) in traffic.by_type.iter().zip(["The server", "You"]) {
        report += &format!("\n{sender} sent {}:", ByteSize(ranking.iter().map(|entry| entry.1.bytes).sum()));
        for (name, count) in ranking.iter().take(TYPES_SHOWN) {
            report += &format!("\n  {name}: {} packets, {}", count.packets, ByteSize(count.bytes));
        }
    }
    report
}

/// Pick a player's thinning profile, as their own /thin would
#[derive(Args)]
pub(super) struct Thin {
    /// Their name
    player: String,
    /// One of `thinning.choices`, or `default`
    profile: String,
}

impl Operation for Thin {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let (proxy, config, player) = (call.proxy()?, call.config()?, call.player(Some(&self.player))?);
        let thinning = config
            .thinning
            .as_ref()
            .context("the module thinning is off, or has no section in the config")?;
        let choices: Vec<_> = thinning.choices().chain([Thinning::RESET]).collect();
        ensure!(choices.contains(&&*self.profile), "the choices are {}", choices.join(", "));
        let name =
            choose(proxy, config, &player, Some(&*self.profile).filter(|name| *name != Thinning::RESET));
        call.say(format!("The thinning profile of {} is {name}.", player.identity.name)).await;
        if config.mode == Mode::Observe {
            call.warn("nothing is thinned in observe mode".into()).await;
        }
        Ok(Done {})
    }
}

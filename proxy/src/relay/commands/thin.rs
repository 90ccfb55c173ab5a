//! `/thin`, with which a player picks a thinning profile and sees their own traffic.

use bytesize::ByteSize;
use tickwarden_config::{Config, Mode, Thinning};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Direction;

use crate::relay::tracker::Tracker;

const TYPES_SHOWN: usize = 5;

/// The command exists only while there is something to choose.
pub(super) fn offer(config: &Config) -> Option<&Thinning> {
    config.thinning.as_ref().filter(|thinning| thinning.choices().next().is_some())
}

pub(super) fn words(thinning: &Thinning) -> Vec<&str> {
    thinning.choices().chain([Thinning::RESET, Thinning::TRAFFIC]).collect()
}

pub(super) fn run(word: &str, tracker: &mut Tracker) {
    let (config, word) = (tracker.context.config.clone(), word.to_lowercase());
    let Some(thinning) = offer(&config) else { return };
    if word == Thinning::TRAFFIC {
        return tracker.say(&Text::plain(traffic(tracker)));
    }
    let choice = thinning.choices().find(|choice| *choice == word);
    let has_chosen = choice.is_some() || word == Thinning::RESET;
    let was_off = tracker.context.profile.is_none();
    if has_chosen && !tracker.context.choose_profile(choice) {
        return tracker.say(&Text::plain("Please wait a moment before you choose again."));
    }
    let mut reply = format!("Your thinning profile is {}.", tracker.context.profile_name());
    if was_off && tracker.context.profile.as_ref().is_some_and(|profile| profile.max_per_place.is_some()) {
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
    tracker.say(&Text::plain(reply));
}

fn traffic(tracker: &Tracker) -> String {
    let mut report = format!("Since you joined, you were sent {}.", ByteSize(tracker.counts.delivered_bytes));
    for (direction, sender) in [(Direction::Clientbound, "The server"), (Direction::Serverbound, "You")] {
        let ranking = tracker.counts.ranking(tracker.version, direction);
        report += &format!("\n{sender} sent {}:", ByteSize(ranking.iter().map(|entry| entry.1.bytes).sum()));
        for (name, count) in ranking.iter().take(TYPES_SHOWN) {
            report += &format!("\n  {name}: {} packets, {}", count.packets, ByteSize(count.bytes));
        }
    }
    report
}

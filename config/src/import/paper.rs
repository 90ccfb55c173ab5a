//! The `packet-limiter` section of `paper-global.yml`, or of `paper.yml` before 1.19.

use tickwarden_protocol::play::serverbound::is_droppable;

use super::draft::{Draft, literal};
use super::motd;
use super::packet_classes::packets_of;
use super::source::Source;

const SECTION: &str = "packet-limiter";
/// Clients translate it, and the proxy's own message says the same.
const STOCK_KICK_MESSAGE: &str = "<red><lang:disconnect.exceeded_packet_rate>";
const TRANSLATION_TAGS: [&str; 3] = ["<lang:", "<tr:", "<translate:"];

/// Returns whether there is such a section. The rest of the file is the server's own business.
pub(super) fn convert(source: &mut Source, draft: &mut Draft) -> Result<bool, String> {
    if source.has("all-packets") {
        return limiter(source, draft).map(|()| true);
    }
    let is_found = match source.has(SECTION) {
        true => source.within(SECTION, |table| limiter(table, draft)).map(|()| true)?,
        false => {
            source.is_table("settings") && source.within("settings", |settings| convert(settings, draft))?
        }
    };
    source.skip_rest();
    Ok(is_found)
}

fn limiter(table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    if table.has("all-packets") {
        table.within("all-packets", |all| overall(all, draft))?;
    }
    for list in ["overrides", "limits"] {
        table.within(list, |types| {
            types.keys().iter().try_for_each(|name| {
                types.within(name, |own| {
                    if name == "all" { overall(own, draft) } else { of_type(name, own, draft) }
                })
            })
        })?;
    }
    if let Some(message) = table.text("kick-message")?.filter(|message| message != STOCK_KICK_MESSAGE) {
        kick_message(&message, draft);
    }
    draft.note("Paper's own limiter still applies behind the proxy");
    draft.note("a player at four times a limit is kicked even where the action is to drop, and bytes have a limit too");
    Ok(())
}

fn kick_message(message: &str, draft: &mut Draft) {
    if TRANSLATION_TAGS.iter().any(|tag| message.contains(tag)) {
        return draft.note(
            "`kick-message` is left out, since it has a part that clients translate; \
             write the text in `messages.too-many-packets`",
        );
    }
    let template = match message.contains('<') {
        true => motd::from_mini_message(message, draft),
        false => message.replace('§', "&"),
    };
    draft.notes.iter_mut().for_each(|note| *note = note.replace("`motd`", "`kick-message`"));
    draft.set(&["messages", "too-many-packets"], literal(&template));
}

enum Setting {
    On(Limit),
    Off,
    /// With the keys that are missing.
    Incomplete(&'static str),
}

struct Limit {
    interval: f64,
    rate: f64,
    drops: bool,
}

impl Limit {
    fn read(table: &mut Source) -> Result<Setting, String> {
        let (interval, rate) = (
            table.decimal("interval", 's', -1e9..=604_800.0)?,
            table.decimal("max-packet-rate", ' ', -1e9..=1e12)?,
        );
        let drops = table.choice("action", &["kick", "drop"])? == Some("drop");
        Ok(match (interval, rate) {
            (Some(..=0.0), _) | (_, Some(..=0.0)) => Setting::Off,
            (Some(interval), Some(rate)) => Setting::On(Self { interval, rate, drops }),
            (Some(_), None) => Setting::Incomplete("`max-packet-rate`"),
            (None, Some(_)) => Setting::Incomplete("`interval`"),
            (None, None) => Setting::Incomplete("`interval` and `max-packet-rate`"),
        })
    }

    fn write(&self, at: &[&str], draft: &mut Draft) {
        draft.set(&[at, &["interval"]].concat(), format!("{}s", self.interval.max(0.1)));
        draft.set(&[at, &["max-packet-rate"]].concat(), self.rate);
        draft.set(&[at, &["action"]].concat(), if self.drops { "drop" } else { "kick" });
    }
}

fn overall(table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    match Limit::read(table)? {
        // Paper kicks here whatever `action` says.
        Setting::On(limit) => Limit { drops: false, ..limit }.write(&["packets"], draft),
        Setting::Off => draft.packet_limit("max-packet-rate", Some(0)),
        Setting::Incomplete(keys) => {
            draft.note(format!("the limit on all packets is left out, since it lacks {keys}"))
        }
    }
    Ok(())
}

fn of_type(written: &str, table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    let limit = match Limit::read(table)? {
        Setting::On(limit) => limit,
        Setting::Off => return Ok(()),
        Setting::Incomplete(keys) => {
            draft.note(format!("the limit on `{written}` is left out, since it lacks {keys}"));
            return Ok(());
        }
    };
    let names = packets_of(written);
    match names.len() {
        0 => draft
            .note(format!("the limit on `{written}` is left out, since Tickwarden knows no packet by that name from players in play")),
        1 => {}
        _ => draft.note(format!("the limit on `{written}` now holds for each of {}", names.join(", "))),
    }
    for name in names {
        match !limit.drops || is_droppable(name) {
            true => limit.write(&["packets", "types", name], draft),
            false => draft.note(format!(
                "the limit on `{written}` is left out, since a proxy cannot drop that packet safely"
            )),
        }
    }
    Ok(())
}

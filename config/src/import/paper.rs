//! The `packet-limiter` section of `paper-global.yml`, or of `paper.yml` before 1.19.

use tickwarden_protocol::play::serverbound::is_droppable;
use tickwarden_protocol::version::Direction;

use super::draft::{Draft, literal};
use super::motd;
use super::source::Source;

const SECTION: &str = "packet-limiter";
/// Spigot's names of the classes, and those of the game's that are not the packet's id.
const CLASSES: [(&str, &str); 12] = [
    ("PacketPlayInAutoRecipe", "place_recipe"),
    ("PacketPlayInTabComplete", "command_suggestion"),
    ("PacketPlayInBEdit", "edit_book"),
    ("PacketPlayInWindowClick", "container_click"),
    ("PacketPlayInSetCreativeSlot", "set_creative_mode_slot"),
    ("PacketPlayInCustomPayload", "custom_payload"),
    ("PacketPlayInArmAnimation", "swing"),
    ("PacketPlayInUseEntity", "interact"),
    ("PacketPlayInBlockDig", "player_action"),
    ("PacketPlayInBlockPlace", "use_item"),
    ("PacketPlayInUseItem", "use_item_on"),
    ("PacketPlayInFlying", "move_player"),
];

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
    // The default is a key that clients translate.
    if let Some(message) = table.text("kick-message")?.filter(|message| !message.contains("<lang:")) {
        let template = if message.contains('<') {
            motd::from_mini_message(&message, draft)
        } else {
            message.replace('§', "&")
        };
        draft.notes.iter_mut().for_each(|note| *note = note.replace("`motd`", "`kick-message`"));
        draft.set(&["messages", "too-many-packets"], literal(&template));
    }
    draft.note("Paper's own limiter still applies behind the proxy");
    draft.note("a player at four times a limit is kicked even where the action is to drop, and bytes have a limit too");
    Ok(())
}

struct Limit {
    interval: f64,
    rate: f64,
    drops: bool,
}

impl Limit {
    /// `None` if it is off.
    fn read(table: &mut Source) -> Result<Option<Self>, String> {
        let (interval, rate) = (
            table.decimal("interval", 's', -1e9..=604_800.0)?,
            table.decimal("max-packet-rate", ' ', -1e9..=1e12)?,
        );
        let drops = table.choice("action", &["kick", "drop"])? == Some("drop");
        let limit = interval.zip(rate).filter(|&(interval, rate)| interval > 0.0 && rate > 0.0);
        Ok(limit.map(|(interval, rate)| Self { interval, rate, drops }))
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
        Some(limit) => Limit { drops: false, ..limit }.write(&["packets"], draft),
        None => draft.packet_limit("max-packet-rate", Some(0)),
    }
    Ok(())
}

fn of_type(written: &str, table: &mut Source, draft: &mut Draft) -> Result<(), String> {
    let Some(limit) = Limit::read(table)? else { return Ok(()) };
    let names = packets_of(written);
    match names.len() {
        0 => draft
            .note(format!("the limit on `{written}` is left out, since players send no such packet in play")),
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

/// For an id, or the name of a class.
fn packets_of(written: &str) -> Vec<&'static str> {
    let squash = |name: &str| name.to_lowercase().replace(['_', '$', '.'], "");
    let name = CLASSES.iter().find(|class| class.0 == written).map_or(written, |class| class.1);
    let wanted = squash(
        &name.trim_start_matches("minecraft:").trim_start_matches("Serverbound").replace("Packet", ""),
    );
    let is_meant =
        |known: &&str| squash(known) == wanted || wanted == "moveplayer" && known.starts_with("move_player_");
    let mut names: Vec<_> = Direction::Serverbound.packet_names().filter(is_meant).collect();
    names.sort_unstable();
    names.dedup();
    names
}

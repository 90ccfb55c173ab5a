//! The checks of `[packets]` and `[thinning]`.

use tickwarden_protocol::play::serverbound;

use super::Checker;
use crate::diagnostic::Problem;
use crate::{Config, PacketAction, PacketLimit, Packets, Thinning, suggest};

const MAX_PROFILE_NAME_BYTES: usize = 32;
/// A vanilla client sends up to 20 moves and 20 ends of a tick a second, and more in a fight.
const LEAST_SAFE_PACKET_RATE: f64 = 100.0;

impl Checker<'_> {
    pub(super) fn packets(&mut self, packets: &Packets) -> Result<(), Problem> {
        let too_strict =
            "this allows not even one packet within the interval; raise the rate or the interval";
        let allows_nothing = |limit: PacketLimit| limit.packets < 1.0 || limit.bytes < 1.0;
        let all = packets.all();
        if allows_nothing(all) {
            return Err(self.at(&["packets"], too_strict));
        }
        if all.packets < LEAST_SAFE_PACKET_RATE * all.interval.as_secs_f64() {
            self.warn(&["packets", "max-packet-rate"], "an honest player can send 100 packets a second");
        }
        for (index, (key, (name, limit))) in packets.types.keys().zip(packets.types()).enumerate() {
            let path = |last| ["packets", "types", key.as_written.as_str(), last];
            let (last, problem) = if packets.types().take(index).any(|earlier| earlier.0 == name) {
                ("", format!("`{name}` has a limit already"))
            } else if limit.action == PacketAction::Drop && !serverbound::is_droppable(name) {
                (
                    "action",
                    format!("dropping `{name}` would leave client and server at odds; use action = \"kick\""),
                )
            } else if limit.packets.is_infinite() && limit.bytes.is_infinite() {
                ("", "set `max-packet-rate`, `max-byte-rate` or both".to_owned())
            } else if allows_nothing(limit) {
                ("", too_strict.to_owned())
            } else {
                continue;
            };
            return Err(self.at(&path(last), problem));
        }
        Ok(())
    }

    pub(super) fn thinning(&self, config: &Config) -> Result<(), Problem> {
        let thinning = config.thinning.clone().unwrap_or_default();
        for name in thinning.profiles.keys() {
            let is_plain =
                |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"-_".contains(&byte);
            let is_taken = [Thinning::OFF, Thinning::RESET, Thinning::TRAFFIC].contains(&name.as_str());
            if is_taken || !(1..=MAX_PROFILE_NAME_BYTES).contains(&name.len()) || !name.bytes().all(is_plain)
            {
                let message = "a profile's name is up to 32 small letters, digits, - and _, and not off, default or traffic";
                return Err(self.at(&["thinning", "profiles", name], message));
            }
        }
        let exists = |path: &[&str], name: &str| match thinning.names().any(|known| known == name) {
            true => Ok(()),
            false => {
                let hint = suggest::question(suggest::nearest(name, thinning.names()));
                Err(self.at(path, format!("no thinning profile is named `{name}`{hint}")))
            }
        };
        thinning.default.iter().try_for_each(|name| exists(&["thinning", "default"], name))?;
        thinning.choices.iter().flatten().try_for_each(|name| exists(&["thinning", "choices"], name))?;
        for (name, group) in &config.permissions.groups {
            group
                .thinning
                .iter()
                .try_for_each(|profile| exists(&["permissions", "groups", name, "thinning"], profile))?;
        }
        Ok(())
    }
}

//! The server's own lists of players, so that nobody wakes it only to be turned away.

use serde::Deserialize;

use crate::Folder;
use crate::folder::read_if_there;

#[derive(Deserialize)]
struct Entry {
    #[serde(default)]
    uuid: String,
    #[serde(default)]
    name: String,
    expires: Option<String>,
}

impl Folder {
    /// `false` only if its files leave no doubt. `uuids` are those that the server may know the player by.
    pub fn may_admit(&self, name: &str, uuids: &[String]) -> bool {
        let list = |file| serde_json::from_slice::<Vec<Entry>>(&read_if_there(&self.join(file)).ok()??).ok();
        let has_uuid = |entry: &Entry| uuids.iter().any(|uuid| uuid.eq_ignore_ascii_case(&entry.uuid));
        let names = |entries: Vec<Entry>| {
            entries.iter().any(|entry| has_uuid(entry) || entry.name.eq_ignore_ascii_case(name))
        };
        let is_for_ever = |entry: &Entry| entry.expires.as_deref().is_none_or(|end| end == "forever");
        let is_banned = list("banned-players.json")
            .is_some_and(|bans| bans.iter().any(|ban| has_uuid(ban) && is_for_ever(ban)));
        let has_whitelist =
            self.properties().is_ok_and(|properties| properties.get("white-list").as_deref() == Some("true"));
        !is_banned
            && (!has_whitelist
                || list("whitelist.json").is_none_or(names)
                || list("ops.json").is_some_and(names))
    }
}

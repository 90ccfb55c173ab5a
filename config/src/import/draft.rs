//! The config that an import is writing, and what both proxies have in common.

use std::path::Path;

use tickwarden_protocol::text::Text;
use toml::{Table, Value};

use super::Imported;
use super::source::placeholder;
use crate::server_list::read_icon;
use crate::values::{Address, MAX_MESSAGE_BYTES};

const HEADING: &str = "# Imported from another proxy's config. No limiter is on yet: the manual has [farms], [redstone]\n\
    # and [[placement]], and `rcon` for each backend.\n";
const SECTIONS: [&str; 8] =
    ["version", "listen", "backends", "routing", "server-list", "access", "packets", "permissions"];
const PRIVATE_RANGES: [&str; 6] =
    ["127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1", "fc00::/7"];

#[derive(Default)]
pub(super) struct Draft {
    pub(super) table: Table,
    pub(super) notes: Vec<String>,
    /// The other proxy showed the backend's icon.
    pub(super) passes_icon: bool,
}

/// Keeps `${` in the other proxy's text from being read as a variable.
pub(super) fn literal(text: &str) -> String {
    text.replace("${", "$${")
}

impl Draft {
    pub(super) fn set(&mut self, path: &[&str], value: impl Into<Value>) {
        let (key, sections) = path.split_last().expect("a path has a key");
        let table = sections.iter().fold(&mut self.table, |table, section| {
            table.entry(*section).or_insert(Table::new().into()).as_table_mut().expect("a section is a table")
        });
        table.insert((*key).to_owned(), value.into());
    }

    pub(super) fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into().replace(char::is_control, " "));
    }

    pub(super) fn note_once(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.note(note);
        }
    }

    /// The query protocol shares the game's host.
    pub(super) fn query(&mut self, game: &Address, port: i64, map: &str) {
        let address = Address { port: 0, ..game.clone() }.to_string();
        self.set(&["server-list", "query", "address"], format!("{}{port}", address.trim_end_matches('0')));
        self.set(&["server-list", "query", "map"], literal(map));
    }

    pub(super) fn accept_proxy_protocol(&mut self) {
        self.set(&["listen", "proxy-protocol-from"], PRIVATE_RANGES.to_vec());
        self.note("the PROXY protocol is accepted from private addresses only; put your load balancer's in `listen.proxy-protocol-from`");
    }

    /// Both proxies have a limit off at a value below 1.
    pub(super) fn packet_limit(&mut self, key: &str, value: Option<i64>) {
        match value {
            Some(value @ 1..) => self.set(&["packets", key], value),
            Some(_) => self.note(format!(
                "`packets.{key}` was off, and now has its default against floods; 0 turns it off"
            )),
            None => {}
        }
    }

    /// Both proxies start at 256 bytes, and take any negative number for none.
    pub(super) fn compression(&mut self, threshold: Option<i64>) {
        self.set(&["listen", "compression-threshold"], threshold.unwrap_or(256).max(-1));
    }

    pub(super) fn motd(&mut self, mut template: String) {
        if let Some(found) = placeholder(&template) {
            self.note(format!("`motd` has the placeholder {found}, which players now see; write the real text in `server-list.motd`"));
        }
        if template.len() > MAX_MESSAGE_BYTES {
            self.note("`motd` is too long with its colours, and has lost them");
            template = Text::template(&template, &[]).to_plain();
            template.truncate(template.floor_char_boundary(MAX_MESSAGE_BYTES));
        }
        self.set(&["server-list", "motd"], literal(&template));
    }

    pub(super) fn icon(&mut self, icon: &Path, config_folder: &Path) {
        let absolute = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let Some(icon) = absolute(icon).filter(|_| !self.passes_icon) else { return };
        let relative = absolute(config_folder).and_then(|folder| icon.strip_prefix(folder).ok());
        match read_icon(&icon) {
            Ok(_) => {
                self.set(&["server-list", "icon"], literal(&relative.unwrap_or(&icon).to_string_lossy()))
            }
            Err(fault) => self.note(format!("server-icon.png is left out: {fault}")),
        }
    }

    pub(super) fn finish(mut self) -> Imported {
        self.set(&["version"], 1);
        let ordered: Table =
            SECTIONS.into_iter().filter_map(|key| Some((key.to_owned(), self.table.remove(key)?))).collect();
        Imported { text: format!("{HEADING}{ordered}"), notes: self.notes }
    }
}

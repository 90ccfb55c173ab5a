//! Selectors that come from a command, and mean what they would in the file.

use toml::de::DeTable;
use toml::{Spanned, Table, Value};

use super::{Language, Selector};
use crate::Config;

impl Config {
    /// Without `entities` it covers every type.
    pub fn selector(&self, keys: Table) -> Result<Selector, String> {
        let backends: Table = self.backends.keys().map(|name| (name.clone(), Table::new().into())).collect();
        let groups = Value::try_from(&self.groups).map_err(|error| error.to_string())?;
        let sections = [("groups", groups), ("backends", backends.into()), ("selector", keys.into())];
        let text = Table::from_iter(sections.map(|(key, value)| (key.to_owned(), value))).to_string();
        let document = DeTable::parse(&text).map_err(|error| error.message().to_owned())?;
        let read = || {
            let language = Language::new(&text, document.get_ref())?;
            let keys = language.get(&["selector"]).and_then(|keys| keys.get_ref().as_table());
            language.selector(&mut Spanned::new(0..0, keys.cloned().unwrap_or_default()), |_| true)
        };
        read().map_err(|problem| problem.message)
    }

    /// The names of the admin's own.
    pub fn entity_groups(&self) -> impl Iterator<Item = &str> {
        self.groups.entities.iter().filter_map(Value::as_table).flat_map(Table::keys).map(String::as_str)
    }
}

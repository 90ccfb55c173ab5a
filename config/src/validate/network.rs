//! Checks of the sections that make several backends a network.

use super::{Checker, is_backend_name};
use crate::diagnostic::Problem;
use crate::routing::Names;
use crate::{Config, suggest};

impl Checker<'_> {
    pub(super) fn routing(&self, config: &Config) -> Result<(), Problem> {
        let routing = &config.routing;
        for (name, members) in &routing.groups {
            let path = ["routing", "groups", name];
            if !is_backend_name(name) || config.backends.contains_key(name) {
                let message = "a group's name is up to 64 letters, digits, -, _ and ., and not a backend's";
                return Err(self.at(&path, message));
            }
            self.some_of(&path, members)?;
            self.backend_names(&path, &members.0, config)?;
        }
        for (pattern, names) in &routing.hosts {
            self.some_of(&["routing", "hosts", &pattern.0], names)?;
            self.destinations(&["routing", "hosts", &pattern.0], names, config)?;
        }
        self.destinations(&["routing", "default"], &routing.default, config)?;
        self.destinations(&["routing", "fallback"], &routing.fallback, config)
    }

    pub(super) fn tables(&self, config: &Config) -> Result<(), Problem> {
        for (index, tables) in config.tables.iter().enumerate() {
            let (number, backends) = (index.to_string(), &tables.backends.0);
            self.backend_names(&["tables", &number, "backends"], backends, config)?;
            let overlap = |earlier: &[String]| {
                earlier == backends || earlier.iter().any(|name| backends.contains(name))
            };
            let mut earlier =
                config.tables[..index].iter().filter(|earlier| earlier.protocol == tables.protocol);
            if earlier.any(|earlier| overlap(&earlier.backends.0)) {
                return Err(self.at(
                    &["tables", &number, "protocol"],
                    "earlier tables are for this protocol and backend too",
                ));
            }
        }
        Ok(())
    }

    pub(super) fn access(&mut self, config: &Config) {
        if config.access.allow.is_some() && !config.listen.online_mode {
            self.warn(&["access", "allow"], "in offline mode anyone can join under a name from this list");
        }
    }

    fn some_of(&self, path: &[&str], names: &Names) -> Result<(), Problem> {
        if names.0.is_empty() { Err(self.at(path, "list at least one backend")) } else { Ok(()) }
    }

    pub(super) fn backend_names(
        &self,
        path: &[&str],
        names: &[String],
        config: &Config,
    ) -> Result<(), Problem> {
        self.known(path, names, "backend", config.backends.keys().map(String::as_str))
    }

    fn destinations(&self, path: &[&str], names: &Names, config: &Config) -> Result<(), Problem> {
        self.known(path, &names.0, "backend or group", config.destinations())
    }

    fn known<'a>(
        &self,
        path: &[&str],
        names: &[String],
        kind: &str,
        known: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), Problem> {
        let Some(unknown) = names.iter().find(|name| known.clone().all(|known| known != *name)) else {
            return Ok(());
        };
        let hint = suggest::question(suggest::nearest(unknown, known));
        Err(self.at(path, format!("no {kind} is named `{unknown}`{hint}")))
    }
}

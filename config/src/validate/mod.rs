//! Checks that span several keys.

mod network;
mod servers;
mod traffic;

use tickwarden_protocol::EntityKind;
use toml::de::DeTable;

use crate::diagnostic::Problem;
use crate::{Backend, Config, FarmRule, Farms, Forwarding, Item, WorldSet, selectors, suggest};

const MAX_NAME_BYTES: usize = 64;
/// The server drops the connection at a longer RCON packet.
const MAX_PASSWORD_BYTES: usize = 1446;

/// Returns the warnings, or the first error.
pub(crate) fn validate(config: &Config, document: &DeTable) -> Result<Vec<Problem>, Problem> {
    let mut checker = Checker { document, warnings: Vec::new() };
    if config.backends.is_empty() {
        let message = "there is no backend; add [backends.main] with address = \"127.0.0.1:25566\"";
        return Err(Problem::new(None, message));
    }
    checker.session_server(config);
    if config.listen.proxy_protocol_from.has_everybody() {
        let message = "anyone who reaches the port can then claim any address; list only your load balancer";
        checker.warn(&["listen", "proxy-protocol-from"], message);
    }
    for (name, backend) in &config.backends {
        checker.backend(config, name, backend)?;
    }
    checker.routing(config)?;
    checker.servers(config)?;
    checker.tables(config)?;
    checker.access(config);
    if let Some(farms) = &config.farms {
        checker.farms(farms)?;
    }
    for name in config.redstone.iter().flat_map(|redstone| redstone.worlds.keys()) {
        checker.worlds(&["redstone", "worlds", name], &WorldSet(Some(vec![selectors::world_key(name)])));
    }
    checker.placement(config)?;
    checker.permissions(config)?;
    checker.packets(&config.packets)?;
    checker.thinning(config)?;
    Ok(checker.warnings)
}

/// A problem at the deepest part of `path` that the file has. List elements go by number.
pub(crate) fn problem_at(document: &DeTable, path: &[&str], message: impl Into<String>) -> Problem {
    let mut value = document.get(path[0]);
    for &step in &path[1..] {
        let child = value.and_then(|parent| match parent.get_ref().as_array() {
            Some(list) => list.get(step.parse::<usize>().ok()?),
            None => parent.get_ref().get(step),
        });
        value = child.or(value);
    }
    Problem::new(value.map(|value| value.span().start), message)
}

struct Checker<'a> {
    document: &'a DeTable<'a>,
    warnings: Vec<Problem>,
}

impl Checker<'_> {
    fn at(&self, path: &[&str], message: impl Into<String>) -> Problem {
        problem_at(self.document, path, message)
    }

    fn warn(&mut self, path: &[&str], message: impl Into<String>) {
        self.warnings.push(self.at(path, message));
    }

    fn session_server(&mut self, config: &Config) {
        let url = &config.listen.session_server;
        if url.scheme() == "http" && !url.host_str().is_some_and(is_loopback) {
            let message = "without https, anyone on the way to the session server can log in as any player";
            self.warn(&["listen", "session-server"], message);
        }
    }

    fn backend(&mut self, config: &Config, name: &str, backend: &Backend) -> Result<(), Problem> {
        if !is_backend_name(name) {
            return Err(
                self.at(&["backends", name], "a backend's name is up to 64 letters, digits, -, _ and .")
            );
        }
        let (own, target) = (&config.listen.address, &backend.address);
        let listens_locally = is_loopback(&own.host) || ["0.0.0.0", "::"].contains(&own.host.as_str());
        let is_same_host =
            own.host == target.host || listens_locally && ["127.0.0.1", "localhost"].contains(&&*target.host);
        if own.port == target.port && is_same_host {
            let message =
                "this is the address that the proxy listens on; give the server another port, such as 25566";
            return Err(self.at(&["backends", name, "address"], message));
        }
        match (backend.forwarding, &backend.secret) {
            (Forwarding::Velocity | Forwarding::BungeeGuard, None) => {
                let message = "this kind of forwarding needs `secret`, the same as the server's";
                return Err(self.at(&["backends", name, "forwarding"], message));
            }
            (Forwarding::None | Forwarding::BungeeCord, Some(_)) => {
                self.warn(
                    &["backends", name, "secret"],
                    "the secret is unused without forwarding = \"velocity\" or \"bungeeguard\"",
                );
            }
            _ => {}
        }
        if backend.rcon.as_ref().is_some_and(|rcon| rcon.password.expose().len() > MAX_PASSWORD_BYTES) {
            let message = format!("RCON cannot carry a password of more than {MAX_PASSWORD_BYTES} bytes");
            return Err(self.at(&["backends", name, "rcon", "password"], message));
        }
        Ok(())
    }

    fn farms(&mut self, farms: &Farms) -> Result<(), Problem> {
        for (index, rule) in farms.rules.iter().enumerate() {
            let number = index.to_string();
            let path = |key| ["farms", "rules", number.as_str(), key];
            self.rule_name(
                &path("name"),
                &rule.name,
                farms.rules[..index].iter().map(|earlier| &earlier.name),
            )?;
            self.entities(&path("entities"), rule);
            self.worlds(&path("worlds"), &rule.worlds);
        }
        Ok(())
    }

    fn rule_name<'a>(
        &self,
        path: &[&str],
        name: &str,
        mut earlier: impl Iterator<Item = &'a String>,
    ) -> Result<(), Problem> {
        if name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
            return Err(self.at(path, "a rule's name is one line of up to 64 bytes"));
        }
        match earlier.any(|earlier| earlier == name) {
            true => {
                Err(self
                    .at(path, format!("an earlier rule is named `{name}` too; give this one another `name`")))
            }
            false => Ok(()),
        }
    }

    fn placement(&mut self, config: &Config) -> Result<(), Problem> {
        for (index, rule) in config.placement.iter().enumerate() {
            let number = index.to_string();
            let path = |key| ["placement", number.as_str(), key];
            self.rule_name(
                &path("name"),
                &rule.name,
                config.placement[..index].iter().map(|earlier| &earlier.name),
            )?;
            self.worlds(&path("worlds"), &rule.worlds);
            if !Item::all().any(|item| rule.covers_item(item)) {
                return Err(self.at(&path("entities"), "list `blocks`, or `entities` that players can place"));
            }
            let Some(allowed) = rule.per_chunk else {
                rule.per_player.ok_or_else(|| self.at(&path(""), "set `per-chunk`, `per-player` or both"))?;
                continue;
            };
            for farm in config.farms.iter().flat_map(|farms| &farms.rules) {
                let shared = EntityKind::all().find(|&kind| farm.covers(kind) && rule.covers_entity(kind));
                if let Some(kind) =
                    shared.filter(|_| allowed > farm.max_amount && farm.worlds.overlaps(&rule.worlds))
                {
                    let message = format!(
                        "this contradicts the farm rule `{}`: players could place {allowed} {}, and those above {} would be removed",
                        farm.name,
                        kind.name(),
                        farm.max_amount
                    );
                    return Err(self.at(&path("per-chunk"), message));
                }
            }
        }
        Ok(())
    }

    fn permissions(&mut self, config: &Config) -> Result<(), Problem> {
        let (permissions, rules) =
            (&config.permissions, || config.placement.iter().map(|rule| rule.name.as_str()));
        for (name, group) in &permissions.groups {
            if let Some(tier) = group.tiers.keys().find(|tier| rules().all(|rule| rule != *tier)) {
                let message = format!(
                    "no placement rule is named `{tier}`{}",
                    suggest::question(suggest::nearest(tier, rules()))
                );
                return Err(self.at(&["permissions", "groups", name, "tiers", tier], message));
            }
        }
        if !permissions.groups.is_empty() && !config.listen.online_mode && !permissions.trust_offline {
            self.warn(
                &["permissions"],
                "in offline mode names prove nothing, so groups grant nothing without trust-offline = true",
            );
        }
        Ok(())
    }

    fn entities(&mut self, path: &[&str], rule: &FarmRule) {
        if !EntityKind::all().any(|kind| rule.covers(kind)) {
            self.warn(path, "this rule covers no entity type");
        }
        for kind in rule.entities.listed.iter().filter(|&&kind| kind.is_boss() || kind == EntityKind::PLAYER)
        {
            self.warn(path, format!("`{}` is never removed, and neither is any player or boss", kind.name()));
        }
    }

    /// Any key may name a real world, so a likely mistake is only a warning.
    fn worlds(&mut self, path: &[&str], worlds: &WorldSet) {
        const MAIN_WORLDS: [&str; 3] = ["overworld", "the_nether", "the_end"];
        let Some(keys) = &worlds.0 else { return };
        if keys.is_empty() {
            self.warn(path, "this rule covers no world");
        }
        for name in keys.iter().filter_map(|key| key.strip_prefix("minecraft:")) {
            let hint = match name {
                "world" => Some("overworld"),
                "nether" | "world_nether" => Some("the_nether"),
                "end" | "world_the_end" => Some("the_end"),
                _ => suggest::nearest(name, MAIN_WORLDS),
            };
            if hint.is_some_and(|hint| hint != name) {
                let message = format!(
                    "worlds go by key, and `{name}` is not a main world's{}",
                    suggest::question(hint)
                );
                self.warn(path, message);
            }
        }
    }
}

pub(crate) fn is_backend_name(name: &str) -> bool {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(is_plain)
}

fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
    host == "localhost" || address.is_ok_and(|address| address.is_loopback())
}

//! Checks that span several keys.

mod drops;
mod network;
mod rules;
mod servers;
mod session;
mod traffic;

use toml::de::DeTable;

use crate::diagnostic::Problem;
use crate::language::sets;
use crate::{Backend, Config, Forwarding, WorldSet, suggest};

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
    checker.account_servers(&config.listen);
    if config.listen.proxy_protocol_from.has_everybody() {
        let message = "anyone who reaches the port can then claim any address; list only your load balancer";
        checker.warn(&["listen", "proxy-protocol-from"], message);
    }
    for (name, backend) in &config.backends {
        checker.backend(config, name, backend)?;
        checker.session_forwarding(config, name, backend)?;
    }
    checker.routing(config)?;
    checker.servers(config)?;
    checker.tables(config)?;
    checker.access(config);
    checker.rules(config)?;
    checker.drops(config);
    checker.redstone(config)?;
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

    fn backend(&mut self, config: &Config, name: &str, backend: &Backend) -> Result<(), Problem> {
        if !is_backend_name(name) {
            return Err(
                self.at(&["backends", name], "a backend's name is up to 64 letters, digits, -, _ and .")
            );
        }
        if is_own_address(&config.listen.address, &backend.address) {
            let message =
                "this is the address that the proxy listens on; give the server another port, such as 25566";
            return Err(self.at(&["backends", name, "address"], message));
        }
        match (backend.forwarding, &backend.secret) {
            (Forwarding::Velocity | Forwarding::BungeeGuard, None) => {
                let message = "this kind of forwarding needs `secret`, the same as the server's";
                return Err(self.at(&["backends", name, "forwarding"], message));
            }
            (Forwarding::None | Forwarding::BungeeCord | Forwarding::Session, Some(_)) => {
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

    fn redstone(&mut self, config: &Config) -> Result<(), Problem> {
        let Some(redstone) = &config.redstone else { return Ok(()) };
        for name in redstone.worlds.keys() {
            for message in rules::world_warnings(&WorldSet(Some(vec![sets::world_key(name)]))) {
                self.warn(&["redstone", "worlds", name], message);
            }
        }
        let mut names = redstone.backends.keys();
        names.try_for_each(|name| {
            self.backend_names(&["redstone", "backends", name], std::slice::from_ref(name), config)
        })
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
}

pub(crate) fn is_backend_name(name: &str) -> bool {
    let is_plain = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
    (1..=MAX_NAME_BYTES).contains(&name.len()) && name.chars().all(is_plain)
}

pub(crate) fn is_own_address(own: &crate::Address, target: &crate::Address) -> bool {
    let listens_locally = is_loopback(&own.host) || ["0.0.0.0", "::"].contains(&own.host.as_str());
    let is_same_host =
        own.host == target.host || listens_locally && ["127.0.0.1", "localhost"].contains(&&*target.host);
    own.port == target.port && is_same_host
}

fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
    host == "localhost" || address.is_ok_and(|address| address.is_loopback())
}

//! The other proxy's servers, and which of them players land on.

use indexmap::IndexMap;

use super::draft::Draft;
use super::source::{Source, fix_for, placeholder};
use crate::validate::{is_backend_name, is_own_address};
use crate::values::{Address, host_pattern};

/// Where both proxies send players if the file does not say.
pub(super) const DEFAULT_SERVER: &str = "lobby";

pub(super) struct Servers {
    pub(super) listen: Address,
    /// The name of each server that was carried over, and its name as a backend.
    backends: IndexMap<String, String>,
    /// The name of each of the others, and why.
    left_out: Vec<(String, String)>,
    /// The backends that a route leads to.
    pub(super) routed: Vec<String>,
    /// Where players start.
    landing: String,
}

/// The error is the fix.
fn address(text: &str) -> Result<Address, String> {
    let text = text.trim();
    Address::parse(text.strip_prefix("tcp://").unwrap_or(text), 25565).ok_or_else(|| {
        let start = if text.starts_with("unix:") { "a Unix socket cannot be used, so " } else { "" };
        format!("{start}write a host and a port, such as")
    })
}

impl Servers {
    /// `key` has the address that the proxy listened on.
    pub(super) fn listening_at(
        table: &mut Source,
        key: &str,
        port: u16,
        draft: &mut Draft,
    ) -> Result<Self, String> {
        let listen =
            table.parsed(key, |text| address(text).map_err(|fix| format!("{fix} \"0.0.0.0:25565\"")))?;
        let listen = listen.unwrap_or(Address { host: "0.0.0.0".into(), port });
        draft.set(&["listen", "address"], listen.to_string());
        let (backends, left_out, routed, landing) = Default::default();
        Ok(Self { listen, backends, left_out, routed, landing })
    }

    /// Returns the backend's name, unless it had to be left out. `shown` is the setting that has the address.
    pub(super) fn add(
        &mut self,
        name: &str,
        written: &str,
        shown: &str,
        draft: &mut Draft,
    ) -> Option<String> {
        let mut backend: String =
            name.chars().take(14).map(|letter| if letter.is_alphanumeric() { letter } else { '-' }).collect();
        match is_backend_name(name) {
            true => name.clone_into(&mut backend),
            false => backend.extend(backend.is_empty().then_some('-')),
        }
        while self.backends.values().any(|taken| *taken == backend) {
            backend.push('_');
        }
        let fault = match address(written) {
            Ok(address) if is_own_address(&self.listen, &address) => {
                format!("{shown} leads to the proxy itself; give the server another port, such as 25566")
            }
            Ok(address) => {
                if backend != name {
                    draft.note(format!("the server `{name}` is now named `{backend}`, also for plugins"));
                }
                draft.set(&["backends", &backend, "address"], address.to_string());
                self.backends.insert(name.to_owned(), backend.clone());
                return Some(backend);
            }
            Err(fix) => {
                format!("{shown} is no address; {}", fix_for(written, &format!("{fix} \"127.0.0.1:25566\"")))
            }
        };
        let hint = match placeholder(written) {
            Some(_) => {
                format!(", or add [backends.{backend}] to the new file, where ${{NAME}} is a variable")
            }
            None => String::new(),
        };
        draft.note(format!("the server `{name}` is left out: {fault}{hint}"));
        self.left_out.push((name.to_owned(), fault));
        None
    }

    /// `none` is the error for a file that lists no server.
    pub(super) fn ensure_some(&self, none: &str) -> Result<(), String> {
        match self.left_out.first() {
            _ if !self.backends.is_empty() => Ok(()),
            Some((_, fault)) => Err(format!("has no server that can be carried over: {fault}")),
            None => Err(none.to_owned()),
        }
    }

    pub(super) fn backends(&self) -> impl Iterator<Item = &String> {
        self.backends.values()
    }

    /// Both proxies ignore the case of a server's name.
    fn backend_of(&self, server: &str) -> Option<&String> {
        let in_any_case =
            || self.backends.iter().find(|entry| entry.0.eq_ignore_ascii_case(server)).map(|entry| entry.1);
        self.backends.get(server).or_else(in_any_case)
    }

    fn is_left_out(&self, server: &str) -> bool {
        self.backend_of(server).is_none()
            && self.left_out.iter().any(|entry| entry.0.eq_ignore_ascii_case(server))
    }

    /// Returns the backends of the route.
    fn route(&mut self, path: &[&str], servers: &[String], draft: &mut Draft) -> Vec<String> {
        let mut backends = Vec::new();
        for server in servers {
            match self.backend_of(server) {
                Some(backend) if backends.contains(backend) => {}
                Some(backend) => backends.push(backend.clone()),
                None if self.is_left_out(server) => {}
                None => draft.note_once(format!(
                    "`{}` lacks `{server}`, since there is no such server",
                    path.join(".")
                )),
            }
        }
        if !backends.is_empty() {
            self.routed.extend(backends.clone());
            draft.set(path, backends.clone());
        }
        backends
    }

    /// A host without any backend gets no route.
    fn route_host(&mut self, pattern: &str, servers: &[String], draft: &mut Draft) -> Vec<String> {
        if servers.iter().any(|server| self.backend_of(server).is_some()) {
            return self.route(&["routing", "hosts", pattern], servers, draft);
        }
        let unknown: Vec<_> = servers.iter().filter(|server| !self.is_left_out(server)).cloned().collect();
        if !unknown.is_empty() {
            let names = unknown.join("` or `");
            draft
                .note(format!("the forced host `{pattern}` is left out, since there is no server `{names}`"));
        }
        Vec::new()
    }

    /// `order` is the list at `key`, and the result its backends. Players land on one of the `restricted` backends
    /// only if it says so, or if there is no other.
    pub(super) fn start_on(
        &mut self,
        key: &str,
        order: &[String],
        restricted: &[&String],
        draft: &mut Draft,
    ) -> Vec<String> {
        let backends = self.route(&["routing", "default"], order, draft);
        let open = self.backends().find(|backend| !restricted.contains(backend));
        self.landing =
            backends.first().or(open).or(self.backends.values().next()).cloned().unwrap_or_default();
        if backends.is_empty() {
            draft.set(&["routing", "default"], vec![self.landing.as_str()]);
        }
        let cause = match order.first() {
            Some(first) if self.backend_of(first).is_some() => return backends,
            Some(first) => format!("`{key}` starts with `{first}`, which is not carried over"),
            None => format!("`{key}` is empty"),
        };
        draft.note(format!(
            "players now land on `{}`, since {cause}; `routing.default` changes that",
            self.landing
        ));
        backends
    }

    /// Returns each host that was carried over, with its first server.
    pub(super) fn forced_hosts(
        &mut self,
        hosts: &mut Source,
        draft: &mut Draft,
    ) -> Result<Vec<(String, String)>, String> {
        let mut carried = Vec::new();
        for host in hosts.keys() {
            if hosts.is_table(&host) {
                let name = hosts.dotted_name(&host);
                draft.note(format!("the forced host `{name}` is left out; write it in quotes, as {name:?}"));
                continue;
            }
            let servers = hosts.names(&host)?;
            let Ok(pattern) = host_pattern(host.trim()) else {
                // Both proxies compare the host alone.
                let fix = match host.contains(':') {
                    true => "it never matched, so write it without the port",
                    false => "write a host such as play.example.com",
                };
                draft.note(format!("the forced host `{host}` is left out; {}", fix_for(&host, fix)));
                continue;
            };
            let backends = self.route_host(&pattern, &servers, draft);
            if servers.first().is_some_and(|first| self.is_left_out(first)) {
                let landing = backends.first().unwrap_or(&self.landing);
                draft.note(format!(
                    "players who join at {pattern} now land on `{landing}`, and not on `{}`",
                    servers[0]
                ));
            }
            carried.extend(
                servers.into_iter().next().filter(|_| !backends.is_empty()).map(|first| (pattern, first)),
            );
        }
        Ok(carried)
    }
}

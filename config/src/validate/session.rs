//! Checks of `forwarding = "session"`, and of the account servers.

use std::net::IpAddr;

use super::{Checker, is_loopback};
use crate::diagnostic::Problem;
use crate::{Address, Backend, Config, Forwarding, Listen};

impl Checker<'_> {
    pub(super) fn account_servers(&mut self, listen: &Listen) {
        for (key, url, harm) in [
            ("session-server", &listen.session_server, "log in as any player"),
            ("services-server", &listen.services_server, "forge names and chat keys"),
            ("profiles-server", &listen.profiles_server, "make `op` name another player"),
        ] {
            if url.scheme() == "http" && !url.host_str().is_some_and(is_loopback) {
                let server = key.replace('-', " ");
                self.warn(
                    &["listen", key],
                    format!("without https, anyone on the way to the {server} can {harm}"),
                );
            }
        }
        if listen.prevent_proxy_connections && !listen.online_mode {
            self.warn(&["listen", "prevent-proxy-connections"], "this does nothing without online-mode");
        }
    }

    pub(super) fn session_forwarding(
        &mut self,
        config: &Config,
        name: &str,
        backend: &Backend,
    ) -> Result<(), Problem> {
        let (forwarding, path) = (["backends", name, "forwarding"], ["backends", name, "session-address"]);
        if backend.forwarding != Forwarding::Session {
            if backend.session_address.is_some() {
                self.warn(&path, "this is unused without forwarding = \"session\"");
            }
            return Ok(());
        }
        if !config.listen.online_mode {
            let message = "the proxy vouches only for accounts that it has checked, so this needs listen.online-mode = true";
            return Err(self.at(&forwarding, message));
        }
        let Some(address) = backend.session_address() else {
            let message = "this kind of forwarding needs a free port on which the server can ask the proxy; \
                           add session-address = \"127.0.0.1:9226\"";
            return Err(self.at(&forwarding, message));
        };
        if address.port == 0 {
            return Err(self.at(&path, "the server has to know this port, so it cannot be 0"));
        } else if let Some(key) = rival(config, address) {
            return Err(self.at(&path, format!("{key} has this port too; the proxy needs a free one here")));
        } else if address.is_wildcard() || address.host.parse().is_ok_and(is_public) {
            let message = "this speaks plain HTTP and relays look-ups for anyone, so let only the server reach it; \
                           on one machine, use 127.0.0.1";
            self.warn(&path, message);
        }
        Ok(())
    }
}

/// The key of something else that listens at `address`.
fn rival(config: &Config, address: &Address) -> Option<String> {
    let host = |address: &Address| address.host.replace("localhost", "127.0.0.1");
    let is_same = |other: &Address| other.port == address.port && host(other) == host(address);
    // Of the proxy's own addresses it is known that they are on one machine.
    let overlaps = |other: &Address| {
        is_same(other) || other.port == address.port && (other.is_wildcard() || address.is_wildcard())
    };
    let own = [("listen.address", &config.listen.address), ("admin.address", &config.admin.address)];
    let of_backend = |(name, backend): (&String, &Backend)| {
        let key = if is_same(&backend.address) {
            "address"
        } else if backend.rcon.as_ref().is_some_and(|rcon| is_same(&rcon.address)) {
            "rcon.address"
        } else if backend.session_address().is_some_and(|other| other != address && overlaps(other)) {
            "session-address, which is written differently,"
        } else {
            return None;
        };
        Some(format!("backends.{name}.{key}"))
    };
    let own = own.into_iter().find(|entry| overlaps(entry.1)).map(|entry| entry.0.to_owned());
    own.or_else(|| config.backends.iter().find_map(of_backend))
}

fn is_public(address: IpAddr) -> bool {
    !address.is_loopback()
        && match address {
            IpAddr::V4(address) => {
                // 100.64.0.0/10 is what VPNs such as Tailscale use.
                let is_shared = matches!(address.octets(), [100, 64..128, ..]);
                !(address.is_private() || address.is_link_local() || is_shared)
            }
            IpAddr::V6(address) => !(address.is_unique_local() || address.is_unicast_link_local()),
        }
}

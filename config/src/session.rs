//! `forwarding = "session"`: the addresses that a server in online mode is given in place of Mojang's.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use url::{Position, Url};

use crate::{Address, Backend, Config, Forwarding, Listen};

/// Where a server from 26.3 asks for the addresses of all other services.
pub const DISCOVERY_PATH: &str = "/minecraft/client";

impl Backend {
    /// `None` unless the server asks the proxy who joined.
    pub fn session_address(&self) -> Option<&Address> {
        self.session_address.as_ref().filter(|_| self.forwarding == Forwarding::Session)
    }
}

impl Config {
    /// One that several backends share comes several times.
    pub fn session_addresses(&self) -> impl Iterator<Item = &Address> {
        self.backends.values().filter_map(Backend::session_address)
    }
}

impl Address {
    /// Whether it stands for all addresses of this machine.
    pub fn is_wildcard(&self) -> bool {
        self.host.parse::<IpAddr>().is_ok_and(|host| host.is_unspecified())
    }

    /// How a program on this machine reaches what listens here.
    fn for_connecting(&self) -> Self {
        let host = match self.host.parse::<IpAddr>() {
            Ok(IpAddr::V4(Ipv4Addr::UNSPECIFIED)) => Ipv4Addr::LOCALHOST.to_string(),
            Ok(IpAddr::V6(Ipv6Addr::UNSPECIFIED)) => Ipv6Addr::LOCALHOST.to_string(),
            _ => self.host.clone(),
        };
        Self { host, port: self.port }
    }
}

impl Listen {
    /// The Java options that make a server ask at `address` who joined.
    ///
    /// Each release reads some of these, and ignores them all if one of those is missing. Only the
    /// session host is the proxy's, so names and Mojang's public keys never travel without TLS.
    pub fn session_flags(&self, address: &Address) -> Vec<String> {
        let own = format!("http://{}", address.for_connecting());
        let hosts = [
            ("session", own.clone()),
            ("services", base_url(&self.services_server)),
            // From 1.21.9.
            ("profiles", base_url(&self.profiles_server)),
            // The same, up to 1.20.2.
            ("account", base_url(&self.profiles_server)),
            // Up to 1.20.1. No server ever calls it.
            ("auth", own.clone()),
            // From 26.3, in place of all the others.
            ("discovery", own + DISCOVERY_PATH),
        ];
        hosts.map(|(name, url)| format!("-Dminecraft.api.{name}.host={url}")).into()
    }
}

/// What a path can be appended to. It has no password, and nothing that Java takes for a quote.
pub fn base_url(url: &Url) -> String {
    let rest = url[Position::BeforeHost..Position::AfterPath].trim_end_matches('/');
    format!("{}://{}", url.scheme(), rest.replace('\'', "%27").replace('"', "%22"))
}

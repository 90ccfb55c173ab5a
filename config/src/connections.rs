//! The `[connections]` section: the guards before play. They are always on.

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use serde::Deserialize;

use crate::values::{Ranges, duration};

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Connections {
    #[serde(deserialize_with = "duration")]
    pub interval: Duration,
    connects: Scopes,
    logins: Scopes,
    failed_logins: Scopes,
    pings: Scopes,
    open: Scopes,
    pub max_pending: NonZeroU16,
    exempt_loopback: bool,
    exempt: Ranges,
    pub deadlines: Deadlines,
}

impl Default for Connections {
    fn default() -> Self {
        let (connects, logins, failed_logins, pings, open, exempt, deadlines) = Default::default();
        let max_pending = const { NonZeroU16::new(2048).unwrap() };
        let interval = Duration::from_secs(10);
        Self {
            interval,
            connects,
            logins,
            failed_logins,
            pings,
            open,
            max_pending,
            exempt_loopback: true,
            exempt,
            deadlines,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Scopes {
    address: Option<u32>,
    subnet: Option<u32>,
    total: Option<u32>,
}

/// What is limited: four kinds of request within the interval, and the connections that are open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Quota {
    Connects,
    Logins,
    FailedLogins,
    Pings,
    Open,
}

impl Connections {
    /// The most for one address, for its subnet and in total.
    pub fn limits(&self, quota: Quota) -> [u32; 3] {
        // A school's class behind one address fits, also when all reconnect after a restart.
        let (Scopes { address, subnet, total }, defaults) = match quota {
            Quota::Connects => (self.connects, [150, 450, 20_000]),
            Quota::Logins => (self.logins, [50, 150, 5000]),
            Quota::FailedLogins => (self.failed_logins, [5, 15, 0]),
            Quota::Pings => (self.pings, [80, 240, 2000]),
            Quota::Open => (self.open, [128, 512, 0]),
        };
        std::array::from_fn(|scope| match [address, subnet, total][scope].unwrap_or(defaults[scope]) {
            0 => u32::MAX,
            limit => limit,
        })
    }

    /// Whether only the totals bind this address.
    pub fn exempts(&self, address: IpAddr) -> bool {
        self.exempt_loopback && address.is_loopback() || self.exempt.contains(address)
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Deadlines {
    /// Applies again to the rest of a ping.
    #[serde(deserialize_with = "duration")]
    pub handshake: Duration,
    #[serde(deserialize_with = "duration")]
    pub authentication: Duration,
    #[serde(deserialize_with = "duration")]
    pub backend_login: Duration,
    #[serde(deserialize_with = "duration")]
    pub configuration: Duration,
}

impl Default for Deadlines {
    fn default() -> Self {
        Self {
            handshake: Duration::from_secs(10),
            // The client talks to the session server within this time.
            authentication: Duration::from_secs(30),
            // Mod loaders negotiate at length.
            backend_login: Duration::from_mins(2),
            // A player may be downloading a resource pack, or reading a code of conduct.
            configuration: Duration::from_mins(15),
        }
    }
}

//! The `[connections]` section: the guards before play. They are always on.

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::json_schema::WrittenDuration;
use crate::values::{Ranges, duration};

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Connections {
    /// The window of the counts.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub interval: Duration,
    /// Limits on new connections, with 0 for none.
    connects: Scopes,
    /// Limits on logins, with 0 for none.
    logins: Scopes,
    /// Limits on failed logins, with 0 for none.
    failed_logins: Scopes,
    /// Limits on pings, with 0 for none.
    pings: Scopes,
    /// Limits on open connections, with 0 for none.
    open: Scopes,
    /// The most connections that are not authenticated yet.
    pub max_pending: NonZeroU16,
    /// Only the totals bind this machine.
    exempt_loopback: bool,
    /// Addresses that only the totals bind.
    exempt: Ranges,
    /// The time for each step of a login.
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

#[derive(Debug, Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Scopes {
    /// For one address.
    address: Option<u32>,
    /// For its subnet.
    subnet: Option<u32>,
    /// For all.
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

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Deadlines {
    /// For the handshake, and again for the rest of a ping.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub handshake: Duration,
    /// For the check of the account.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub authentication: Duration,
    /// For the login at the backend.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
    pub backend_login: Duration,
    /// For the configuration phase.
    #[serde(deserialize_with = "duration")]
    #[schemars(with = "WrittenDuration")]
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

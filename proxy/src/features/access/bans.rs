//! Whom a ban is on, and for how long.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use ipnet::IpNet;
use tickwarden_config::Identity;
use tickwarden_protocol::login::is_player_name;
use uuid::Uuid;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Target {
    /// In lower case.
    Name(String),
    Account(Uuid),
    Range(IpNet),
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let range = text.parse::<IpNet>().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        // A mistyped address must not become a ban on a name that nobody has.
        let resembles_address = text.contains([':', '/'])
            || text.starts_with(|letter: char| letter.is_ascii_digit()) && text.contains('.');
        match (range, text.parse()) {
            (Ok(range), _) => Ok(Self::Range(canonical(range).trunc())),
            (_, Ok(uuid)) => Ok(Self::Account(uuid)),
            _ if is_player_name(text) && !resembles_address => Ok(Self::Name(text.to_lowercase())),
            _ => {
                Err("expected a player's name, a UUID, an IP address, or a range such as 192.0.2.0/24".into())
            }
        }
    }
}

/// Players' addresses are IPv4 wherever they can be.
fn canonical(range: IpNet) -> IpNet {
    match (range.addr().to_canonical(), range.prefix_len().checked_sub(96)) {
        (address @ IpAddr::V4(_), Some(length)) => IpNet::new(address, length).unwrap_or(range),
        _ => range,
    }
}

impl fmt::Display for Target {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(formatter),
            Self::Account(uuid) => uuid.fmt(formatter),
            Self::Range(range) if range.prefix_len() == range.max_prefix_len() => range.addr().fmt(formatter),
            Self::Range(range) => range.fmt(formatter),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Ban {
    pub(super) target: Target,
    /// For a name, the verified account that was first seen with it, so that a new name is no way out.
    pub(super) account: Option<Uuid>,
    pub(super) reason: String,
    /// In seconds since the Unix epoch.
    pub(super) until: Option<i64>,
}

impl Ban {
    /// Without `player`, only a range can apply.
    pub(super) fn applies_to(&self, player: Option<&Identity>, address: IpAddr) -> bool {
        match (&self.target, player) {
            (Target::Range(range), _) => range.contains(&address),
            (Target::Account(uuid), Some(player)) => player.uuid == *uuid,
            (Target::Name(name), Some(player)) => {
                player.name.eq_ignore_ascii_case(name) || self.account == Some(player.uuid)
            }
            (_, None) => false,
        }
    }

    pub(super) fn is_in_force(&self, now: i64) -> bool {
        self.until.is_none_or(|until| now < until)
    }

    pub(super) fn end(&self) -> String {
        /// The last second that a date with four digits in its year can name.
        const LATEST: i64 = 253_402_300_799;
        self.until.map_or("never".into(), |until| {
            let time = SystemTime::UNIX_EPOCH + Duration::from_secs(until.clamp(0, LATEST) as u64);
            humantime::format_rfc3339_seconds(time).to_string().replace('T', " ").replace('Z', " UTC")
        })
    }
}

//! The logins to backends that are under way, and for which the proxy will vouch.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A server asks at once, and itself ends a login after this long.
const LIFETIME: Duration = Duration::from_secs(30);

/// By server hash. That is made from a random secret which only the proxy and the server know.
#[derive(Clone, Default)]
pub(crate) struct Joins(Arc<Mutex<HashMap<String, Entry>>>);

pub(crate) struct Join {
    pub(crate) name: String,
    /// As JSON. `None` for a test login, which is noted and never vouched for.
    pub(crate) profile: Option<String>,
    /// The server sees the proxy's address, or the player's if it reads a PROXY header.
    pub(crate) addresses: [IpAddr; 2],
}

struct Entry {
    join: Join,
    expires: Instant,
    asked: Asked,
}

/// Whether the server has asked about a join, and with which `ip`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Asked {
    No,
    WithoutAddress,
    WithRightAddress,
    WithWrongAddress,
}

/// The join is forgotten when this is dropped, so there are never more than logins.
pub(crate) struct PendingJoin {
    joins: Joins,
    server_hash: String,
}

impl Joins {
    pub(crate) fn expect(&self, server_hash: String, join: Join, now: Instant) -> PendingJoin {
        self.0.lock().insert(server_hash.clone(), Entry { join, expires: now + LIFETIME, asked: Asked::No });
        PendingJoin { joins: self.clone(), server_hash }
    }

    /// The answer to `hasJoined`. Only the first question with the right hash and name can get a profile.
    pub(crate) fn claim(
        &self,
        name: &str,
        server_hash: &str,
        ip: Option<&str>,
        now: Instant,
    ) -> Option<String> {
        let mut entries = self.0.lock();
        let Entry { join, asked, .. } = entries.get_mut(server_hash).filter(|entry| {
            entry.asked == Asked::No && now < entry.expires && entry.join.name.eq_ignore_ascii_case(name)
        })?;
        *asked = match ip.map(parse_java_address) {
            None => Asked::WithoutAddress,
            Some(Some(ip)) if join.addresses.iter().any(|known| known.to_canonical() == ip) => {
                Asked::WithRightAddress
            }
            Some(_) => Asked::WithWrongAddress,
        };
        join.profile.take().filter(|_| *asked != Asked::WithWrongAddress)
    }
}

/// Java appends an IPv6 address's interface.
fn parse_java_address(text: &str) -> Option<IpAddr> {
    Some(text.split('%').next()?.parse::<IpAddr>().ok()?.to_canonical())
}

impl PendingJoin {
    pub(crate) fn asked(&self) -> Asked {
        self.joins.0.lock().get(&self.server_hash).map_or(Asked::No, |entry| entry.asked)
    }
}

impl Drop for PendingJoin {
    fn drop(&mut self) {
        self.joins.0.lock().remove(&self.server_hash);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alex() -> (Joins, PendingJoin, Instant) {
        let (joins, now) = (Joins::default(), Instant::now());
        let addresses = ["::ffff:192.0.2.7", "fe80::1"].map(|address| address.parse().unwrap());
        let join = Join { name: "Alex".into(), profile: Some("{}".into()), addresses };
        let pending = joins.expect("-1f".into(), join, now);
        (joins, pending, now)
    }

    #[test]
    fn a_join_expires_and_ends_with_its_login() {
        let (joins, pending, now) = alex();
        assert_eq!(joins.claim("Alex", "-1f", None, now + LIFETIME), None);
        assert_eq!(pending.asked(), Asked::No);
        drop(pending);
        assert!(joins.0.lock().is_empty());
    }

    #[test]
    fn addresses_are_compared_as_java_writes_them() {
        for (ip, is_right) in
            [("192.0.2.7", true), ("fe80:0:0:0:0:0:0:1%eth0", true), ("192.0.2.8", false), ("", false)]
        {
            let (joins, pending, now) = alex();
            assert_eq!(joins.claim("Alex", "-1f", Some(ip), now).is_some(), is_right, "{ip}");
            assert_eq!(pending.asked() == Asked::WithRightAddress, is_right, "{ip}");
        }
    }
}

//! Limits on connections, logins and pings, by address, by subnet and in total.
//!
//! What is refused does not count, so one address cannot use up the share of its subnet or of all.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use tickwarden_config::{Connections, Quota};

use super::window::Window;

/// Further addresses are bound by the totals alone.
const MAX_RANGES: usize = 1 << 17;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Address,
    Subnet,
    Total,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Excess {
    pub quota: Quota,
    pub scope: Scope,
}

/// Stands for one open connection, until it is handed back.
#[derive(Debug)]
pub struct Pass {
    /// The address and its subnet, unless exempt.
    ranges: Option<[IpNet; 2]>,
}

#[derive(Default)]
struct Usage {
    /// By [`Quota`].
    requests: [Window; 4],
    open: u64,
}

impl Usage {
    fn count(&mut self, quota: Quota, interval: Duration, now: Duration) -> u64 {
        self.requests.get_mut(quota as usize).map_or(self.open, |window| window.count(interval, now))
    }

    fn add(&mut self, quota: Quota, interval: Duration, now: Duration) {
        match self.requests.get_mut(quota as usize) {
            Some(window) => drop(window.add(1, interval, now)),
            None => self.open += 1,
        }
    }
}

#[derive(Default)]
pub struct ConnectionThrottle {
    ranges: HashMap<IpNet, Usage>,
    total: Usage,
}

impl ConnectionThrottle {
    /// Without an address, only the totals apply.
    pub fn connect(
        &mut self,
        limits: &Connections,
        address: Option<IpAddr>,
        now: Duration,
    ) -> Result<Pass, Excess> {
        let address =
            address.map(|address| address.to_canonical()).filter(|&address| !limits.exempts(address));
        let ranges = address.map(|address| {
            // One IPv6 customer has a whole /64.
            let prefixes = if address.is_ipv4() { [32, 24] } else { [64, 48] };
            prefixes.map(|prefix| IpNet::new_assert(address, prefix).trunc())
        });
        let has_room =
            |ranges: &[IpNet; 2]| self.ranges.len() < MAX_RANGES || self.ranges.contains_key(&ranges[0]);
        let pass = Pass { ranges: ranges.filter(has_room) };
        self.check(limits, &pass, Quota::Open, now)?;
        self.request(limits, &pass, Quota::Connects, now)?;
        self.update(&pass, |usage| usage.add(Quota::Open, limits.interval, now));
        Ok(pass)
    }

    /// Counts a connection that was taken on without an address toward the one that it turns out to have.
    pub fn attribute(
        &mut self,
        limits: &Connections,
        pass: &mut Pass,
        address: IpAddr,
        now: Duration,
    ) -> Result<(), Excess> {
        self.close(pass);
        self.total.requests[Quota::Connects as usize].take_back_one();
        let result = self.connect(limits, Some(address), now).map(|new| *pass = new);
        result.inspect_err(|_| self.update(pass, |usage| usage.open += 1))
    }

    pub fn request(
        &mut self,
        limits: &Connections,
        pass: &Pass,
        quota: Quota,
        now: Duration,
    ) -> Result<(), Excess> {
        self.check(limits, pass, quota, now)?;
        self.update(pass, |usage| usage.add(quota, limits.interval, now));
        Ok(())
    }

    /// For a login that was counted as failed while its outcome was open.
    pub fn clear_penalty(&mut self, pass: &Pass) {
        self.update(pass, |usage| usage.requests[Quota::FailedLogins as usize].take_back_one());
    }

    /// Once for each pass.
    pub fn close(&mut self, pass: &Pass) {
        self.update(pass, |usage| usage.open -= 1);
    }

    /// Forgets the addresses that have nothing open and nothing within the interval.
    pub fn tidy(&mut self, limits: &Connections, now: Duration) {
        let quotas = [Quota::Open, Quota::Connects, Quota::Logins, Quota::FailedLogins, Quota::Pings];
        self.ranges
            .retain(|_, usage| quotas.iter().any(|&quota| usage.count(quota, limits.interval, now) > 0));
        self.ranges.shrink_to(2 * self.ranges.len());
    }

    pub fn tracked_ranges(&self) -> usize {
        self.ranges.len()
    }

    /// Whether a request would be granted.
    pub fn check(
        &mut self,
        limits: &Connections,
        pass: &Pass,
        quota: Quota,
        now: Duration,
    ) -> Result<(), Excess> {
        for (scope, limit) in
            [Scope::Address, Scope::Subnet, Scope::Total].into_iter().zip(limits.limits(quota))
        {
            let usage = match scope {
                Scope::Total => Some(&mut self.total),
                _ => pass.ranges.and_then(|ranges| self.ranges.get_mut(&ranges[scope as usize])),
            };
            if usage.is_some_and(|usage| usage.count(quota, limits.interval, now) >= limit.into()) {
                return Err(Excess { quota, scope });
            }
        }
        Ok(())
    }

    fn update(&mut self, pass: &Pass, change: impl Fn(&mut Usage)) {
        change(&mut self.total);
        pass.ranges.iter().flatten().for_each(|&range| change(self.ranges.entry(range).or_default()));
    }
}

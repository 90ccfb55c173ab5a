use std::net::IpAddr;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;
use tickwarden_config::Quota;
use tickwarden_rules::throttle::{ConnectionThrottle, Excess, PacketLimiter, Ruling, Scope};

use crate::config;

fn limiter(keys: &str) -> PacketLimiter {
    PacketLimiter::new(&config(&format!("[packets]\n{keys}")).packets)
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_limit_trips_between_seven_eighths_of_the_interval_and_all_of_it(pauses in vec(prop_oneof![9 => 0..150u64, 1 => 0..3000u64], 1..200)) {
        let mut limiter = limiter("interval = \"800ms\"\nmax-packet-rate = 10");
        let mut times = Vec::new();
        for pause in pauses {
            let now = times.last().unwrap_or(&0) + pause;
            times.push(now);
            let within = |milliseconds| times.iter().filter(|&&time| now - time < milliseconds).count();
            match limiter.count_frame(1, Duration::from_millis(now)) {
                Ruling::Pass => prop_assert!(within(700) <= 8),
                _ => prop_assert!(within(800) > 8),
            }
        }
    }
}

#[test]
fn the_defaults_pass_a_fight_a_modded_client_and_the_burst_after_a_lag_spike() {
    // Packets a second, their bytes, and the seconds that pile up before they arrive at once.
    for (rate, bytes, pile) in [(2737, 22, 1), (1000, 40, 1), (120, 30, 29), (2, 1 << 20, 5)] {
        let mut limiter = limiter("");
        for second in (0..60).step_by(pile) {
            assert!(
                (0..rate * pile)
                    .all(|_| limiter.count_frame(bytes, Duration::from_secs(second as u64)) == Ruling::Pass)
            );
        }
    }
    assert_eq!(
        [(); 5].map({
            let mut limiter = limiter("");
            move |()| limiter.count_frame(8 << 20, Duration::ZERO)
        })[3..],
        [Ruling::Pass, Ruling::Kick]
    );
}

#[test]
fn dropping_ends_at_four_times_the_limit() {
    use Ruling::*;
    let mut limiter = limiter(
        "interval = 1\nmax-packet-rate = 1\naction = \"drop\"\ntypes.swing = { max-byte-rate = 10, action = \"drop\" }",
    );
    let now = Duration::ZERO;
    assert_eq!(
        [(); 5].map(|()| limiter.count_frame(1, now)),
        [Pass, DropOrPass, DropOrPass, DropOrPass, Kick]
    );
    assert_eq!(
        [10, 30, 1].map(|bytes| limiter.count_type("swing", bytes, now)),
        [Pass, DropOrPass, DropOrKick]
    );
    assert_eq!(limiter.count_type("attack", 999, now), Pass);
    assert_eq!(limiter.count_type("swing", 10, Duration::from_secs(1)), Pass);
}

fn address(text: &str) -> Option<IpAddr> {
    Some(text.parse().unwrap())
}

#[test]
fn addresses_and_subnets_have_their_shares_and_refusals_use_up_none() {
    let limits = config(
        "[connections]\nconnects = { address = 1, subnet = 2, total = 9 }\nexempt = \"198.51.100.0/28\"",
    )
    .connections;
    let mut throttle = ConnectionThrottle::default();
    let attempts = [
        ("192.0.2.1", None),
        ("::ffff:192.0.2.1", Some(Scope::Address)),
        ("192.0.2.2", None),
        ("192.0.2.3", Some(Scope::Subnet)),
        ("2001:db8:0:1::1", None),
        ("2001:db8:0:1::2", Some(Scope::Address)),
        ("2001:db8:0:2::1", None),
        ("2001:db8:0:3::1", Some(Scope::Subnet)),
        ("198.51.100.1", None),
        ("198.51.100.1", None),
        ("127.0.0.1", None),
        ("::ffff:127.0.0.1", None),
        ("::1", None),
        ("127.0.0.1", Some(Scope::Total)),
    ];
    for (from, expected) in attempts {
        let refusal = throttle.connect(&limits, address(from), Duration::ZERO).err();
        assert_eq!(refusal.map(|excess| excess.scope), expected, "{from}");
    }
    assert!(throttle.connect(&limits, address("192.0.2.1"), limits.interval).is_ok());
}

#[test]
fn an_open_connection_counts_until_it_closes_and_then_its_address_is_forgotten() {
    let limits = config("[connections]\nopen.address = 1\nlogins.address = 1").connections;
    let (mut throttle, from, later) =
        (ConnectionThrottle::default(), address("192.0.2.1"), Duration::from_secs(999));
    let pass = throttle.connect(&limits, from, Duration::ZERO).unwrap();
    let requests = [Quota::Logins, Quota::Pings, Quota::Logins]
        .map(|quota| throttle.request(&limits, &pass, quota, Duration::ZERO).is_ok());
    assert_eq!(requests, [true, true, false]);
    throttle.tidy(&limits, later);
    assert_eq!(
        throttle.connect(&limits, from, later).unwrap_err(),
        Excess { quota: Quota::Open, scope: Scope::Address }
    );
    throttle.close(&pass);
    throttle.tidy(&limits, later);
    assert_eq!(throttle.tracked_ranges(), 0);
}

#[test]
fn a_connection_through_a_load_balancer_counts_once_and_toward_its_real_address() {
    let limits = config("[connections]\nopen = { address = 1, total = 2 }\nconnects.total = 3").connections;
    let (mut throttle, from, now) =
        (ConnectionThrottle::default(), address("192.0.2.1").unwrap(), Duration::ZERO);
    let mut passes = [(); 2].map(|()| throttle.connect(&limits, None, now).unwrap());
    assert_eq!(
        passes.each_mut().map(|pass| throttle.attribute(&limits, pass, from, now).is_ok()),
        [true, false]
    );
    passes.iter().for_each(|pass| throttle.close(pass));
    assert_eq!([(); 3].map(|()| throttle.connect(&limits, None, now).is_ok()), [true, true, false]);
}

#[test]
fn each_quota_has_its_own_limit_for_an_address_a_subnet_and_all_within_the_interval() {
    for (key, quota) in [
        ("connects", Quota::Connects),
        ("logins", Quota::Logins),
        ("failed-logins", Quota::FailedLogins),
        ("pings", Quota::Pings),
        ("open", Quota::Open),
    ] {
        let keys =
            format!("[connections]\ninterval = '1h'\n{key} = {{ address = 1, subnet = 2, total = 3 }}");
        let (limits, mut throttle) = (config(&keys).connections, ConnectionThrottle::default());
        let mut refusal = |from, minute| {
            let now = Duration::from_mins(minute);
            let attempt = throttle.connect(&limits, address(from), now).and_then(|pass| match quota {
                Quota::Connects | Quota::Open => Ok(()),
                _ => throttle.request(&limits, &pass, quota, now),
            });
            attempt.err().map(|excess| excess.scope)
        };
        for (from, minute, expected) in [
            ("192.0.2.1", 0, None),
            ("192.0.2.1", 1, Some(Scope::Address)),
            ("192.0.2.2", 2, None),
            ("192.0.2.3", 3, Some(Scope::Subnet)),
            ("198.51.100.1", 4, None),
            ("203.0.113.1", 5, Some(Scope::Total)),
            ("203.0.113.1", 70, (quota == Quota::Open).then_some(Scope::Total)),
        ] {
            assert_eq!(refusal(from, minute), expected, "{key} from {from} in minute {minute}");
        }
    }
}

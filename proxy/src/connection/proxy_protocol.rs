//! HAProxy's PROXY protocol, by which a connection names the address that it stands for.

use std::io;
use std::net::{IpAddr, SocketAddr};

use ppp::{PartialResult, v1, v2};
use tickwarden_config::ProxyProtocol;
use tickwarden_protocol::wire::Malformed;

const MAX_TEXT_BYTES: usize = 107;
/// Load balancers append fields of their own.
const MAX_BINARY_BYTES: usize = 4096;

/// The two ends of a player's connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Route {
    pub(crate) player: SocketAddr,
    pub(crate) proxy: SocketAddr,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) length: usize,
    /// `None` if the sender speaks for itself, as in a health check.
    pub(crate) route: Option<Route>,
}

impl Route {
    /// A socket that listens on IPv6 shows an IPv4 peer as an IPv6 address.
    pub(crate) fn new(player: impl Into<SocketAddr>, proxy: impl Into<SocketAddr>) -> Self {
        let [player, proxy] =
            [player.into(), proxy.into()].map(|end| SocketAddr::new(end.ip().to_canonical(), end.port()));
        Self { player, proxy }
    }

    pub(crate) fn header(self, version: ProxyProtocol) -> io::Result<Vec<u8>> {
        // A header has one family for both ends.
        let in_one_family = |end: SocketAddr| match end.ip() {
            IpAddr::V4(address) if self.player.is_ipv6() || self.proxy.is_ipv6() => {
                (address.to_ipv6_mapped(), end.port()).into()
            }
            _ => end,
        };
        let ends = (in_one_family(self.player), in_one_family(self.proxy));
        match version {
            ProxyProtocol::V1 => Ok(v1::Addresses::from(ends).to_string().into_bytes()),
            ProxyProtocol::V2 => {
                v2::Builder::with_addresses(v2::Version::Two | v2::Command::Proxy, v2::Protocol::Stream, ends)
                    .build()
            }
        }
    }
}

impl Header {
    /// No handshake begins like this, since its second byte is 0.
    pub(crate) fn begins(bytes: &[u8]) -> bool {
        bytes.starts_with(b"PROXY ") || bytes.starts_with(v2::PROTOCOL_PREFIX)
    }

    /// The header of either version at the start of `bytes`, once it is complete.
    pub(crate) fn first(bytes: &[u8]) -> Result<Option<Self>, Malformed> {
        macro_rules! route {
            ($ends:ident) => {
                Some(Route::new(
                    ($ends.source_address, $ends.source_port),
                    ($ends.destination_address, $ends.destination_port),
                ))
            };
        }
        if bytes.starts_with(b"P") {
            // The library takes some lines that are cut short for wrong ones.
            let Some(end) = bytes.iter().take(MAX_TEXT_BYTES).position(|&byte| byte == b'\n') else {
                return if bytes.len() < MAX_TEXT_BYTES { Ok(None) } else { Err(Malformed::Length) };
            };
            let route = match v1::Header::try_from(&bytes[..=end]).map_err(|_| Malformed::Value)?.addresses {
                v1::Addresses::Tcp4(ends) => route!(ends),
                v1::Addresses::Tcp6(ends) => route!(ends),
                v1::Addresses::Unknown => None,
            };
            return Ok(Some(Self { length: end + 1, route }));
        }
        match v2::Header::try_from(&bytes[..bytes.len().min(MAX_BINARY_BYTES)]) {
            Ok(header) => {
                let route = match (header.command, header.addresses) {
                    (v2::Command::Proxy, v2::Addresses::IPv4(ends)) => route!(ends),
                    (v2::Command::Proxy, v2::Addresses::IPv6(ends)) => route!(ends),
                    _ => None,
                };
                Ok(Some(Self { length: header.len(), route }))
            }
            Err(error) if error.is_incomplete() && bytes.len() < MAX_BINARY_BYTES => Ok(None),
            Err(_) => Err(Malformed::Value),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_header_is_read_back_once_it_is_whole(player: (IpAddr, u16), proxy: (IpAddr, u16), is_text: bool, rest in vec(any::<u8>(), 0..9)) {
            let route = Route::new(player, proxy);
            let header = route.header(if is_text { ProxyProtocol::V1 } else { ProxyProtocol::V2 }).unwrap();
            prop_assert!((0..header.len()).all(|length| Header::first(&header[..length]) == Ok(None)));
            let expected = Header { length: header.len(), route: Some(route) };
            prop_assert_eq!(Header::first(&[header, rest].concat()), Ok(Some(expected)));
        }

        #[test]
        fn junk_is_refused_or_within_its_bytes(start in prop::sample::select(vec![&b""[..], b"PROXY ", b"PROXY TCP4 ", v2::PROTOCOL_PREFIX]), junk in vec(prop_oneof![any::<u8>(), 0..0x22u8], 0..150)) {
            let bytes = [start, &junk].concat();
            prop_assert!(Header::first(&bytes).ok().flatten().is_none_or(|header| header.length <= bytes.len()));
        }
    }
}

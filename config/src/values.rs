//! Value types that several sections use, and functions that read them for `deserialize_with`.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use ipnet::IpNet;
use serde::de::{self, DeserializeSeed, Error as _, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use url::Url;

pub use crate::json_schema::{WrittenDuration, WrittenList};

pub(crate) const MAX_MESSAGE_BYTES: usize = 1024;

/// Under another name, since serde would take the plain type for a borrow from the file.
pub(crate) type PacketName = &'static str;

/// A host name or IP address, and a port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    pub host: String,
    pub port: u16,
}

impl Address {
    pub(crate) fn parse(text: &str, default_port: u16) -> Option<Self> {
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !text.ends_with(']') => (host, port.parse().ok()?),
            _ => (text, default_port),
        };
        let host = match host.strip_prefix('[') {
            Some(inner) => inner.strip_suffix(']').filter(|inner| inner.parse::<Ipv6Addr>().is_ok())?,
            None => Some(host).filter(|host| is_host_name(host) && host.parse::<u32>().is_err())?,
        };
        Some(Self { host: host.to_owned(), port })
    }

    /// The form that the standard library's sockets take.
    pub fn pair(&self) -> (&str, u16) {
        (&self.host, self.port)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(formatter, "[{}]:{}", self.host, self.port),
            false => write!(formatter, "{}:{}", self.host, self.port),
        }
    }
}

fn is_host_name(host: &str) -> bool {
    !host.is_empty() && host.chars().all(|letter| letter.is_ascii_alphanumeric() || "._-".contains(letter))
}

pub(crate) fn address<'de, D: Deserializer<'de>, const DEFAULT_PORT: u16>(
    deserializer: D,
) -> Result<Address, D::Error> {
    let text = String::deserialize(deserializer)?;
    Address::parse(text.trim(), DEFAULT_PORT).ok_or_else(|| {
        D::Error::custom(format!(
            "expected an address such as \"127.0.0.1:{DEFAULT_PORT}\" or \"[::1]:{DEFAULT_PORT}\""
        ))
    })
}

pub(crate) fn web_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Url, D::Error> {
    Url::parse(&String::deserialize(deserializer)?)
        .ok()
        .filter(|url| matches!(url.scheme(), "https" | "http"))
        .ok_or_else(|| D::Error::custom("expected a URL that starts with https://"))
}

pub(crate) fn host_patterns<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    list(deserializer, host_pattern)
}

pub(crate) fn host_pattern(word: &str) -> Result<String, String> {
    let pattern = word.trim_end_matches('.').to_ascii_lowercase();
    match pattern == "*" || is_host_name(pattern.strip_prefix("*.").unwrap_or(&pattern)) {
        true => Ok(pattern),
        false => Err(format!("`{word}` is not a host such as play.example.com or *.example.com")),
    }
}

pub(crate) fn some_message<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    message(deserializer).map(Some)
}

/// Text for players, which has to fit into a packet.
pub fn message<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let message =
        Some(String::deserialize(deserializer)?).filter(|message| message.len() <= MAX_MESSAGE_BYTES);
    message.ok_or_else(|| D::Error::custom(format!("a message is at most {MAX_MESSAGE_BYTES} bytes long")))
}

/// IP addresses, and ranges of them.
#[derive(Debug, Clone, Default)]
pub struct Ranges(Vec<IpNet>);

impl Ranges {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.iter().any(|range| range.contains(&address.to_canonical()))
    }

    pub(crate) fn has_everybody(&self) -> bool {
        self.0.iter().any(|range| range.prefix_len() == 0)
    }
}

impl<'de> Deserialize<'de> for Ranges {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let range = |word: &str| {
            let range = word.parse().or_else(|_| word.parse::<IpAddr>().map(IpNet::from));
            range.map_err(|_| format!("`{word}` is not an IP address, or a range such as 192.0.2.0/24"))
        };
        list(deserializer, range).map(Self)
    }
}

/// A password or key. It cannot be printed.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("<hidden>")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // The usual message for a wrong type would quote the value.
        match String::deserialize(deserializer) {
            Ok(secret) if secret.is_empty() => Err(D::Error::custom("a secret cannot be empty")),
            Ok(secret) => Ok(Self(secret)),
            Err(_) => Err(D::Error::custom("a secret must be in quotes")),
        }
    }
}

/// Text such as `"3m"`, or a number of seconds.
fn any_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Option<Duration> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Written {
        Seconds(f64),
        Text(String),
    }
    match Written::deserialize(deserializer).ok()? {
        Written::Seconds(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Written::Text(text) => humantime::parse_duration(&text).ok(),
    }
}

const LONGEST_TIME: Duration = Duration::from_hours(7 * 24);

/// From 100 ms to 7 days. Its schema is [`WrittenDuration`].
pub fn duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let range = Duration::from_millis(100)..=LONGEST_TIME;
    any_duration(deserializer).filter(|duration| range.contains(duration)).ok_or_else(|| {
        D::Error::custom("expected a time from \"100ms\" to \"7d\", such as \"90s\" or \"3m\"")
    })
}

pub fn duration_or_zero<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
    let duration = any_duration(deserializer).filter(|&duration| duration <= LONGEST_TIME);
    duration.ok_or_else(|| D::Error::custom("expected a time from \"0s\" to \"7d\""))
}

pub fn some_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    duration(deserializer).map(Some)
}

pub(crate) fn age<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    // A bare number would be seconds, where days were surely meant.
    let age = String::deserialize(deserializer).ok().and_then(|text| humantime::parse_duration(&text).ok());
    let range = Duration::from_hours(1)..=Duration::from_hours(100 * 366 * 24);
    age.filter(|age| range.contains(age))
        .map(Some)
        .ok_or_else(|| D::Error::custom("expected a time from \"1h\" to \"100y\", such as \"30d\""))
}

/// Takes a key out of a table that has the keys of two things in it.
pub(crate) fn take<T: de::DeserializeOwned, E: de::Error>(
    table: &mut toml::Table,
    key: &str,
) -> Result<Option<T>, E> {
    let value = table.remove(key).map(toml::Value::try_into).transpose();
    value.map_err(|error: toml::de::Error| E::custom(format!("`{key}`: {}", error.message())))
}

/// One text or a list of them, in which commas are no separators. Its schema is [`WrittenList`].
pub fn texts<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a text in quotes, or a list of them")]
    enum Written {
        One(String),
        Several(Vec<String>),
    }
    Ok(match Written::deserialize(deserializer)? {
        Written::One(text) => vec![text],
        Written::Several(texts) => texts,
    })
}

/// Words, given as a list or as one string with commas.
pub(crate) fn list<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Vec<T>, D::Error> {
    struct Words<T>(fn(&str) -> Result<T, String>);

    impl<'de, T> Visitor<'de> for Words<T> {
        type Value = Vec<T>;

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("a list of names, or names with commas between them")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
            let words = text.split(',').map(str::trim).filter(|word| !word.is_empty());
            words.map(self.0).collect::<Result<_, _>>().map_err(E::custom)
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<Vec<T>, A::Error> {
            let mut words = Vec::new();
            while let Some(more) = elements.next_element_seed(Words(self.0))? {
                words.extend(more);
            }
            Ok(words)
        }
    }

    // Parsing inside each element makes an error point at that element's line.
    impl<'de, T> DeserializeSeed<'de> for Words<T> {
        type Value = Vec<T>;

        fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Vec<T>, D::Error> {
            deserializer.deserialize_any(self)
        }
    }

    Words(parse).deserialize(deserializer)
}

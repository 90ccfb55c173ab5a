//! The unframed server list ping of clients before 1.7, which monitoring tools still use.

use serde_json::Value;

use crate::text::{plain_text, strip_codes};

/// What the first bytes of a connection are.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Opening {
    Modern,
    Ping(Ping),
    /// A complete ping if nothing follows, but also the start of a longer opening.
    PingSoFar(Ping),
    /// A login from before 1.7.
    Login,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ping {
    /// From 1.4 on, clients take a reply with the version in it.
    pub wants_version: bool,
    /// Sent by 1.6.
    pub host: String,
}

impl Opening {
    pub fn of(bytes: &[u8]) -> Self {
        let ping = |host| Ping { wants_version: true, host };
        match bytes {
            [0xFE] => Self::PingSoFar(Ping::default()),
            [0xFE, 0x01] => Self::PingSoFar(ping(String::new())),
            [0xFE, 0x01, 0xFA, message @ ..] => match pinged_host(message) {
                Some(host) => Self::Ping(ping(host)),
                None => Self::PingSoFar(ping(String::new())),
            },
            // No modern handshake is as short as two bytes.
            [0x02, ..] => Self::Login,
            _ => Self::Modern,
        }
    }
}

fn pinged_host(message: &[u8]) -> Option<String> {
    let mut reader = crate::wire::Reader::new(message);
    let channel_units = usize::from(reader.u16().ok()?);
    // The channel name, the length of the data and the client's protocol number.
    reader.skip(2 * channel_units + 3).ok()?;
    let host_units = reader.u16().ok()?;
    let host: Vec<_> = (0..host_units).map(|_| reader.u16().ok()).collect::<Option<_>>()?;
    let _port = reader.i32().ok()?;
    Some(String::from_utf16_lossy(&host))
}

impl Ping {
    /// The reply that says what a modern status says.
    pub fn reply(&self, status: &Value) -> Vec<u8> {
        // NUL and, in the oldest form, the section sign separate the fields.
        let line = |value: &Value| -> String {
            let text = plain_text(value).replace('\0', "");
            text.lines().next().unwrap_or_default().chars().take(180).collect()
        };
        let motd = line(&status["description"]);
        let [online, max] = ["online", "max"].map(|key| status["players"][key].as_i64().unwrap_or(0));
        kick(&if self.wants_version {
            format!("§1\x00127\0{}\0{motd}\0{online}\0{max}", line(&status["version"]["name"]))
        } else {
            format!("{}§{online}§{max}", strip_codes(&motd))
        })
    }
}

pub fn kick(message: &str) -> Vec<u8> {
    let units: Vec<u16> = message.encode_utf16().collect();
    let body = [units.len() as u16].into_iter().chain(units).flat_map(u16::to_be_bytes);
    [0xFF].into_iter().chain(body).collect()
}

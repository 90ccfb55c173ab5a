//! Finds out whose commands a server has, where their form has changed.

use tickwarden_protocol::version::since;

use crate::commands::is_syntax_error;
use crate::{Console, Error};

/// The oldest that rules act on.
const OLDEST: i32 = 763;
/// Newest first. Each parses only from its release on, and finds no entity.
const PROBES: [(i32, &str); 5] = [
    (since::V1_21_5, "if items entity 0-0-0-0-0 weapon.mainhand minecraft:blue_egg"),
    (since::V1_21_4, "if items entity 0-0-0-0-0 weapon.mainhand minecraft:resin_clump"),
    (since::V1_21_2, "if items entity 0-0-0-0-0 weapon.mainhand minecraft:white_bundle"),
    (since::V1_21, "if items entity 0-0-0-0-0 weapon.mainhand minecraft:music_disc_creator"),
    (since::V1_20_5, "if items entity 0-0-0-0-0 weapon.mainhand minecraft:stone"),
];

impl Console {
    /// The protocol number of the last release before it that changed a command which the proxy uses.
    pub(crate) async fn release(&self) -> Result<i32, Error> {
        let (mut known, connection) = (self.known_release.lock().await, self.connection());
        match *known {
            Some((over, release)) if over == connection => Ok(release),
            _ => Ok(known.insert((connection, self.probe_release().await?)).1),
        }
    }

    async fn probe_release(&self) -> Result<i32, Error> {
        let dialect = self.dialect()?;
        for (release, probe) in PROBES {
            match self.run(dialect.execute(probe)).await? {
                reply if is_syntax_error(&reply) => {}
                reply if reply.trim().is_empty() => return Err(Error::Unconfirmed("a probe", reply)),
                _ => return Ok(release),
            }
        }
        Ok(OLDEST)
    }
}

//! Finds out which commands a server has, and in which form. No probe changes anything.
//!
//! A server's errors can be reworded or blank, so a probe passes only on the one reply that it expects.

use std::time::Duration;

use tickwarden_protocol::version::since;
use tokio::time::sleep;
use uuid::Uuid;

use crate::commands::{says, test_passed};
use crate::guards;
use crate::transport::{Client, Error};

/// No entity has it. Data packs do use the nil UUID.
pub(crate) const NOBODY: Uuid = Uuid::from_u128(0x7469_636b_7761_4264_856e_6e6f_626f_6479);
/// The game parses a whole command before it looks for this, and then runs none of it.
const NOWHERE: &str = "tickwarden:probe";

const TRIES: usize = 3;
const RETRY_DELAY: Duration = Duration::from_millis(10);

/// The oldest that rules act on.
const OLDEST: i32 = 763;
/// Newest first. Each parses only from its release on.
const RELEASES: [(i32, &str); 5] = [
    (since::V1_21_5, "blue_egg"),
    (since::V1_21_4, "resin_clump"),
    (since::V1_21_2, "white_bundle"),
    (since::V1_21, "music_disc_creator"),
    (since::V1_20_5, "stone"),
];

/// The commands that levers need, each in a form that they use.
const COMMANDS: [(&str, &str); 8] = [
    ("data", "merge entity @s {NoAI:1b}"),
    ("tag", "@s add tickwarden"),
    ("kill", "@s"),
    ("effect", "clear @s"),
    ("setblock", "~ ~ ~ minecraft:air"),
    ("function", "tickwarden:loaded"),
    ("tick", "query"),
    ("save-all", "flush"),
];

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Dialect {
    /// It takes `execute`, and answers in the game's English.
    pub(crate) is_understood: bool,
    /// Spigot and Paper, where a plugin can take over a command's plain name.
    pub(crate) has_namespace: bool,
    /// Paper from 1.20.6, where that also holds after `execute run`.
    pub(crate) has_namespace_after_run: bool,
    /// The key for the type of an inline predicate. Those came in 1.20.5.
    pub(crate) predicate_key: Option<&'static str>,
    /// It can be asked who rides what, by a predicate or by `execute on`.
    pub(crate) knows_riders: bool,
    /// The protocol number of the last release that changed a command which the proxy uses.
    pub(crate) release: i32,
    /// By [`COMMANDS`].
    pub(crate) has: [bool; COMMANDS.len()],
}

impl Dialect {
    /// Asks the server itself, since a client's version says nothing of it behind ViaVersion.
    pub(crate) async fn probe(client: &mut Client) -> Result<Self, Error> {
        let mut dialect = Self { release: OLDEST, ..Self::default() };
        for has_namespace in [true, false] {
            dialect.has_namespace = has_namespace;
            let test = dialect.execute(&format!("unless entity {NOBODY}"));
            if answers(client, &test, test_passed).await? && dialect.parses(client, "if entity @s").await? {
                dialect.is_understood = true;
                dialect.look_closer(client).await?;
                break;
            }
        }
        Ok(dialect)
    }

    async fn look_closer(&mut self, client: &mut Client) -> Result<(), Error> {
        self.has_namespace_after_run =
            self.has_namespace && self.parses(client, "run minecraft:list").await?;
        for (index, (name, arguments)) in COMMANDS.into_iter().enumerate() {
            let steps = format!("run {}{name} {arguments}", self.namespace());
            self.has[index] = self.parses(client, &steps).await?;
        }
        for (release, item) in RELEASES {
            if self.parses(client, &format!("if items entity @s weapon.mainhand minecraft:{item}")).await? {
                self.release = release;
                break;
            }
        }
        // 26.3 renamed the key.
        for key in ["condition", "type"].into_iter().filter(|_| self.release >= since::V1_20_5) {
            if self.parses(client, &format!("if {}", guards::relation(key, "vehicle"))).await? {
                (self.predicate_key, self.knows_riders) = (Some(key), true);
                return Ok(());
            }
        }
        self.knows_riders = self.parses(client, "on vehicle on passengers if entity @s").await?;
        Ok(())
    }

    /// Even a server that took the unknown dimension would run these steps as nobody.
    async fn parses(&self, client: &mut Client, steps: &str) -> Result<bool, Error> {
        let expected = format!("Unknown dimension '{NOWHERE}'");
        let command = self.execute(&format!("in {NOWHERE} as {NOBODY} {steps}"));
        answers(client, &command, |reply| says(reply, &[&expected])).await
    }

    pub(crate) fn has(self, command: &str) -> bool {
        COMMANDS.iter().zip(self.has).any(|(known, has)| known.0 == command && has)
    }

    /// For a command after `execute run`.
    pub(crate) fn namespace(self) -> &'static str {
        if self.has_namespace_after_run { "minecraft:" } else { "" }
    }

    /// The game's own command, past any plugin of that name.
    pub(crate) fn command(self, text: &str) -> String {
        format!("{}{text}", if self.has_namespace { "minecraft:" } else { "" })
    }

    pub(crate) fn execute(self, steps: &str) -> String {
        self.command(&format!("execute {steps}"))
    }
}

/// Vanilla's RCON clients share one buffer, so another tool can wipe a reply or put its own before it.
/// Only this command's own syntax error is a "no" at the first try.
async fn answers(
    client: &mut Client,
    command: &str,
    is_expected: impl Fn(&str) -> bool,
) -> Result<bool, Error> {
    let own_error = format!("{}<--[HERE]", &command[command.len() - 8..]);
    for _ in 0..TRIES {
        match client.run_in_time(command).await? {
            reply if is_expected(&reply) => return Ok(true),
            reply if reply.contains(&own_error) => break,
            _ => sleep(RETRY_DELAY).await,
        }
    }
    Ok(false)
}

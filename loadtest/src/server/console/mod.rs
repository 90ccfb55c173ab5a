//! The simulated server's RCON port, with vanilla's quirks.

mod block_commands;
mod command;
mod cursor;
mod effects;
mod entities;
mod mob_commands;
mod server_commands;
mod snbt;

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::ensure;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::{RCON_PASSWORD, TICK, World};

/// Whose commands the console has. The wire is always 26.1, as it would be behind ViaVersion.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flavor {
    Vanilla,
    /// 1.20.1: older data keys, and no inline predicates.
    Legacy,
    /// Current Paper with a plugin that shadows `kill`, `data` and `list`.
    PaperWithPlugin,
    /// Paper before 1.20.6, of this protocol number. A plugin shadows every plain name, but not after `run`.
    OldPaperWithPlugin(i32),
    /// 1.21.4, without the commands that cannot work across its threads.
    Folia,
    /// Vanilla of this protocol number.
    Release(i32),
}

impl Flavor {
    pub(super) fn release(self) -> i32 {
        match self {
            Self::Legacy => 763,
            Self::Folia => 769,
            Self::Release(release) | Self::OldPaperWithPlugin(release) => release,
            Self::Vanilla | Self::PaperWithPlugin => 775,
        }
    }
}

/// The console's own state, and how it differs from the game's.
#[derive(Default)]
pub struct ConsoleState {
    /// In place of every syntax error, as `messages.unknown-command` in spigot.yml and plugins do it.
    pub unknown_command: Option<&'static str>,
    /// Each first text in a reply becomes the second.
    pub rewordings: Vec<(&'static str, &'static str)>,
    /// Commands run, and every reply is empty.
    pub is_blank: bool,
    /// Another RCON client's reply comes before every one in so many, as vanilla has one buffer for all.
    pub mixes_every: Option<usize>,
    /// RCON takes the password, and then answers nothing.
    pub hangs: bool,
    /// A command that would run this is dropped, and answered with the second text.
    pub ignores: Option<(&'static str, &'static str)>,
    /// Saved data has this key under another name.
    pub renamed_key: Option<&'static str>,
    /// It has been empty for a while, so no chunk gets to tick.
    pub is_paused: bool,
    pub force_loaded: BTreeSet<[i32; 2]>,
    /// Those of the data pack, besides `tickwarden:loaded`.
    pub functions: Vec<String>,
}

pub(super) async fn serve(mut stream: TcpStream, world: Arc<Mutex<World>>) -> anyhow::Result<()> {
    stream.set_nodelay(true)?;
    let (mut is_logged_in, restarts) = (false, world.lock().console_restarts);
    loop {
        // One read is taken for exactly one packet. Anything else ends the connection.
        let mut buffer = [0; 1460];
        let read = timeout(TICK, stream.read(&mut buffer)).await;
        ensure!(world.lock().console_restarts == restarts, "the server restarts");
        let Ok(count) = read else { continue };
        let count = count?;
        let number = |at: usize| i32::from_le_bytes(std::array::from_fn(|index| buffer[at + index]));
        ensure!(count >= 14 && number(0) == count as i32 - 4, "not one whole packet");
        let text =
            String::from_utf8_lossy(buffer[12..count].split(|&byte| byte == 0).next().unwrap_or_default());
        let (id, kind, reply) = match number(8) {
            3 => {
                is_logged_in = text == RCON_PASSWORD;
                (if is_logged_in { number(4) } else { -1 }, 2, String::new())
            }
            2 if world.lock().console.hangs => continue,
            2 if is_logged_in => (number(4), 0, run(&mut world.lock(), &text)?.concat()),
            2 => (-1, 2, String::new()),
            unknown => (number(4), 0, format!("Unknown request {unknown:x}")),
        };
        let units: Vec<u16> = reply.encode_utf16().collect();
        for piece in units.chunks(4096).chain(units.is_empty().then_some(&[][..])) {
            let piece = String::from_utf16_lossy(piece);
            let header = [piece.len() as i32 + 10, id, kind].map(i32::to_le_bytes);
            stream.write_all(&[header.as_flattened(), piece.as_bytes(), &[0, 0]].concat()).await?;
        }
    }
}

pub(super) fn run(world: &mut World, text: &str) -> anyhow::Result<Vec<String>> {
    world.commands.push(text.to_owned());
    if let Some(mut hook) = world.before_command.take() {
        hook(world, text);
        world.before_command = Some(hook);
        ensure!(!std::mem::take(&mut world.drops_next_command), "the command is lost on purpose");
    }
    let ignored = world
        .console
        .ignores
        .filter(|ignored| text.contains(ignored.0) && !text.contains("tickwarden:probe"));
    let reply = match (command::parse(text, world.options.flavor), ignored) {
        (Ok(_), Some((_, reply))) => reply.to_owned(),
        (Ok(command), None) => effects::run(&command, effects::Source::default(), world),
        (Err(error), _) => world.console.unknown_command.map_or(error, str::to_owned),
    };
    let reply = world.console.rewordings.iter().fold(reply, |reply, (old, new)| reply.replace(old, new));
    let is_mixed = world.console.mixes_every.is_some_and(|every| world.commands.len().is_multiple_of(every));
    let reply = if is_mixed { format!("There are 0 of a max of 20 players online: {reply}") } else { reply };
    let reply = if world.console.is_blank { String::new() } else { reply };
    if reply.starts_with("Modified") && world.replies_to_lose > 0 {
        world.replies_to_lose -= 1;
        anyhow::bail!("the reply is lost on purpose");
    }
    Ok(reply.split_terminator(server_commands::LINE_BREAK).map(str::to_owned).collect())
}

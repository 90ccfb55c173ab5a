//! The simulated server's RCON port, with vanilla's quirks.

mod block_commands;
mod command;
mod cursor;
mod effects;
mod mob_commands;
mod server_commands;
mod snbt;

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
    /// Vanilla of this protocol number.
    Release(i32),
}

impl Flavor {
    fn release(self) -> i32 {
        match self {
            Self::Legacy => 763,
            Self::Release(release) => release,
            Self::Vanilla | Self::PaperWithPlugin => 775,
        }
    }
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
    let reply = match command::parse(text, world.options.flavor) {
        Ok(command) => effects::run(&command, effects::Source::default(), world),
        Err(error) => error,
    };
    if reply.starts_with("Modified") && world.replies_to_lose > 0 {
        world.replies_to_lose -= 1;
        anyhow::bail!("the reply is lost on purpose");
    }
    Ok(reply.split_terminator(server_commands::LINE_BREAK).map(str::to_owned).collect())
}

//! A child's standard input as a console. Replies are picked out of its log.

use std::time::Duration;

use tickwarden_process::{Folder, Tail, message};
use tokio::time::{Instant, sleep};

use crate::Error;

/// An unknown objective is a harmless error that every kind of server repeats by name.
const MARKER_COMMAND: &str = "scoreboard players get #tickwarden";
const MAX_REPLY_BYTES: usize = 64 << 10;
const POLL_INTERVALS: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(100)];

pub(crate) struct Client(pub(crate) Folder);

impl Client {
    /// A reply has no end of its own, so a second command follows with a word that nobody can guess.
    pub(crate) async fn run(&self, command: &str) -> Result<String, Error> {
        let (marker, started) = (format!("tw{:014x}", rand::random::<u64>() >> 8), Instant::now());
        let (mut reply, mut log) = (Vec::new(), Tail::open(&self.0, 0)?);
        self.0.type_in(&[command, &format!("{MARKER_COMMAND} {marker}")])?;
        loop {
            let is_running = self.0.has_child();
            let Some(lines) = log.read()? else {
                is_running.then_some(()).ok_or(Error::Down)?;
                sleep((started.elapsed() / 8).clamp(POLL_INTERVALS[0], POLL_INTERVALS[1])).await;
                continue;
            };
            for text in lines.iter().filter_map(|line| message(line)) {
                if text.contains(&marker) {
                    return Ok(reply.join("\n"));
                } else if !is_chat(&text) && reply.iter().map(String::len).sum::<usize>() < MAX_REPLY_BYTES {
                    reply.push(text);
                }
            }
            tokio::task::yield_now().await;
        }
    }

    pub(crate) async fn lost(&self) -> Error {
        while self.0.has_child() {
            sleep(Duration::from_millis(250)).await;
        }
        Error::Down
    }
}

/// Also what `say`, `me` and others' commands print.
fn is_chat(text: &str) -> bool {
    text.starts_with(['<', '[', '*'])
}

//! A child's standard input as a console. Replies are picked out of its log.
//!
//! A reply has no beginning or end of its own, so each command goes between two others, whose harmless
//! errors repeat a word that nobody can guess. The server runs all three in one go, so nothing that a
//! player makes its main thread print comes between them.

use std::time::Duration;

use tickwarden_process::{Folder, Tail, message, printable};
use tokio::time::{Instant, sleep};

use crate::Error;

/// The best first. A plugin can take over a plain name, Folia has no `scoreboard`, and this `execute` is from 1.13.
const MARKER_COMMANDS: [&str; 4] = [
    "minecraft:execute in tickwarden:WORD if entity @s",
    "execute in tickwarden:WORD if entity @s",
    "minecraft:scoreboard players get #tickwarden WORD",
    "scoreboard players get #tickwarden WORD",
];
const MAX_REPLY_BYTES: usize = 64 << 10;
const POLL_INTERVALS: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(100)];

pub(crate) struct Client {
    folder: Folder,
    marker_command: &'static str,
}

impl Client {
    /// Tries all the markers at once, since one that a server lacks may give no reply to wait for.
    pub(crate) async fn connect(folder: &Folder) -> Result<Self, Error> {
        let words = MARKER_COMMANDS.map(|_| new_word());
        let commands =
            std::array::from_fn::<_, 4, _>(|index| MARKER_COMMANDS[index].replace("WORD", &words[index]));
        let commands = commands.each_ref().map(String::as_str);
        let first =
            converse(folder, &commands, |line| words.iter().position(|word| repeats(line, word))).await?;
        Ok(Self { folder: folder.clone(), marker_command: MARKER_COMMANDS[first] })
    }

    pub(crate) async fn run(&self, command: &str) -> Result<String, Error> {
        let mut reply = Reply::new();
        let [start, end] = [&reply.start, &reply.end].map(|word| self.marker_command.replace("WORD", word));
        converse(&self.folder, &[&start, command, &end], |line| reply.read(line)).await
    }

    pub(crate) async fn lost(&self) -> Error {
        while self.folder.has_child() {
            sleep(Duration::from_millis(250)).await;
        }
        Error::Down
    }
}

/// Types in `commands`, and hands each new line of the log to `read` until that has a result.
async fn converse<T>(
    folder: &Folder,
    commands: &[&str],
    mut read: impl FnMut(&str) -> Option<T>,
) -> Result<T, Error> {
    let (mut log, started) = (Tail::open(folder, 0)?, Instant::now());
    folder.type_in(commands)?;
    loop {
        let is_running = folder.has_child();
        match log.read()? {
            Some(lines) => match lines.iter().find_map(|line| read(line)) {
                Some(result) => return Ok(result),
                None => tokio::task::yield_now().await,
            },
            None if is_running => {
                sleep((started.elapsed() / 8).clamp(POLL_INTERVALS[0], POLL_INTERVALS[1])).await
            }
            None => return Err(Error::Down),
        }
    }
}

/// An objective's name has at most 16 letters on old versions.
fn new_word() -> String {
    format!("tw{:014x}", rand::random::<u64>() >> 8)
}

/// Whether the line is a marker's own error. A syntax error repeats the word too, but has a line before it.
fn repeats(line: &str, word: &str) -> bool {
    line.contains(word) && message(line).is_some_and(|text| !is_chat(&text) && !text.contains("<--["))
}

/// Also what `say`, `me`, plugins and others' commands print.
fn is_chat(text: &str) -> bool {
    text.starts_with(['<', '[', '*'])
}

struct Reply {
    start: String,
    end: String,
    /// `None` before the start.
    text: Option<String>,
}

impl Reply {
    fn new() -> Self {
        Self { start: new_word(), end: new_word(), text: None }
    }

    /// Gives the whole reply at its end.
    fn read(&mut self, line: &str) -> Option<String> {
        if repeats(line, &self.start) {
            self.text = Some(String::new());
            return None;
        } else if repeats(line, &self.end) {
            return Some(self.text.take().unwrap_or_default());
        }
        let text = self.text.as_mut().filter(|text| text.len() < MAX_REPLY_BYTES)?;
        let piece = match message(line) {
            Some(piece) if is_chat(&piece) => return None,
            Some(piece) => piece,
            // Only the first line of a message has the prefix.
            None if text.is_empty() => return None,
            None => printable(line).trim_start_matches(['>', ' ']).to_owned(),
        };
        if !text.is_empty() && !piece.is_empty() {
            text.push('\n');
        }
        text.push_str(&piece);
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const PREFIX: &str = "[12:00:00] [Server thread/INFO]: ";

    /// What is read of these lines, with others before them.
    fn read(before: &[String], lines: &[String]) -> Option<String> {
        let mut reply = Reply::new();
        let [start, end] =
            [&reply.start, &reply.end].map(|word| [format!("{PREFIX}Unknown dimension 'tickwarden:{word}'")]);
        [before, &start, lines, &end].concat().iter().find_map(|line| reply.read(line))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_reply_of_three_lines_is_read_whole_wherever_chat_comes(
            words in r"(Test passed|Killed Cow|\]: |\PC){0,4}",
            speaker in proptest::sample::select(&["<Alex>", "[Not Secure] <Alex>", "* Alex", "[Alex]"][..]),
            place in 0..=3usize,
        ) {
            let mut lines = vec![format!("{PREFIX}one"), "two".to_owned(), "> \r\x1B[Kthree".to_owned()];
            lines.insert(place, format!("{PREFIX}{speaker} {words}"));
            let before = [format!("{PREFIX}Killed joined the game"), words];
            prop_assert_eq!(read(&before, &lines), Some("one\ntwo\nthree".to_owned()));
        }
    }

    #[test]
    fn the_rest_of_anothers_message_is_no_reply() {
        assert_eq!(read(&[], &[format!("{PREFIX}[Shop] Sold:"), "Test passed".to_owned()]).unwrap(), "");
    }
}

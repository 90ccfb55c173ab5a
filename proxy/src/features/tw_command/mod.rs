//! `/tw`. Without a role, a player is not offered it, and the line goes to their server as any other.

mod chat;
mod completion;
mod help;

use std::sync::Arc;
use std::time::Duration;

use clap::ArgMatches;
use parking_lot::Mutex;
use tickwarden_config::Role;
use tickwarden_core::clock::uptime;
use tickwarden_core::commands::chat::{ChatCall, ChatReply};
use tickwarden_core::commands::{
    Actor, ChatCommand, CommandEntry, Host, Permission, Reply, Via, all_commands,
};
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::SessionContext;
use tickwarden_core::player::{Notice, Player};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::play::command_tree::Takes;
use tickwarden_protocol::text::Text;
use tokio::sync::{Notify, Semaphore, mpsc};
use tokio::time::sleep;

/// Chat shows ten lines while it is closed.
const PAGE_LINES: usize = 8;
const MAX_LINES: usize = 250 * PAGE_LINES;
const MAX_RUNNING: usize = 3;
const LONGEST_STREAM: Duration = Duration::from_mins(10);
const STREAM_LINES_PER_SECOND: u32 = 5;

pub(super) struct TwCommandFeature;

impl Feature for TwCommandFeature {
    fn name(&self) -> &'static str {
        "tw-command"
    }

    fn chat_commands(&self) -> Vec<ChatCommand> {
        let command =
            ChatCommand::new("tw", Permission::Role(Role::Viewer), |_| Some(Takes::Line("command")), hear);
        vec![command.completed_by(completion::complete)]
    }
}

/// What a player has going. It is made when they first type `/tw`.
struct ChatState {
    /// Of the last answer.
    lines: Mutex<Vec<Text>>,
    running: Semaphore,
    stop: Notify,
}

impl Default for ChatState {
    fn default() -> Self {
        Self { lines: Mutex::default(), running: Semaphore::new(MAX_RUNNING), stop: Notify::new() }
    }
}

fn role_of(proxy: &Proxy, player: &Player) -> Option<Role> {
    proxy.config().permissions.of(&player.identity).role()
}

fn tell(player: &Player, text: Text) {
    player.tell(Notice::Chat(Arc::new(text)));
}

fn hear(call: &ChatCall) -> ChatReply {
    let SessionContext { proxy, player, rights, .. } = call.session;
    let Some(role) = rights.role() else { return ChatReply::Later };
    let name = player.identity.name.clone();
    let actor = Actor { name, via: Via::Game, role, player: Some((player.clone(), call.place.clone())) };
    let (own, player, line) = (proxy.clone(), player.clone(), call.arguments.to_owned());
    proxy.tasks.spawn("tw-answer", async move {
        if let Err(complaint) = answer(&own, &player, actor, &line).await {
            tell(&player, chat::line(&complaint, "red"));
        }
    });
    ChatReply::Later
}

async fn answer(proxy: &Arc<Proxy>, player: &Player, actor: Actor, line: &str) -> Result<(), String> {
    let (state, plain) = (player.extensions.get::<ChatState>(), line.split_whitespace().collect::<Vec<_>>());
    let lines = match (&plain[..], find(line)) {
        ([] | ["help"], _) => help::overview(actor.role, None),
        (["page", number], _) => {
            return show_page(player, number.parse().map_err(|_| "Type /tw page NUMBER.")?);
        }
        (["stop"], _) => {
            let is_idle = state.running.available_permits() == MAX_RUNNING;
            state.stop.notify_waiters();
            return if is_idle { Err("Nothing of yours is running.".into()) } else { Ok(()) };
        }
        (["help", topic @ ..], _) => help::topic(actor.role, &topic.join(" "))?,
        (_, None) => help::topic(actor.role, line)?,
        (_, Some((entry, "--help" | "-h"))) => help::topic(actor.role, entry.name)?,
        (_, Some((entry, rest))) => {
            actor.check(entry)?;
            // A console command keeps its own quotes.
            let words = if entry.name == "server run" {
                rest.split_whitespace().map(str::to_owned).collect()
            } else {
                split(rest)
            };
            let matches = entry.parse(words).map_err(|complaint| {
                let hint = if complaint.starts_with("unexpected argument") {
                    " Text with spaces needs \"quotes\"."
                } else {
                    ""
                };
                format!("{complaint}.{hint} See /tw help {}", entry.name)
            })?;
            let _turn =
                state.running.try_acquire().map_err(|_| "You have too much running. /tw stop ends it.")?;
            run(proxy, player, entry, matches, actor).await?
        }
    };
    *state.lines.lock() = if lines.is_empty() { vec![chat::line("Done.", "gray")] } else { lines };
    show_page(player, 1)
}

/// The operation that a line begins with, and the rest.
fn find(line: &str) -> Option<(&'static CommandEntry, &str)> {
    all_commands().iter().find_map(|entry| {
        let rest = line.strip_prefix(entry.name).filter(|rest| rest.is_empty() || rest.starts_with(' '))?;
        Some((entry, rest.trim_start()))
    })
}

/// Only a double quote at the start of a word quotes, so that apostrophes, `#` and backslashes need no care.
fn split(mut line: &str) -> Vec<String> {
    let mut words = Vec::new();
    while let Some(rest) = Some(line.trim_start()).filter(|rest| !rest.is_empty()) {
        let quoted = rest
            .strip_prefix('"')
            .and_then(|inner| inner.split_once("\" ").or_else(|| Some((inner.strip_suffix('"')?, ""))));
        let word;
        (word, line) = quoted.or_else(|| rest.split_once(' ')).unwrap_or((rest, ""));
        words.push(word.to_owned());
    }
    words
}

/// A change goes on when the player leaves, as they do when their server stops.
async fn run(
    proxy: &Arc<Proxy>,
    player: &Player,
    entry: &'static CommandEntry,
    matches: ArgMatches,
    actor: Actor,
) -> Result<Vec<Text>, String> {
    let (role, streams) = (actor.role, entry.streams(&matches));
    let (state, (replies, _)) =
        (player.extensions.get::<ChatState>(), Host::of(proxy).start(entry, matches, actor));
    if streams {
        tell(
            player,
            Text::colored("Following for ten minutes. ", "gray").then(chat::button("[Stop]", "/tw stop")),
        );
    }
    tokio::select! {
        lines = gather(proxy, player, entry, role, streams, replies) => lines,
        () = state.stop.notified() => Ok(vec![chat::line("Stopped.", "gray")]),
        () = sleep(LONGEST_STREAM), if streams => Ok(vec![chat::line("Stopped following.", "gray")]),
        () = player.gone(), if streams => Ok(Vec::new()),
    }
}

async fn gather(
    proxy: &Proxy,
    player: &Player,
    entry: &CommandEntry,
    role: Role,
    streams: bool,
    mut replies: mpsc::Receiver<Reply>,
) -> Result<Vec<Text>, String> {
    let (mut lines, mut step, mut second, mut shown) = (Vec::new(), String::new(), 0, 0);
    while let Some(reply) = replies.recv().await {
        if !role_of(proxy, player).is_some_and(|role| entry.is_open_to(role)) {
            return Err("You no longer have the role for this.".into());
        }
        let line = match reply {
            Reply::Line(line) => chat::line(&line, "white"),
            Reply::Warning(warning) => chat::line(&warning, "yellow"),
            Reply::Item(item) => chat::item(&item, role),
            Reply::Progress(status) => {
                if !streams && std::mem::replace(&mut step, status.step) != step {
                    tell(player, chat::line(&format!("{step}..."), "gray"));
                }
                continue;
            }
            Reply::End(Ok(output)) => {
                lines.extend(
                    (!entry.is_spoken)
                        .then(|| chat::output(&output, role))
                        .into_iter()
                        .flatten()
                        .take(MAX_LINES),
                );
                break;
            }
            Reply::End(Err(error)) => {
                lines.push(chat::line(&error, "red"));
                break;
            }
        };
        if !streams {
            lines.extend((lines.len() < MAX_LINES).then_some(line));
            continue;
        }
        shown = if std::mem::replace(&mut second, uptime().as_secs()) == second { shown + 1 } else { 1 };
        match shown.cmp(&(STREAM_LINES_PER_SECOND + 1)) {
            std::cmp::Ordering::Less => tell(player, line),
            std::cmp::Ordering::Equal => tell(player, chat::line("More came than chat can show.", "gray")),
            std::cmp::Ordering::Greater => {}
        }
    }
    Ok(lines)
}

fn show_page(player: &Player, number: usize) -> Result<(), String> {
    let state = player.extensions.get::<ChatState>();
    let lines = state.lines.lock();
    let pages = lines.len().div_ceil(PAGE_LINES);
    let page = number.checked_sub(1).and_then(|index| lines.chunks(PAGE_LINES).nth(index));
    page.ok_or_else(|| format!("Your last answer has {pages} pages."))?
        .iter()
        .for_each(|line| tell(player, line.clone()));
    if pages > 1 {
        let turn = |label, to: usize| {
            if (1..=pages).contains(&to) {
                chat::button(label, &format!("/tw page {to}"))
            } else {
                Text::colored(label, "dark_gray")
            }
        };
        tell(
            player,
            turn("[<]", number - 1)
                .then(Text::colored(&format!(" Page {number} of {pages} "), "gray"))
                .then(turn("[>]", number + 1)),
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn quoted_words_come_back_whole(words in proptest::collection::vec(r"[a-c #'\\é]{0,6}", 0..5), noise in r#"["a \\]{0,12}"#) {
            let line: Vec<_> = words.iter().map(|word| format!("\"{word}\"")).collect();
            prop_assert_eq!(split(&line.join(" ")), words);
            prop_assert!(split(&noise).iter().all(|word| noise.contains(word)));
        }
    }
}

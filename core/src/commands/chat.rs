//! The proxy's own commands in the game. One that is not on offer to a player is the server's.
//!
//! They run on a forwarding thread, so they must never wait.

use tickwarden_protocol::play::command::Completion;
use tickwarden_protocol::play::command_tree::{Command, Takes};

use super::permission::{Asker, Permission};
use crate::hooks::SessionContext;
use crate::place::Place;
use crate::player::{ConnectRequest, Traffic};
use crate::tasks::catch_now;

const MAX_COMPLETIONS: usize = 100;

/// What follows the command's name, or `None` while the config has no such command.
type Offer = for<'a> fn(&'a SessionContext) -> Option<Takes<'a>>;
/// The candidates for the last word of the arguments, whatever it begins with.
type Complete = fn(&SessionContext, &str) -> Vec<String>;

/// Its functions are private, so that nothing can run one past its permission.
pub struct ChatCommand {
    name: &'static str,
    permission: Permission,
    offer: Offer,
    run: fn(&ChatCall) -> ChatReply,
    complete: Complete,
}

pub struct ChatCall<'a> {
    pub session: &'a SessionContext,
    pub arguments: &'a str,
    /// Where the player stands.
    pub place: Option<Place>,
    pub traffic: &'a dyn Fn() -> Traffic,
}

pub enum ChatReply {
    Say(String),
    Connect(ConnectRequest),
    /// The answer comes by mail.
    Later,
}

impl ChatCommand {
    pub fn new(
        name: &'static str,
        permission: Permission,
        offer: Offer,
        run: fn(&ChatCall) -> ChatReply,
    ) -> Self {
        Self { name, permission, offer, run, complete: |_, _| Vec::new() }
    }

    /// For one that takes a line.
    pub fn completed_by(self, complete: Complete) -> Self {
        Self { complete, ..self }
    }
}

fn open_to(session: &SessionContext) -> impl Iterator<Item = (&'static ChatCommand, Takes<'_>)> {
    let is_allowed = |command: &&ChatCommand| command.permission.allows(Asker::Player(&session.rights));
    super::chat_commands()
        .iter()
        .filter(is_allowed)
        .filter_map(|command| Some((command, catch_now("chat-command-offer", || (command.offer)(session))??)))
}

/// For the client's list of commands.
pub fn offered(session: &SessionContext) -> Vec<Command<'_>> {
    open_to(session).map(|(command, takes)| Command { name: command.name, takes }).collect()
}

/// `None` unless the line is one of them.
pub fn run(
    line: &str,
    session: &SessionContext,
    place: Option<Place>,
    traffic: &dyn Fn() -> Traffic,
) -> Option<ChatReply> {
    let (name, rest) = line.split_once(' ').unwrap_or((line, ""));
    let (command, _) = open_to(session).find(|found| found.0.name == name)?;
    let reply = catch_now("chat-command", || {
        (command.run)(&ChatCall { session, arguments: rest.trim(), place, traffic })
    });
    Some(reply.unwrap_or_else(|| ChatReply::Say("That command failed, through a bug in the proxy.".into())))
}

/// `None` unless the line is one of them.
pub fn complete(request: &Completion, session: &SessionContext) -> Option<Vec<String>> {
    let (name, rest) = request.typed.strip_prefix('/')?.split_once(' ')?;
    let mut words = match open_to(session).find(|found| found.0.name == name)? {
        (_, Takes::OneOf(words)) if !rest.contains(' ') => words.into_iter().map(str::to_owned).collect(),
        (command, _) => catch_now("chat-command", || (command.complete)(session, rest)).unwrap_or_default(),
    };
    let start = request.last_word().to_lowercase();
    words.retain(|word| word.to_lowercase().starts_with(&start));
    words.truncate(MAX_COMPLETIONS);
    Some(words)
}

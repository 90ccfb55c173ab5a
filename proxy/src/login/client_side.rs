//! Who answers what a backend asks during login: the client at first, and the proxy on a switch.

use std::time::Duration;

use aws_lc_rs::digest::{Context, SHA256};
use parking_lot::Mutex;
use tickwarden_config::Compression;
use tickwarden_protocol::frame::{MAX_FRAME_BYTES, Threshold};
use tickwarden_protocol::login::{self, Answer};
use tickwarden_protocol::wire::Malformed;
use tokio::time::{sleep, timeout};

use super::Credentials;
use super::refusal::Refusal;
use crate::connection::{Link, LinkError};

/// Of one player's answers. Forge's list of mods, channels and registries is the only long one.
const MAX_REMEMBERED_BYTES: usize = 256 << 10;
const COOKIE_PATIENCE: Duration = Duration::from_secs(10);

/// With the silence that a server is allowed after it, under the 30 seconds that a client waits.
const HOLD_INTERVAL: Duration = Duration::from_secs(4);
const HOLD_PATIENCE: Duration = Duration::from_secs(30);
const HOLD_CHANNEL: &str = "tickwarden:wait";
/// An answer on a channel that the client does not know has no data.
const MAX_HOLD_ANSWER_BYTES: usize = 1024;

/// A hash of a plugin request's channel and data.
type Question = [u8; 32];

/// What a client answered to plugin requests. It cannot be asked again once it plays, but a server
/// with the same mods asks the same things.
#[derive(Default)]
pub(crate) struct Answers(Mutex<Vec<(Question, Box<[u8]>)>>);

impl Answers {
    fn remember(&self, question: Question, data: &[u8]) {
        let mut answers = self.0.lock();
        let bytes: usize = answers.iter().map(|answer| size_of_val(answer) + answer.1.len()).sum();
        if bytes + data.len() <= MAX_REMEMBERED_BYTES {
            answers.push((question, data.into()));
        }
    }

    fn recall(&self, question: Question) -> Option<Box<[u8]>> {
        self.0.lock().iter().rfind(|answer| answer.0 == question).map(|answer| answer.1.clone())
    }
}

/// A client that is in the login state itself. It may go through several backends' logins.
pub(crate) struct JoiningClient<'a> {
    link: &'a mut Link,
    has_set_compression: bool,
    /// What the client owes: plugin requests by id, and cookies as `None`. It may send nothing else,
    /// or it could answer in the proxy's place.
    awaited: Vec<Option<(i32, Question)>>,
}

pub(crate) enum ClientSide<'a> {
    Joining(JoiningClient<'a>),
    Playing,
}

impl<'a> ClientSide<'a> {
    pub(crate) fn joining(link: &'a mut Link) -> Self {
        Self::Joining(JoiningClient { link, has_set_compression: false, awaited: Vec::new() })
    }

    pub(crate) fn owes_answers(&self) -> bool {
        matches!(self, Self::Joining(client) if !client.awaited.is_empty())
    }

    /// For a login that took too long. A server that waits for a slow client is not at fault.
    pub(crate) fn blame(&self, error: LinkError) -> Refusal {
        if self.owes_answers() { Refusal::Client(error) } else { Refusal::BackendSlow }
    }

    /// Keeps a client that is logging in from giving up during `work`, by asking it something that it
    /// does not understand. Ends early if it leaves.
    pub(crate) async fn hold<T>(
        &mut self,
        can_be_asked: bool,
        work: impl Future<Output = T>,
    ) -> Result<T, LinkError> {
        let Self::Joining(JoiningClient { link, .. }) = self else { return Ok(work.await) };
        let (mut work, mut id) = (std::pin::pin!(work), 0);
        loop {
            tokio::select! {
                outcome = &mut work => return Ok(outcome),
                unasked = link.read(MAX_HOLD_ANSWER_BYTES) => return unasked.and(Err(Malformed::UnexpectedPacket.into())),
                () = sleep(HOLD_INTERVAL), if can_be_asked => id += 1,
            }
            // The answer is awaited here, so that no server gets it.
            link.write(&login::plugin_request(id, HOLD_CHANNEL)).await?;
            let answer = timeout(HOLD_PATIENCE, link.read(MAX_HOLD_ANSWER_BYTES)).await??;
            if !matches!(Answer::decode(&answer)?, Answer::Plugin { id: answered, .. } if answered == id) {
                return Err(Malformed::UnexpectedPacket.into());
            }
        }
    }

    /// Returns the response, unless the client will give it.
    pub(crate) async fn ask_plugin(
        &mut self,
        credentials: &Credentials,
        packet: &[u8],
        (id, channel, data): (i32, &str, &[u8]),
    ) -> Result<Option<Vec<u8>>, LinkError> {
        let mut hash = Context::new(&SHA256);
        [channel.as_bytes(), &[0], data].into_iter().for_each(|part| hash.update(part));
        let question = hash.finish().as_ref().try_into().expect("SHA-256 has 32 bytes");
        let Self::Joining(client) = self else {
            return Ok(Some(login::plugin_response(id, credentials.answers.recall(question).as_deref())));
        };
        client.awaited.push(Some((id, question)));
        client.link.write(packet).await.map(|()| None)
    }

    /// Returns the response, unless the client will give it.
    pub(crate) async fn ask_cookie(
        &mut self,
        credentials: &Credentials,
        packet: &[u8],
        key: &str,
    ) -> Result<Option<Vec<u8>>, LinkError> {
        let Self::Joining(client) = self else {
            let fields = timeout(COOKIE_PATIENCE, credentials.player.mailbox.ask_cookie(key))
                .await
                .ok()
                .and_then(Result::ok);
            return Ok(Some(
                fields.map_or_else(|| login::no_cookie(key), |fields| login::cookie_response(&fields)),
            ));
        };
        client.awaited.push(None);
        client.link.write(packet).await.map(|()| None)
    }

    /// The next of those that the client owes. Nothing is lost if this is cancelled.
    pub(crate) async fn next_answer(&mut self, credentials: &Credentials) -> Result<Vec<u8>, LinkError> {
        let client = match self {
            Self::Joining(client) if !client.awaited.is_empty() => client,
            _ => return std::future::pending().await,
        };
        let packet = client.link.read(MAX_FRAME_BYTES).await?;
        let (id, data) = match Answer::decode(&packet)? {
            Answer::Plugin { id, data } => (Some(id), data),
            Answer::Cookie => (None, None),
        };
        let position = client.awaited.iter().position(|owed| owed.map(|owed| owed.0) == id);
        let owed = client.awaited.swap_remove(position.ok_or(Malformed::UnexpectedPacket)?);
        if let Some(((_, question), data)) = owed.zip(data) {
            credentials.answers.remember(question, data);
        }
        Ok(packet)
    }

    /// Follows the first server's timing, which never falls between a request and its answer.
    pub(crate) async fn set_compression(
        &mut self,
        setting: Compression,
        servers: Threshold,
    ) -> Result<(), LinkError> {
        if let Self::Joining(client) = self
            && !std::mem::replace(&mut client.has_set_compression, true)
            && let Some(threshold) = setting.for_backend(servers)
        {
            client.link.write(&login::set_compression(threshold)).await?;
            client.link.threshold = Some(threshold);
        }
        Ok(())
    }
}

//! The proxy's own plugin messages for a player's server.

use tickwarden_protocol::version::State;

/// A server that does not read gets no more than this.
const MAX_MESSAGES: usize = 1024;
const MAX_BYTES: usize = 1 << 20;

/// The fields of each message, and the state that it waits for.
#[derive(Default)]
pub(super) struct Outbox(Vec<(State, Vec<u8>)>);

impl Outbox {
    /// One for the configuration state also goes out in play.
    pub(super) fn push(&mut self, earliest: State, fields: Vec<u8>) {
        if self.0.len() < MAX_MESSAGES && self.0.iter().map(|entry| entry.1.len()).sum::<usize>() < MAX_BYTES
        {
            self.0.push((earliest, fields));
        }
    }

    pub(super) fn has_due(&self, state: State) -> bool {
        self.0.iter().any(|entry| entry.0 <= state)
    }

    pub(super) fn take_due(&mut self, state: State) -> impl Iterator<Item = Vec<u8>> {
        self.0.extract_if(.., move |entry| entry.0 <= state).map(|entry| entry.1)
    }
}

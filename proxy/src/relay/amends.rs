//! Puts a player's screen right after one of their actions was swallowed.

use std::time::Duration;

use tickwarden_protocol::play::outgoing;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Version;

/// Paper's spam limiter can drop an action without acknowledging it.
const ACK_PATIENCE: Duration = Duration::from_secs(1);
/// Holding the button down repeats a click five times a second.
const MESSAGE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Amends {
    highest_sequence: i32,
    last_forwarded: i32,
    last_acknowledged: i32,
    owed_ack: Option<OwedAck>,
    message: Option<Text>,
    last_message: Option<(Text, Duration)>,
    is_resync_owed: bool,
}

/// An acknowledgement settles all earlier actions too, so ours waits for the server's of those.
struct OwedAck {
    sequence: i32,
    waits_for: i32,
    deadline: Duration,
}

impl Amends {
    /// Whether the server's acknowledgement of this number can only be about this action or a later one.
    pub(super) fn is_new(&mut self, sequence: i32) -> bool {
        let is_new = sequence > self.highest_sequence;
        self.highest_sequence = self.highest_sequence.max(sequence);
        is_new
    }

    pub(super) fn forwarded(&mut self, sequence: i32) {
        self.last_forwarded = self.last_forwarded.max(sequence);
    }

    pub(super) fn acknowledged(&mut self, sequence: i32) {
        self.last_acknowledged = self.last_acknowledged.max(sequence);
        self.owed_ack.take_if(|owed| owed.sequence <= sequence);
    }

    pub(super) fn refused(&mut self, sequence: Option<i32>, reason: Text, now: Duration) {
        if let Some(sequence) = sequence {
            let deadline = self.owed_ack.as_ref().map_or(now + ACK_PATIENCE, |owed| owed.deadline);
            self.owed_ack = Some(OwedAck { sequence, waits_for: self.last_forwarded, deadline });
        }
        if self
            .last_message
            .as_ref()
            .is_none_or(|(last, at)| *last != reason || now >= *at + MESSAGE_INTERVAL)
        {
            self.last_message = Some((reason.clone(), now));
            self.message = Some(reason);
        }
        // The client has taken the item from its stack, and the server sees no reason to correct that.
        self.is_resync_owed = true;
    }

    pub(super) fn owes_client(&self) -> bool {
        self.owed_ack.is_some() || self.message.is_some()
    }

    pub(super) fn for_client(&mut self, version: &Version, now: Duration) -> [Option<Vec<u8>>; 2] {
        let ack =
            self.owed_ack.take_if(|owed| self.last_acknowledged >= owed.waits_for || now >= owed.deadline);
        let ack = ack.and_then(|owed| outgoing::block_ack(version, owed.sequence));
        [ack, self.message.take().and_then(|message| outgoing::system_chat(version, &message))]
    }

    pub(super) fn for_server(&mut self, version: &Version) -> Option<Vec<u8>> {
        std::mem::take(&mut self.is_resync_owed).then(|| outgoing::inventory_resync(version))?
    }
}

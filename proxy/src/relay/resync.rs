//! Puts a player's screen right after one of their actions was dropped.

use std::time::Duration;

use tickwarden_protocol::pipe::Packets;
use tickwarden_protocol::play::outgoing;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Version;

/// Paper's spam limiter can drop an action without acknowledging it.
const ACK_PATIENCE: Duration = Duration::from_secs(1);
/// Holding the button down repeats a click five times a second.
const MESSAGE_INTERVAL: Duration = Duration::from_secs(1);
/// Each makes the server send a whole inventory.
const RESYNC_INTERVAL: Duration = Duration::from_millis(250);
const OWN_INVENTORY: i32 = 0;

#[derive(Default)]
pub(super) struct Resync {
    highest_sequence: i32,
    last_forwarded: i32,
    last_acknowledged: i32,
    owed_ack: Option<OwedAck>,
    message: Option<Text>,
    last_message: Option<(Text, Duration)>,
    /// The window that the server is to send again.
    owed_resync: Option<i32>,
    next_resync: Duration,
}

/// An acknowledgement settles all earlier actions too, so ours waits for the server's of those.
struct OwedAck {
    sequence: i32,
    waits_for: i32,
    deadline: Duration,
}

impl Resync {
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

    /// `window` is that of a click in one.
    pub(super) fn note_dropped(&mut self, sequence: Option<i32>, window: Option<i32>, now: Duration) {
        if let Some(sequence) = sequence {
            let earlier = self.owed_ack.take().map(|owed| (owed.sequence.max(sequence), owed.deadline));
            let (sequence, deadline) = earlier.unwrap_or((sequence, now + ACK_PATIENCE));
            self.owed_ack = Some(OwedAck { sequence, waits_for: self.last_forwarded, deadline });
        }
        // The client has changed its stacks, and the server sees no reason to correct that.
        self.owed_resync = window.or(self.owed_resync).or(Some(OWN_INVENTORY));
    }

    pub(super) fn explain(&mut self, reason: Text, now: Duration) {
        if self
            .last_message
            .as_ref()
            .is_none_or(|(last, at)| *last != reason || now >= *at + MESSAGE_INTERVAL)
        {
            self.last_message = Some((reason.clone(), now));
            self.message = Some(reason);
        }
    }

    pub(super) fn next_for_client(&self) -> Option<Duration> {
        self.owed_ack.as_ref().map(|owed| owed.deadline)
    }

    pub(super) fn next_for_server(&self) -> Option<Duration> {
        self.owed_resync.map(|_| self.next_resync)
    }

    pub(super) fn for_client(&mut self, version: &Version, now: Duration, out: &mut Packets) {
        let ack =
            self.owed_ack.take_if(|owed| self.last_acknowledged >= owed.waits_for || now >= owed.deadline);
        out.extend(ack.and_then(|owed| outgoing::block_ack(version, owed.sequence)));
        out.extend(self.message.take().and_then(|message| outgoing::system_chat(version, &message)));
    }

    pub(super) fn for_server(&mut self, version: &Version, now: Duration, out: &mut Packets) {
        let Some(window) = self.owed_resync.take_if(|_| now >= self.next_resync) else { return };
        self.next_resync = now + RESYNC_INTERVAL;
        // The other window may have closed since. The server ignores the click in whichever is not open.
        let windows = [window].into_iter().chain((window != OWN_INVENTORY).then_some(OWN_INVENTORY));
        out.extend(windows.filter_map(|window| outgoing::inventory_resync(version, window)));
    }
}

//! Collects what a worker's sessions are about to send, and encrypts it side by side.

use std::time::Duration;

use tickwarden_cipher::{Encryptor, Engine, Job};

/// These bound how long the first parcel waits for the last.
const MAX_PARCELS: usize = 64;
const MAX_BYTES: usize = 192 << 10;
const MAX_AGE: Duration = Duration::from_millis(1);
/// Encrypting less than this alone costs about as much as waiting does.
const WORTH_WAITING_BYTES: usize = 512;
const WORTH_WAITING_SESSIONS: usize = 8;

pub(super) struct Batch {
    engine: Engine,
    /// The parcels, one after the other. A session appends its output here.
    pub(super) bytes: Vec<u8>,
    parcels: Vec<PendingWrite>,
    longest: usize,
    opened: Duration,
}

struct PendingWrite {
    session: usize,
    cipher: Encryptor,
    length: usize,
}

impl Batch {
    pub(super) fn new() -> Self {
        Self {
            engine: Engine::best(),
            bytes: Vec::new(),
            parcels: Vec::new(),
            longest: 0,
            opened: Duration::ZERO,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.parcels.is_empty()
    }

    /// Makes a parcel of the last `length` bytes.
    pub(super) fn add(&mut self, session: usize, cipher: Encryptor, length: usize, now: Duration) {
        if self.is_empty() {
            self.opened = now;
        }
        self.parcels.push(PendingWrite { session, cipher, length });
        self.longest = self.longest.max(length);
    }

    /// A batch takes as long as its longest parcel, until there is work enough for every lane.
    fn busy_lanes(&self) -> usize {
        self.bytes.len() / self.longest.max(1)
    }

    pub(super) fn should_flush(&self, now: Duration) -> bool {
        !self.is_empty()
            && (self.busy_lanes() >= self.engine.lanes()
                || self.parcels.len() >= MAX_PARCELS
                || self.bytes.len() >= MAX_BYTES
                || now >= self.opened + MAX_AGE)
    }

    pub(super) fn is_worth_waiting_for(&self, sessions: usize) -> bool {
        sessions >= self.parcels.len() + WORTH_WAITING_SESSIONS
            && self.longest >= WORTH_WAITING_BYTES
            && self.busy_lanes() < self.engine.lanes() / 2
    }

    /// After a panic: drops the bytes that no parcel has.
    pub(super) fn drop_unfinished(&mut self) {
        self.bytes.truncate(self.parcels.iter().map(|parcel| parcel.length).sum());
    }

    /// Hands each session its ciphertext and the cipher's new state.
    pub(super) fn encrypt_batch(&mut self, mut deliver: impl FnMut(usize, &Encryptor, &[u8])) {
        let mut rest = self.bytes.as_mut_slice();
        let (sessions, mut jobs): (Vec<_>, Vec<_>) = (self.parcels.iter_mut())
            .map(|PendingWrite { session, cipher, length }| {
                (
                    *session,
                    Job { cipher, data: rest.split_off_mut(..*length).expect("every parcel has its bytes") },
                )
            })
            .unzip();
        self.engine.encrypt(&mut jobs);
        sessions.into_iter().zip(jobs).for_each(|(session, job)| deliver(session, job.cipher, job.data));
        self.parcels.clear();
        self.bytes.clear();
        self.bytes.shrink_to(4 * MAX_BYTES);
        self.longest = 0;
    }
}

//! The packets that bring an entity back as the client would have it by now.

use tickwarden_protocol::pipe::Packets;
use tickwarden_protocol::play::Position;
use tickwarden_protocol::play::pose::Spawn;

const MAX_BYTES: usize = 1024;
const MAX_ENTRIES: usize = 24;

pub(crate) struct History {
    spawn: Spawn,
    entries: Vec<Entry>,
}

/// A packet that sets some state, whatever that was before.
#[derive(PartialEq)]
pub(crate) struct Entry {
    pub(crate) packet_id: i32,
    pub(crate) fields: Box<[u8]>,
    /// For metadata, the fields that it sets.
    pub(crate) indices: Option<u64>,
}

impl Entry {
    fn overrides(&self, earlier: &Self) -> bool {
        self == earlier || self.indices.zip(earlier.indices).is_some_and(|(own, earlier)| earlier & !own == 0)
    }
}

impl History {
    pub(crate) fn new(spawn: Spawn) -> Self {
        Self { spawn, entries: Vec::new() }
    }

    pub(crate) fn ends_with(&self, entry: &Entry) -> bool {
        self.entries.last() == Some(entry)
    }

    /// Returns false, and changes nothing, if there is no room.
    pub(crate) fn record(&mut self, entry: Entry) -> bool {
        let kept = || self.entries.iter().filter(|earlier| !entry.overrides(earlier)).chain([&entry]);
        let fits = kept().count() <= MAX_ENTRIES
            && kept().map(|entry| entry.fields.len()).sum::<usize>() <= MAX_BYTES;
        if fits {
            self.entries.retain(|earlier| !entry.overrides(earlier));
            self.entries.push(entry);
        }
        fits
    }

    pub(crate) fn replay(&self, position: Position, out: &mut Packets) {
        self.spawn.write(position, out);
        for entry in &self.entries {
            out.push_with(entry.packet_id, |packet| packet.extend_from_slice(&entry.fields));
        }
    }
}

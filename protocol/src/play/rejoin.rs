//! A change of server on 1.20.1, which has no configuration state to reset the client.

use foldhash::HashSet;
use uuid::Uuid;

use crate::nbt;
use crate::pipe::Packets;
use crate::version::{Direction, PlayPacket, Version};
use crate::wire::{MAX_STRING_BYTES, Malformed, Put, Reader, Result};

/// Of each kind. Further ones stay on the screen after a switch.
const MAX_TRACKED: usize = 16_384;

/// What a server has put on the screen, and a second join leaves there.
#[derive(Debug, Default)]
pub struct Leftovers {
    boss_bars: HashSet<Uuid>,
    tab_entries: HashSet<Uuid>,
}

impl Leftovers {
    pub fn follow(&mut self, packet: PlayPacket, fields: &[u8]) -> Result<()> {
        let reader = &mut Reader::new(fields);
        match packet {
            PlayPacket::BossBar => match (reader.uuid()?, reader.varint()?) {
                (bar, 0) => track(&mut self.boss_bars, bar),
                (bar, 1) => _ = self.boss_bars.remove(&bar),
                _ => {}
            },
            PlayPacket::TabEntries => {
                const ADDS: u8 = 1;
                let actions = reader.u8()?;
                for _ in 0..if actions & ADDS == 0 { 0 } else { reader.length()? } {
                    track(&mut self.tab_entries, reader.uuid()?);
                    skip_new_tab_entry(reader, actions)?;
                }
            }
            PlayPacket::TabRemoval => {
                for _ in 0..reader.length()? {
                    self.tab_entries.remove(&reader.uuid()?);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Writes the packets that take it all off the screen, with the titles and the tab list's texts.
    pub fn clear(self, version: &Version, out: &mut Packets) {
        const REMOVE: u8 = 1;
        const RESET_TIMES: u8 = 1;
        let mut write = |name, fields: &[u8]| {
            let id = version.packet_id(Direction::Clientbound, name);
            id.into_iter().for_each(|id| out.push_with(id, |packet| packet.extend_from_slice(fields)));
        };
        self.boss_bars.iter().for_each(|bar| write("boss_event", &[bar.as_bytes(), &[REMOVE][..]].concat()));
        let mut entries = Vec::new();
        entries.put_varint(self.tab_entries.len() as i32);
        entries.extend(self.tab_entries.iter().flat_map(Uuid::as_bytes));
        write("player_info_remove", &entries);
        let mut no_text = Vec::new();
        no_text.put_string(r#"{"text":""}"#);
        write("tab_list", &no_text.repeat(2));
        write("clear_titles", &[RESET_TIMES]);
    }
}

fn track(set: &mut HashSet<Uuid>, member: Uuid) {
    if set.len() < MAX_TRACKED {
        set.insert(member);
    }
}

fn skip_string(reader: &mut Reader) -> Result<()> {
    reader.bytes(8 * MAX_STRING_BYTES).map(drop)
}

fn skip_new_tab_entry(reader: &mut Reader, actions: u8) -> Result<()> {
    let has = |action: u8| actions >> action & 1 != 0;
    skip_string(reader)?;
    for _ in 0..reader.length()? {
        let _property = (skip_string(reader)?, skip_string(reader)?, reader.optional(skip_string)?);
    }
    if has(1) {
        // A chat session: its id, expiry, key and signature.
        reader
            .optional(|reader| reader.skip(24).and_then(|()| (0..2).try_for_each(|_| skip_string(reader))))?;
    }
    // Game mode, whether listed, and latency.
    (2..5).filter(|&action| has(action)).try_for_each(|_| reader.varint().map(drop))?;
    if has(5) { reader.optional(skip_string).map(drop) } else { Ok(()) }
}

/// The respawn that must follow a second join. That alone leaves the player's entity in the old world.
pub fn respawn_after(version: &Version, join_fields: &[u8]) -> Result<Vec<u8>> {
    const KEEP_NOTHING: u8 = 0;
    let reader = &mut Reader::new(join_fields);
    let (_entity_and_hardcore, game_modes) = (reader.take(5)?, reader.take(2)?);
    (0..reader.length()?).try_for_each(|_| skip_string(reader))?;
    nbt::skip(reader, true)?;
    let world_and_seed =
        reader.span(|reader| (0..2).try_for_each(|_| skip_string(reader)).and_then(|()| reader.skip(8)))?;
    let _limits_and_rules = (reader.varint()?, reader.varint()?, reader.varint()?, reader.take(2)?);
    let (debug_and_flat, death_place_and_cooldown) = (reader.take(2)?, reader.rest());
    let id = crate::wire::packet(version.play_id(PlayPacket::Respawn).ok_or(Malformed::UnexpectedPacket)?);
    Ok([&id, world_and_seed, game_modes, debug_and_flat, &[KEEP_NOTHING], death_place_and_cooldown].concat())
}

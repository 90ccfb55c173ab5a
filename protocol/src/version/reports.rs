//! Tables from the reports of a server's data generator. They give the ids; the layouts are a known release's.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::block_tables::{NO_ROW, Registry};
use super::generated_blocks::{BLOCKS, ENTRIES, ITEMS};
use super::{BlockTables, Direction, PlayPacket, State, Tables, Version};
use crate::EntityKind;
use crate::block::{Block, BlockState};

/// The largest modpacks have about a million.
const MAX_BLOCK_STATES: usize = 1 << 22;
const MAX_REGISTRY_ENTRIES: usize = 1 << 20;
const MAX_PACKETS: usize = 256;

/// The contents of `packets.json`, `registries.json` and `blocks.json`.
#[derive(Debug, Clone, Copy)]
pub struct Reports<'a> {
    /// The game writes it from 1.21 on.
    pub packets: Option<&'a [u8]>,
    pub registries: &'a [u8],
    pub blocks: &'a [u8],
}

#[derive(Deserialize)]
struct Numbered {
    protocol_id: usize,
}

type Numbering = BTreeMap<String, Numbered>;
type PacketReport = BTreeMap<String, BTreeMap<String, Numbering>>;

#[derive(Deserialize)]
struct RegistryReport {
    entries: Numbering,
}

#[derive(Deserialize)]
struct BlockReport {
    states: Vec<StateReport>,
}

#[derive(Deserialize)]
struct StateReport {
    id: usize,
    #[serde(default)]
    properties: BTreeMap<String, String>,
}

impl Version {
    /// This version's layouts under the ids of `reports`. The result is never freed.
    pub fn with_reports(&self, reports: Reports) -> Result<&'static Self, String> {
        let base = self.tables.ok_or("that version's layouts are unknown")?;
        let registries: BTreeMap<String, RegistryReport> = parse("registries.json", reports.registries)?;
        let registry = |name: &str| {
            let report = registries.get(&format!("minecraft:{name}"));
            let report = report.ok_or_else(|| format!("registries.json lacks minecraft:{name}"))?;
            in_order(&report.entries, MAX_REGISTRY_ENTRIES)
                .map_err(|fault| format!("minecraft:{name} {fault}"))
        };
        let entries = |kind: Registry, name: &str| {
            let known: HashMap<_, _> =
                base.blocks.rows_of(kind).map(|row| (ENTRIES[usize::from(row)].0, row)).collect();
            Ok::<_, String>(if known.is_empty() { Vec::new() } else { runs(&registry(name)?, &known) })
        };
        let entries = [
            entries(Registry::Components, "data_component_type")?,
            entries(Registry::Particles, "particle_type")?,
            entries(Registry::Parsers, "command_argument_type")?,
        ];
        // A type that the layouts' release lacks has fields that nobody can tell the meaning of.
        let kind = |name: &&str| EntityKind::from_name(name).filter(|kind| base.types.contains(&kind.0));
        let types: Vec<_> =
            registry("entity_type")?.iter().map(|name| kind(name).unwrap_or(EntityKind::UNKNOWN).0).collect();
        let known_blocks: HashMap<_, _> = (0..BLOCKS.len() as u16)
            .rev()
            .chain(base.blocks.block_rows())
            .map(|row| (BLOCKS[usize::from(row)].0, row))
            .collect();
        let blocks = runs(&registry("block")?, &known_blocks);
        let items = runs(&registry("item")?, &ITEMS.iter().copied().zip(0..).collect());
        let states = block_states(&parse("blocks.json", reports.blocks)?, &known_blocks)?;
        let packets = reports.packets.map(|bytes| parse("packets.json", bytes)).transpose()?;
        let names = self.packet_lists(packets.as_ref())?;

        // Nothing can fail from here on, so a bad file leaks nothing.
        let [_, [clientbound, serverbound]] = &names;
        let play_packets = self.meanings(clientbound, Direction::Clientbound, Self::play_packet);
        let player_packets = self.meanings(serverbound, Direction::Serverbound, Self::player_packet);
        let plugin_message_id = serverbound.iter().position(|&name| name == "custom_payload").unwrap_or(0);
        let blocks = BlockTables::new(
            player_packets.leak(),
            blocks.leak(),
            items.leak(),
            entries.map(|runs| &*runs.leak()),
        );
        let mut packet_names = Vec::new();
        let packets = names.map(|state| {
            state.map(|names| {
                let first = packet_names.len() as u16;
                packet_names.extend(names.into_iter().map(|name| &*name.to_owned().leak()));
                &*(first..packet_names.len() as u16).collect::<Vec<_>>().leak()
            })
        });
        let tables = Tables {
            blocks: Box::leak(Box::new(blocks.with_states(states))),
            packet_names: packet_names.leak(),
            packets,
            types: types.leak(),
            ..*base
        };
        let tables = Some(&*Box::leak(Box::new(tables)));
        Ok(Box::leak(Box::new(Self::new(self.protocol, tables, plugin_message_id as u8, &play_packets))))
    }

    fn meanings<T>(
        &self,
        names: &[&str],
        direction: Direction,
        meaning: fn(&Self, i32) -> Option<T>,
    ) -> Vec<(u8, T)> {
        let of = |(id, name): (u8, &&str)| Some((id, meaning(self, self.packet_id(direction, name)?)?));
        (0..=u8::MAX).zip(names).filter_map(of).collect()
    }

    /// By state and direction.
    fn packet_lists<'a>(&self, report: Option<&'a PacketReport>) -> Result<[[Vec<&'a str>; 2]; 2], String> {
        let list = |state, direction| {
            let known = self.names_in(state, direction);
            let Some(report) = report else { return Ok(known.collect()) };
            let [state_key, direction_key] =
                [format!("{state:?}"), format!("{direction:?}")].map(|key| key.to_lowercase());
            let place = format!("packets.json: {state_key}.{direction_key}");
            let numbering = report.get(&state_key).and_then(|state| state.get(&direction_key));
            let names = in_order(numbering.ok_or_else(|| format!("{place} is missing"))?, MAX_PACKETS);
            let names = names.map_err(|fault| format!("{place} {fault}"))?;
            let names: Vec<_> = names.into_iter().map(|name| stable_name(name, direction)).collect();
            let is_read = |id| match (state, direction) {
                (State::Configuration, _) => false,
                (State::Play, Direction::Clientbound) => {
                    self.play_packet(id).is_some_and(|packet| packet != PlayPacket::Animation)
                }
                (State::Play, Direction::Serverbound) => self.player_packet(id).is_some(),
            };
            let is_needed = |(name, id): &(&str, i32)| is_read(*id) || ESSENTIAL.contains(name);
            match known.zip(0..).filter(is_needed).find(|(name, _)| !names.contains(name)) {
                Some((name, _)) => Err(format!("{place} lacks {name}, so it does not fit these layouts")),
                None => Ok(names),
            }
        };
        let state = |state| {
            Ok::<_, String>([list(state, Direction::Clientbound)?, list(state, Direction::Serverbound)?])
        };
        Ok([state(State::Configuration)?, state(State::Play)?])
    }
}

/// Followed by name, in whichever state and direction has them.
const ESSENTIAL: [&str; 6] = [
    "client_information",
    "custom_payload",
    "disconnect",
    "finish_configuration",
    "keep_alive",
    "registry_data",
];

/// The name under which the proxy and its config know a packet that the game has renamed or split.
fn stable_name(name: &str, direction: Direction) -> &str {
    match (name, direction) {
        ("horse_screen_open", _) => "mount_screen_open",
        ("set_carried_item", Direction::Clientbound) => "set_held_slot",
        ("swing_animation", _) => "animate",
        ("punch", _) => "swing",
        ("spectator_action", _) => "spectate_entity",
        _ => name,
    }
}

fn parse<T: DeserializeOwned>(file: &str, bytes: &[u8]) -> Result<T, String> {
    let bytes = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    serde_json::from_slice(bytes).map_err(|error| format!("{file} is not such a report: {error}"))
}

fn without_namespace(name: &str) -> &str {
    name.strip_prefix("minecraft:").unwrap_or(name)
}

/// The names by id. A gap, as mod loaders leave them, has an empty one.
fn in_order(numbering: &Numbering, limit: usize) -> Result<Vec<&str>, String> {
    let mut names = Vec::new();
    for (name, &Numbered { protocol_id: id }) in numbering {
        if id >= limit {
            return Err(format!("has the id {id}, over the limit of {}", limit - 1));
        }
        names.resize(names.len().max(id + 1), "");
        if !std::mem::replace(&mut names[id], without_namespace(name)).is_empty() {
            return Err(format!("has the id {id} twice"));
        }
    }
    Ok(names)
}

/// Unknown names at the end are left out, since an id past the end is unknown too.
fn runs(names: &[&str], known: &HashMap<&str, u16>) -> Vec<(u16, u16)> {
    let length = names.iter().rposition(|name| known.contains_key(name)).map_or(0, |last| last + 1);
    let mut runs: Vec<(u16, u16)> = Vec::new();
    for row in names[..length].iter().map(|name| known.get(name).copied().unwrap_or(NO_ROW)) {
        match runs.last_mut() {
            Some(run) if run.1.checked_add(1) == Some(row) => run.1 = row,
            _ => runs.push((row, row)),
        }
    }
    runs
}

fn block_states(
    report: &BTreeMap<String, BlockReport>,
    known: &HashMap<&str, u16>,
) -> Result<Vec<BlockState>, String> {
    let mut states = Vec::new();
    for (name, block) in report {
        let Some(&row) = known.get(without_namespace(name)) else { continue };
        let (_, count, definitions) = BLOCKS[usize::from(row)];
        for (index, StateReport { id, properties }) in block.states.iter().enumerate() {
            if *id >= MAX_BLOCK_STATES {
                return Err(format!(
                    "blocks.json has the state {id}, over the limit of {}",
                    MAX_BLOCK_STATES - 1
                ));
            }
            let state = |variant| BlockState { block: Block(row), variant };
            // A block with a property that the proxy does not know could not be put back as it was.
            let is_same = |state: &BlockState| {
                state.properties().count() == properties.len()
                    && properties.iter().all(|(key, value)| state.property(key) == Some(value))
            };
            let found = match definitions {
                "" => Some(state(index as u16)),
                _ => (0..count).cycle().skip(index).take(count.into()).map(state).find(is_same),
            };
            states.resize(states.len().max(id + 1), BlockState::UNKNOWN);
            states[*id] = found.unwrap_or(BlockState::UNKNOWN);
        }
    }
    if states.is_empty() { Err("blocks.json has none of the game's blocks".into()) } else { Ok(states) }
}

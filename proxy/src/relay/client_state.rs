//! What a client says only once or keeps across servers, carried from one backend to the next.

use std::collections::{BTreeSet, VecDeque};

use tickwarden_protocol::common::PluginMessage;
use tickwarden_protocol::pipe::Verdict;
use tickwarden_protocol::play::rejoin::Leftovers;
use tickwarden_protocol::version::since;
use tickwarden_protocol::wire::{MAX_STRING_BYTES, Reader};
use tokio::sync::oneshot;
use uuid::Uuid;

const REGISTER: &str = "minecraft:register";
/// Of the settings, and of the brand.
const MAX_GREETING_BYTES: usize = 1024;
const MAX_CHANNELS: usize = 1024;
/// What fits one plugin message.
const MAX_CHANNEL_BYTES: usize = 32_767;
const MAX_PACKS: usize = 256;
const MAX_COOKIE_REQUESTS: usize = 16;

#[derive(Default)]
pub(super) struct ClientState {
    settings: Option<Box<[u8]>>,
    brand: Option<Box<[u8]>>,
    channels: BTreeSet<Box<[u8]>>,
    channel_bytes: usize,
    /// The resource packs that this backend has offered. Before 1.20.3 they have no UUID, and are nil.
    offered_packs: VecDeque<Uuid>,
    /// On 1.20.2, which drops its pack at a switch: the latest offer, and whether the client loaded it.
    last_pack: Option<(Box<[u8]>, bool)>,
    has_switched: bool,
    /// For a backend that the player is logging in to, by key.
    cookie_requests: Vec<(String, oneshot::Sender<Vec<u8>>)>,
    pub(super) leftovers: Leftovers,
}

impl ClientState {
    pub(super) fn note_settings(&mut self, fields: &[u8]) {
        self.settings = (fields.len() <= MAX_GREETING_BYTES).then(|| fields.into());
    }

    pub(super) fn note_plugin_message(&mut self, fields: &[u8]) {
        let Ok(PluginMessage { channel, data }) = PluginMessage::decode(fields) else { return };
        match channel {
            "minecraft:brand" if fields.len() <= MAX_GREETING_BYTES => self.brand = Some(fields.into()),
            REGISTER => {
                for name in channel_names(data) {
                    let has_room = self.channels.len() < MAX_CHANNELS
                        && self.channel_bytes + name.len() < MAX_CHANNEL_BYTES;
                    if has_room && self.channels.insert(name.into()) {
                        self.channel_bytes += name.len() + 1;
                    }
                }
            }
            "minecraft:unregister" => {
                let removed = channel_names(data).filter(|name| self.channels.remove(*name));
                self.channel_bytes -= removed.map(|name| name.len() + 1).sum::<usize>();
            }
            _ => {}
        }
    }

    /// What a new backend must hear, by the packets' names.
    pub(super) fn packets_to_replay(&self) -> impl Iterator<Item = (&'static str, Vec<u8>)> {
        let data = &self.channels.iter().map(|name| &**name).collect::<Vec<_>>().join(&0);
        let channels = (!data.is_empty()).then(|| PluginMessage { channel: REGISTER, data }.fields());
        let messages = self.brand.as_deref().map(Vec::from).into_iter().chain(channels);
        let settings = self.settings.iter().map(|fields| ("client_information", fields.to_vec()));
        settings.chain(messages.map(|fields| ("custom_payload", fields)))
    }

    pub(super) fn change_backend(&mut self) {
        self.offered_packs.clear();
        self.has_switched = true;
    }

    pub(super) fn note_pack(&mut self, protocol: i32, fields: &[u8]) {
        self.offered_packs.truncate(MAX_PACKS - 1);
        self.offered_packs.push_front(pack_of(protocol, &mut Reader::new(fields)));
        if protocol == since::V1_20_2 {
            self.last_pack = Some((fields.into(), false));
        }
    }

    /// The offer to repeat once the client is in play again.
    pub(super) fn dropped_pack(&self) -> Option<&[u8]> {
        let (fields, _) =
            self.last_pack.as_ref().filter(|(_, is_loaded)| *is_loaded && self.offered_packs.is_empty())?;
        Some(fields)
    }

    /// A download can end after the switch, and a server disconnects for news of a pack that is not its own.
    pub(super) fn judge_pack_response(&mut self, protocol: i32, fields: &[u8]) -> Verdict {
        const LOADED: i32 = 0;
        let reader = &mut Reader::new(fields);
        let is_expected = self.offered_packs.contains(&pack_of(protocol, reader));
        if let Some((_, is_loaded)) = self.last_pack.as_mut().filter(|_| is_expected) {
            *is_loaded = reader.varint() == Ok(LOADED);
        }
        if is_expected || !self.has_switched { Verdict::Forward } else { Verdict::Swallow }
    }

    /// Returns false if too many are unanswered.
    pub(super) fn await_cookie(&mut self, key: &str, reply: oneshot::Sender<Vec<u8>>) -> bool {
        let has_room = self.cookie_requests.len() < MAX_COOKIE_REQUESTS;
        self.cookie_requests.extend(has_room.then(|| (key.to_owned(), reply)));
        has_room
    }

    pub(super) fn judge_cookie(&mut self, fields: &[u8]) -> Verdict {
        // The client answers with the namespace spelt out.
        let short = |key: &str| key.trim_start_matches("minecraft:").to_owned();
        let key = Reader::new(fields).string(MAX_STRING_BYTES).map(short);
        let Some(index) = self.cookie_requests.iter().position(|request| key == Ok(short(&request.0))) else {
            return Verdict::Forward;
        };
        let _ = self.cookie_requests.remove(index).1.send(fields.to_vec());
        Verdict::Swallow
    }
}

fn channel_names(list: &[u8]) -> impl Iterator<Item = &[u8]> {
    list.split(|&byte| byte == 0).take(MAX_CHANNELS).filter(|name| !name.is_empty())
}

fn pack_of(protocol: i32, reader: &mut Reader) -> Uuid {
    if protocol >= since::V1_20_3 { reader.uuid().unwrap_or_default() } else { Uuid::nil() }
}

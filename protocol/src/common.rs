//! Packets that the proxy writes in the configuration state as well as in play, on inspected versions.

use crate::version::{Direction, State, Version};
use crate::wire::{self, MAX_STRING_BYTES, Put, Reader};

/// The packet of this name, if the version has it in that state.
pub fn packet(
    version: &Version,
    state: State,
    direction: Direction,
    name: &str,
    fields: &[u8],
) -> Option<Vec<u8>> {
    Some([&wire::packet(version.id_in(state, direction, name)?), fields].concat())
}

/// A message between a server's plugins or mods and a client or proxy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PluginMessage<'a> {
    pub channel: &'a str,
    pub data: &'a [u8],
}

impl<'a> PluginMessage<'a> {
    pub fn decode(fields: &'a [u8]) -> wire::Result<Self> {
        let mut reader = Reader::new(fields);
        Ok(Self { channel: reader.string(MAX_STRING_BYTES)?, data: reader.rest() })
    }

    pub fn fields(&self) -> Vec<u8> {
        let mut fields = Vec::new();
        fields.put_string(self.channel);
        fields.extend_from_slice(self.data);
        fields
    }
}

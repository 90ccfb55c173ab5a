//! A server's packets that are about the connection and not about the world. They are few.

use tickwarden_config::PluginChannel;
use tickwarden_core::commands::chat;
use tickwarden_core::hooks::BungeeResponse;
use tickwarden_protocol::bungee_channel;
use tickwarden_protocol::common::PluginMessage;
use tickwarden_protocol::dimension::DimensionTypes;
use tickwarden_protocol::pipe::Verdict;
use tickwarden_protocol::play::command_tree;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{PlayPacket, State, Version};
use tickwarden_protocol::wire::{Malformed, Result};

use super::stage::{Registries, Stage};
use super::tracker::Tracker;

impl Tracker {
    /// Whether a large configuration packet must be inflated. `start` is its first few fields.
    pub(super) fn reads_in_configuration(name: &str, start: &[u8]) -> bool {
        matches!(name, "registry_data" | "disconnect" | "resource_pack_push")
            || name == "custom_payload" && bungee_channel::may_carry(start)
    }

    #[cold]
    pub(super) fn follow_configuration(
        &mut self,
        version: &Version,
        name: &str,
        fields: &[u8],
    ) -> Result<Verdict> {
        match name {
            "registry_data" | "select_known_packs" => self.stage = Stage::Configuration(Registries::Partial),
            // The last of what the game sends about its registries.
            "update_tags" => self.stage = Stage::Configuration(Registries::Whole),
            "finish_configuration" => self.stage = Stage::Joining,
            "disconnect" => return self.take_kick(version, fields),
            "custom_payload" => return Ok(self.take_plugin_message(version, fields)),
            "resource_pack_push" => self.client_state.note_pack(version.protocol(), fields),
            "transfer" => self.is_transferring = true,
            _ => {}
        }
        if name == "registry_data" {
            DimensionTypes::from_registry_data(fields, version.protocol())?
                .into_iter()
                .for_each(|types| self.dimensions = types);
        }
        Ok(Verdict::Forward)
    }

    #[inline(never)]
    pub(super) fn follow_connection_packet(
        &mut self,
        version: &'static Version,
        id: i32,
        packet: PlayPacket,
        fields: &[u8],
    ) -> Result<Verdict> {
        match packet {
            PlayPacket::Join => self.join(version, fields)?,
            PlayPacket::StartConfiguration if !fields.is_empty() => return Err(Malformed::Length),
            PlayPacket::StartConfiguration => {
                (self.stage, self.player_world) = (Stage::Configuration(Registries::None), None)
            }
            PlayPacket::Disconnect => return self.take_kick(version, fields),
            PlayPacket::Transfer => self.is_transferring = true,
            PlayPacket::PluginMessage => return Ok(self.take_plugin_message(version, fields)),
            PlayPacket::Commands => return Ok(self.offer_commands(version, id, fields)),
            PlayPacket::ResourcePack => self.client_state.note_pack(version.protocol(), fields),
            _ if self.context.config.is_network() => self.client_state.leftovers.follow(packet, fields)?,
            _ => {}
        }
        Ok(Verdict::Forward)
    }

    fn join(&mut self, version: &'static Version, fields: &[u8]) -> Result<()> {
        self.change_world(version, PlayPacket::Join, fields)?;
        if self.context.plugin_channel() == PluginChannel::Answer
            && self.context.config.announces_plugin_channel()
        {
            self.outbox.push(State::Play, bungee_channel::registration(version.protocol()));
        }
        Ok(())
    }

    /// The session decides whether the player gets it or another server.
    fn take_kick(&mut self, version: &Version, fields: &[u8]) -> Result<Verdict> {
        if !Text::is_whole(fields, version.protocol()) {
            return Err(Malformed::Text);
        }
        self.kick = Some(fields.into());
        Ok(Verdict::Swallow)
    }

    fn take_plugin_message(&mut self, version: &Version, fields: &[u8]) -> Verdict {
        let context = &self.context;
        if !bungee_channel::carries(fields) || context.plugin_channel() == PluginChannel::Relay {
            return Verdict::Forward;
        }
        let message =
            PluginMessage::decode(fields).ok().filter(|_| context.plugin_channel() == PluginChannel::Answer);
        match message
            .and_then(|message| self.hooks.ask(|_| true, |hook| hook.bungee_request(context, message.data)))
        {
            Some(BungeeResponse::Reply(reply)) => {
                self.outbox.push(State::Configuration, bungee_channel::message(version.protocol(), &reply))
            }
            Some(BungeeResponse::Connect(request)) => self.connect_request = Some(request),
            None => {}
        }
        Verdict::Swallow
    }

    /// A tree that cannot be read passes as it is. The commands work without being in it.
    fn offer_commands(&mut self, version: &Version, id: i32, fields: &[u8]) -> Verdict {
        let commands = Some(chat::offered(&self.context)).filter(|commands| !commands.is_empty());
        let Some(tree) = commands.and_then(|commands| command_tree::extend(version, fields, &commands).ok())
        else {
            return Verdict::Forward;
        };
        self.to_client.push_with(id, |packet| packet.extend(tree));
        Verdict::Swallow
    }
}

//! Carries out what a server's plugins ask on BungeeCord's channel.

use std::sync::Arc;

use tickwarden_config::Config;
use tickwarden_core::hooks::{BungeeResponse, SessionContext, SessionHook};
use tickwarden_core::player::{ConnectRequest, Notice, Player};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::bungee_channel::{Request, reply};
use tickwarden_protocol::text::Text;

const EVERYONE: &str = "ALL";
/// A server disconnects the player on whose connection a longer message arrives.
const MAX_MESSAGE_BYTES: usize = 32_767;
const MAX_LIST_BYTES: usize = MAX_MESSAGE_BYTES - 256;

/// A request that came on `player`'s connection to `backend`.
struct Caller<'a> {
    proxy: &'a Proxy,
    config: &'a Config,
    player: &'a Player,
    backend: &'a str,
}

pub(super) struct PluginChannelHook;

impl SessionHook for PluginChannelHook {
    fn bungee_request(&mut self, session: &SessionContext, data: &[u8]) -> Option<BungeeResponse> {
        let SessionContext { proxy, config, player, backend, .. } = session;
        Caller { proxy, config, player, backend: &backend.name }.call(data)
    }
}

impl Caller<'_> {
    /// As with Velocity, there is no reply about a player or server that is unknown.
    fn call(&self, data: &[u8]) -> Option<BungeeResponse> {
        let (subchannel, request) = Request::decode(data).ok()??;
        let Self { proxy, config, player: own, backend } = *self;
        let say = |strings: &[&str], numbers: &[u8]| {
            Some(BungeeResponse::Reply(reply(&[&[subchannel.as_str()], strings].concat(), numbers)))
        };
        let address_of = |player: &Player| {
            let address = player.address;
            (address.ip().to_string(), i32::from(address.port()).to_be_bytes())
        };
        let uuid_of = |player: &Player| player.identity.uuid.simple().to_string();
        match request {
            Request::Connect { server } => self.order_to(&server).map(BungeeResponse::Connect),
            Request::Ip => say(&[&address_of(own).0], &address_of(own).1),
            Request::IpOther { player } => {
                let player = proxy.players.find(&player)?;
                say(&[&player.identity.name, &address_of(&player).0], &address_of(&player).1)
            }
            Request::Uuid => say(&[&uuid_of(own)], &[]),
            Request::UuidOther { player } => {
                let player = proxy.players.find(&player)?;
                say(&[&player.identity.name, &uuid_of(&player)], &[])
            }
            Request::PlayerCount { server } => {
                let (server, players) = self.players_on(&server)?;
                say(&[server], &(players.len() as i32).to_be_bytes())
            }
            Request::PlayerList { server } => {
                let (server, players) = self.players_on(&server)?;
                say(&[server, &list(players.iter().map(|player| &player.identity.name))], &[])
            }
            Request::GetServers => say(&[&list(config.backends.keys())], &[]),
            Request::GetServer => say(&[backend], &[]),
            Request::GetPlayerServer { player } => {
                let player = proxy.players.find(&player)?;
                let server = player.backend.lock().clone()?;
                say(&[&player.identity.name, &server], &[])
            }
            Request::ServerIp { server } => {
                let (name, settings) = config.backends.get_key_value(config.destination(&server)?)?;
                say(&[name, &settings.address.host], &settings.address.port.to_be_bytes())
            }
            order => self.obey(order).and(None),
        }
    }

    fn order_to(&self, server: &str) -> Option<ConnectRequest> {
        Some(ConnectRequest { destination: self.config.destination(server)?.to_owned(), is_order: true })
    }

    fn obey(&self, order: Request) -> Option<()> {
        let Self { proxy, config, .. } = self;
        let text_of =
            |text: &str, is_json| Arc::new(if is_json { Text::from_json(text) } else { Text::plain(text) });
        let forward = |player: &Player, data: &[u8]| {
            (data.len() <= MAX_MESSAGE_BYTES).then(|| player.tell(Notice::ForServer(data.into())))
        };
        match order {
            Request::ConnectOther { player, server } => {
                proxy.players.find(&player)?.tell(Notice::Connect(self.order_to(&server)?))
            }
            Request::Message { player, text, is_json } => {
                let players = if player == EVERYONE {
                    proxy.players.playing()
                } else {
                    vec![proxy.players.find(&player)?]
                };
                let text = text_of(&text, is_json);
                players.iter().for_each(|player| player.tell(Notice::Chat(text.clone())));
            }
            Request::Kick { player, text, is_json } => {
                proxy.players.find(&player)?.kick(text_of(&text, is_json))
            }
            Request::ForwardToPlayer { player, data } => forward(&*proxy.players.find(&player)?, data)?,
            Request::Forward { server, data } => {
                let names: Vec<_> = match server.as_str() {
                    EVERYONE | "ONLINE" => {
                        config.backends.keys().filter(|name| *name != self.backend).collect()
                    }
                    _ => config.members(config.destination(&server)?).iter().collect(),
                };
                // A message needs a player's connection to travel on.
                let players =
                    names.into_iter().filter_map(|name| proxy.backend(name)?.plugin_message_player());
                players.for_each(|player| _ = forward(&player, data));
            }
            _ => {}
        }
        Some(())
    }

    /// With the name as the config has it.
    fn players_on(&self, server: &str) -> Option<(&str, Vec<Arc<Player>>)> {
        if server == EVERYONE {
            return Some((EVERYONE, self.proxy.players.playing()));
        }
        let name = self.config.destination(server)?;
        Some((name, self.proxy.players_at(self.config, name)))
    }
}

/// Names that do not fit one message are left out.
fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    let mut length = 0;
    let fitting = names.take_while(|name| {
        length += name.len() + 2;
        length <= MAX_LIST_BYTES
    });
    fitting.map(String::as_str).collect::<Vec<_>>().join(", ")
}

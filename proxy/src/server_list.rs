//! What the server list shows: a backend's status, kept for a moment, with the admin's changes.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};
use tickwarden_config::{Config, Count, HealthCheck};
use tickwarden_core::backend::Backend;
use tickwarden_core::clock::uptime;
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::handshake::{ANY_PROTOCOL, Handshake};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::since;
use tokio::sync::OnceCell;
use tokio::time::timeout;
use tracing::debug;

use crate::connection::Route;
use crate::connection::ping::fetch_status;
use crate::routing::BackendOrder;

const BACKEND_TIMEOUT: Duration = Duration::from_secs(3);
/// So that the reply comes within the ping's deadline.
const BACKENDS_ASKED: usize = 2;
/// Past this many, hosts and versions that the config does not know share a status, so that made-up
/// ones cannot reach the backend.
const MAX_CACHED_HOSTS: usize = 32;
const DEFAULT_MAX_PLAYERS: i64 = 20;
const NAMES_SHOWN: usize = 12;
/// What a client reads of a status.
const MAX_STATUS_CHARACTERS: usize = 32_767;

/// `None` inside if the backend did not answer. Pings that arrive meanwhile wait for the same answer.
type Answer = Arc<OnceCell<Option<Arc<str>>>>;

#[derive(Default)]
struct StatusCache {
    /// By protocol and host, since a server may answer differently to each. With the time of asking.
    answers: Mutex<HashMap<(i32, String), (Duration, Answer)>>,
}

/// With the server's icon and size, and a version that the client will try to join.
fn while_down(backend: &Backend, protocol: i32) -> Arc<str> {
    let last: Value = backend
        .last_status_json
        .lock()
        .as_ref()
        .and_then(|json| serde_json::from_str(json).ok())
        .unwrap_or_default();
    let mut status = bare_status(protocol, 0);
    status["players"]["max"] = last["players"]["max"].as_i64().unwrap_or(DEFAULT_MAX_PLAYERS).into();
    if let Some(icon) = last["favicon"].as_str() {
        status["favicon"] = icon.into();
    }
    status.to_string().into()
}

impl StatusCache {
    /// Also returns what to ask the backend.
    fn entry(&self, handshake: &Handshake, config: &Config, backend: &str) -> (Answer, Handshake) {
        let (mut entries, now) = (self.answers.lock(), uptime());
        entries.retain(|_, entry| now < entry.0 + config.server_list.cache_for);
        let mut key = (handshake.protocol, handshake.host.clone());
        if entries.len() >= MAX_CACHED_HOSTS && !entries.contains_key(&key) {
            let host = Some(handshake.host_name()).filter(|host| config.names_host(host));
            key = (
                config.version(key.0, backend).map_or(ANY_PROTOCOL, |_| key.0),
                host.unwrap_or("localhost".into()),
            );
        }
        let question = Handshake { protocol: key.0, host: key.1.clone(), ..*handshake };
        (entries.entry(key).or_insert_with(|| (now, Answer::default())).1.clone(), question)
    }
}

/// `route` is `None` if no player asks.
pub(crate) async fn status(
    proxy: &Proxy,
    config: &Config,
    handshake: &Handshake,
    route: Option<Route>,
) -> Arc<str> {
    let (mut fetched, mut motd, list) = (None, config.server_list.motd.as_ref(), &config.server_list);
    for backend in BackendOrder::new(proxy, config, config.route(&handshake.host_name())).take(BACKENDS_ASKED)
    {
        match backend.status() {
            status if status.is_awake() => fetched = ask(&backend, config, handshake, route).await,
            status if status.is_available => {
                let messages = &config.messages;
                motd = Some(if status.is_asleep {
                    &messages.server_sleeping
                } else {
                    &messages.server_starting
                });
                fetched = Some(while_down(&backend, handshake.protocol));
            }
            _ => {}
        }
        if fetched.is_some() {
            break;
        }
    }
    let message = match &fetched {
        _ if config.access.maintenance => Some(&config.messages.maintenance),
        None => Some(&config.messages.server_offline),
        Some(_) => motd,
    };
    let is_changed = message.is_some()
        || list.favicon.is_some()
        || list.max_players.is_some()
        || list.count == Count::Proxy;
    if let Some(untouched) = fetched.as_ref().filter(|_| !is_changed) {
        return untouched.clone();
    }
    let parsed = fetched.and_then(|json| serde_json::from_str(&json).ok()).filter(Value::is_object);
    let mut status = parsed.unwrap_or_else(|| bare_status(handshake.protocol, 0));
    if let Some(message) = message {
        status["description"] = Text::template(message, &[]).to_json(since::V1_16);
    }
    count_players(&mut status, proxy, config);
    if let Some(icon) = list.favicon.as_ref() {
        let mut with_icon = status.clone();
        with_icon["favicon"] = icon.as_str().into();
        // A long list of mods leaves no room for it.
        if with_icon.to_string().len() <= MAX_STATUS_CHARACTERS {
            status = with_icon;
        }
    }
    status.to_string().into()
}

fn bare_status(protocol: i32, online: usize) -> Value {
    json!({
        "version": { "name": "Tickwarden", "protocol": protocol },
        "players": { "online": online, "max": 0 },
        "description": "A Minecraft Server",
    })
}

fn count_players(status: &mut Value, proxy: &Proxy, config: &Config) {
    let list = &config.server_list;
    if list.count == Count::Proxy {
        let max = status["players"]["max"].as_i64().unwrap_or(0);
        status["players"] = json!({ "online": proxy.players.count(), "max": max });
        if list.show_players {
            let players = proxy.players.playing();
            let sample = players.sample(&mut rand::rng(), NAMES_SHOWN).map(|player| &player.identity);
            status["players"]["sample"] =
                sample.map(|player| json!({ "name": player.name, "id": player.uuid })).collect();
        }
    }
    if let Some((max, players)) = list.max_players.zip(status["players"].as_object_mut()) {
        players.insert("max".into(), max.into());
    }
}

async fn ask(
    backend: &Backend,
    config: &Config,
    handshake: &Handshake,
    route: Option<Route>,
) -> Option<Arc<str>> {
    let settings = &config.backends[&backend.name];
    let (answer, question) = backend.extensions.get::<StatusCache>().entry(handshake, config, &backend.name);
    let fetch = async || {
        let fetched = timeout(BACKEND_TIMEOUT, fetch_status(settings, &question, route)).await;
        let fetched = fetched.unwrap_or_else(|elapsed| Err(elapsed.into()));
        fetched
            .inspect_err(|error| debug!(backend = backend.name, "no status from the server: {error}"))
            .ok()
            .map(Arc::from)
    };
    // A server that is checked in another way may have its status turned off.
    let is_silent_but_up =
        config.is_network() && settings.health_check == HealthCheck::Connect && backend.is_up();
    let stand_in =
        || is_silent_but_up.then(|| bare_status(handshake.protocol, backend.load()).to_string().into());
    answer.get_or_init(fetch).await.clone().or_else(stand_in)
}

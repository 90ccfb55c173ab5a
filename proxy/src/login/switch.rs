//! Logs a player who is in play in to another backend, while their session goes on.

use tickwarden_config::{Config, Loss};
use tickwarden_core::player::{ConnectRequest, Player};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::text::Text;

use super::client_side::ClientSide;
use super::refusal::Refusal;
use super::search::{Found, note_of_move, search};
use super::{BackendConnection, CONNECTION_LOST, Credentials};
use crate::connection::{LinkError, ping};
use crate::routing::{BackendOrder, loss_by};

pub(crate) enum SwitchRequest {
    Visit { request: ConnectRequest, from: String },
    Fallback(Fallback),
}

/// For a player whose backend is gone.
pub(crate) struct Fallback {
    pub(crate) lost: String,
    /// What the backend said, unless it crashed.
    pub(crate) kick: Option<Text>,
    /// Where the player was, if they never got into the lost backend's world.
    pub(crate) previous: Option<ConnectRequest>,
    /// Those that the player must not be passed back to, this one included.
    pub(crate) avoided: Vec<String>,
}

/// A backend to go to, or else what to tell the player.
pub(crate) type Outcome = Result<BackendConnection, Option<Text>>;

pub(crate) async fn run(proxy: &Proxy, credentials: &Credentials, request: SwitchRequest) -> Outcome {
    let config = proxy.config();
    match request {
        SwitchRequest::Visit { request, from } => {
            visit(proxy, &config, credentials, request, &from).await.map_err(Some)
        }
        SwitchRequest::Fallback(fallback) => fallback.run(proxy, &config, credentials).await.ok_or(None),
    }
}

async fn visit(
    proxy: &Proxy,
    config: &Config,
    credentials: &Credentials,
    request: ConnectRequest,
    from: &str,
) -> Result<BackendConnection, Text> {
    let order = order_for(proxy, config, &credentials.player, Some(&request)).without(|name| name == from);
    let found = search(proxy, config, credentials, order, &mut ClientSide::Playing).await;
    found
        .and_then(|found| found.into_connection(None))
        .map_err(|refusal| note_of_refusal(config, &request.destination, &refusal.text()))
}

fn note_of_refusal(config: &Config, to: &str, reason: &Text) -> Text {
    Text::template(&config.messages.not_moved, &[("to", to)]).filled("{reason}", reason)
}

fn order_for<'a>(
    proxy: &'a Proxy,
    config: &'a Config,
    player: &Player,
    request: Option<&ConnectRequest>,
) -> BackendOrder<'a> {
    let order = BackendOrder::new(proxy, config, request.map(|request| request.destination.as_str()));
    if request.is_some_and(|request| request.is_order) {
        order
    } else {
        order.open_to(config, &player.identity)
    }
}

impl Fallback {
    async fn run(
        self,
        proxy: &Proxy,
        config: &Config,
        credentials: &Credentials,
    ) -> Option<BackendConnection> {
        let player = &credentials.player;
        let is_avoided = |name: &str| self.avoided.iter().any(|avoided| avoided == name);
        let mut order = order_for(proxy, config, player, self.previous.as_ref()).without(is_avoided);
        let route = config.route(&player.handshake.host_name()).collect::<Vec<_>>();
        let fallbacks =
            BackendOrder::new(proxy, config, route).without(is_avoided).open_to(config, &player.identity);
        if !fallbacks.is_empty() && self.is_reason_to_move(config).await {
            order = order.then(fallbacks);
        }
        let found = search(proxy, config, credentials, order, &mut ClientSide::Playing).await.ok()?;
        let reason = self.kick.unwrap_or_else(|| Text::plain(CONNECTION_LOST));
        let note = match &found.reservation.backend.name {
            to if self.previous.as_ref().is_some_and(|previous| previous.destination == *to) => {
                note_of_refusal(config, &self.lost, &reason)
            }
            to => note_of_move(config, &self.lost, to, &reason),
        };
        found.into_connection(Some(note)).ok()
    }

    async fn is_reason_to_move(&self, config: &Config) -> bool {
        let moves_on = |loss| config.routing.move_on.contains(&loss);
        match self.kick.as_ref().map_or(Loss::Crash, loss_by) {
            // A server stops listening before it kicks its players, whatever its message is.
            Loss::Kick if !moves_on(Loss::Kick) && moves_on(Loss::Shutdown) => {
                matches!(ping::probe(config, &self.lost).await, Some(Err(_)))
            }
            loss => moves_on(loss),
        }
    }
}

impl Found {
    pub(crate) fn into_connection(self, note: Option<Text>) -> Result<BackendConnection, Refusal> {
        let Self { accepted, reservation, .. } = self;
        let server = accepted
            .server
            .into_endpoint()
            .map_err(|error| Refusal::BackendBrokeOff(LinkError::from(error)))?;
        Ok(BackendConnection {
            server,
            reservation,
            uuid: accepted.uuid,
            version: accepted.version,
            opening: accepted.opening,
            note,
        })
    }
}

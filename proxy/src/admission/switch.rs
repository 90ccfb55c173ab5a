//! Logs a player who is in play in to another backend, while their session goes on.

use std::sync::Arc;

use tickwarden_config::{Config, Loss};
use tickwarden_protocol::text::Text;

use super::client_side::ClientSide;
use super::link::LinkError;
use super::refusal::Refusal;
use super::search::{Found, note_of_move, search};
use crate::network::{Itinerary, Player, health, loss_by};
use crate::proxy::Proxy;
use crate::relay::{Landing, Wish};

pub(crate) enum Errand {
    Visit { wish: Wish, from: String },
    Rescue(Rescue),
}

/// For a player whose backend is gone.
pub(crate) struct Rescue {
    pub(crate) lost: String,
    /// What the backend said, unless it crashed.
    pub(crate) kick: Option<Text>,
    /// Where the player was, if they never got into the lost backend's world.
    pub(crate) previous: Option<Wish>,
    /// Lost a moment ago, this one included.
    pub(crate) avoided: Vec<String>,
}

/// Reports to the player's session: a landing, or else what to tell them.
pub(crate) async fn run(proxy: Arc<Proxy>, player: Arc<Player>, errand: Errand) {
    let config = proxy.config();
    let attempt = async {
        match errand {
            Errand::Visit { wish, from } => visit(&proxy, &config, &player, wish, &from).await.map_err(Some),
            Errand::Rescue(rescue) => rescue.run(&proxy, &config, &player).await.ok_or(None),
        }
    };
    tokio::select! {
        _ = player.dismissed() => {}
        result = attempt => player.mailbox.report_switch(result),
    }
}

async fn visit(
    proxy: &Proxy,
    config: &Config,
    player: &Player,
    wish: Wish,
    from: &str,
) -> Result<Landing, Text> {
    let itinerary = itinerary_for(proxy, config, player, Some(&wish)).without(|name| name == from);
    let found = search(proxy, config, player, itinerary, &mut ClientSide::Playing).await;
    found
        .and_then(|found| found.into_landing(None))
        .map_err(|refusal| note_of_refusal(config, &wish.destination, &refusal.text()))
}

fn note_of_refusal(config: &Config, to: &str, reason: &Text) -> Text {
    Text::template(&config.messages.not_moved, &[("to", to)]).filled("{reason}", reason)
}

fn itinerary_for<'a>(
    proxy: &'a Proxy,
    config: &'a Config,
    player: &Player,
    wish: Option<&Wish>,
) -> Itinerary<'a> {
    let itinerary = Itinerary::new(proxy, config, wish.map(|wish| wish.destination.as_str()));
    if wish.is_some_and(|wish| wish.is_order) {
        itinerary
    } else {
        itinerary.open_to(config, &player.identity)
    }
}

impl Rescue {
    async fn run(self, proxy: &Proxy, config: &Config, player: &Player) -> Option<Landing> {
        let is_avoided = |name: &str| self.avoided.iter().any(|avoided| avoided == name);
        let mut itinerary = itinerary_for(proxy, config, player, self.previous.as_ref()).without(is_avoided);
        let route = config.route(&player.credentials.handshake.host_name()).collect::<Vec<_>>();
        let fallbacks =
            Itinerary::new(proxy, config, route).without(is_avoided).open_to(config, &player.identity);
        if !fallbacks.is_empty() && self.is_reason_to_move(config).await {
            itinerary = itinerary.then(fallbacks);
        }
        let found = search(proxy, config, player, itinerary, &mut ClientSide::Playing).await.ok()?;
        let reason = self.kick.unwrap_or_else(|| Text::plain(crate::relay::CONNECTION_LOST));
        let note = match &found.reservation.backend.name {
            to if self.previous.as_ref().is_some_and(|previous| previous.destination == *to) => {
                note_of_refusal(config, &self.lost, &reason)
            }
            to => note_of_move(config, &self.lost, to, &reason),
        };
        found.into_landing(Some(note)).ok()
    }

    async fn is_reason_to_move(&self, config: &Config) -> bool {
        let moves_on = |loss| config.routing.move_on.contains(&loss);
        match self.kick.as_ref().map_or(Loss::Crash, loss_by) {
            // A server stops listening before it kicks its players, whatever its message is.
            Loss::Kick if !moves_on(Loss::Kick) && moves_on(Loss::Shutdown) => {
                matches!(health::probe(config, &self.lost).await, Some(Err(_)))
            }
            loss => moves_on(loss),
        }
    }
}

impl Found {
    pub(super) fn into_landing(self, note: Option<Text>) -> Result<Landing, Refusal> {
        let Self { accepted, reservation, .. } = self;
        let server = accepted
            .server
            .into_endpoint()
            .map_err(|error| Refusal::BackendBrokeOff(LinkError::from(error)))?;
        Ok(Landing {
            server,
            reservation,
            uuid: accepted.uuid,
            version: accepted.version,
            opening: accepted.opening,
            note,
        })
    }
}

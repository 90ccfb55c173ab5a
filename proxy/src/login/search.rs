//! Tries one backend after another until a backend takes the player.

use tickwarden_config::{Config, Loss};
use tickwarden_core::backend::Reservation;
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::text::Text;
use tokio::time::timeout;
use tracing::{info, warn};

use super::backend_login::{Accepted, BackendLogin};
use super::client_side::ClientSide;
use super::refusal::Refusal;
use super::wake::wake;
use super::{Credentials, SessionForwarding};
use crate::routing::{BackendOrder, loss_by};

pub(crate) struct Found {
    pub(crate) accepted: Accepted,
    pub(crate) reservation: Reservation,
    /// The backend that was tried first and its refusal, if this is another.
    pub(crate) detour: Option<(String, Refusal)>,
}

/// Of several refusals, the error is the first: it is from where the player wanted to go.
pub(crate) async fn search(
    proxy: &Proxy,
    config: &Config,
    credentials: &Credentials,
    order: BackendOrder<'_>,
    client: &mut ClientSide<'_>,
) -> Result<Found, Refusal> {
    let (player, sessions, mut detour) =
        (&credentials.player, proxy.extensions.get::<SessionForwarding>(), None);
    for backend in order {
        let (reservation, name, settings) =
            (backend.reserve(), &backend.name, &config.backends[&backend.name]);
        let login = BackendLogin { config, name, settings, credentials, sessions: &sessions };
        let attempt = async {
            login.check_version(client)?;
            login.check_session_forwarding().await?;
            wake(config, &backend, player, client).await?;
            let result = timeout(config.connections.deadlines.backend_login, login.run(client)).await;
            result.unwrap_or_else(|elapsed| Err(client.blame(elapsed.into())))
        };
        let refusal = match attempt.await {
            Ok(accepted) => return Ok(Found { accepted, reservation, detour }),
            Err(refusal @ Refusal::Client(_)) => return Err(refusal),
            Err(refusal) => refusal,
        };
        let (player, address, cause) = (&player.identity.name, &settings.address, refusal.detail());
        match refusal.needs_admin() {
            true => warn!(player, backend = name, %address, cause, "login failed: {refusal}"),
            false => info!(player, backend = name, "login refused: {refusal}"),
        }
        // A ban must not be a way into the next backend, unless the admin says so.
        let is_final = matches!(&refusal, Refusal::Kicked { reason, .. }
            if loss_by(reason) == Loss::Kick && !config.routing.move_on.contains(&Loss::Kick));
        detour.get_or_insert((name.clone(), refusal));
        if is_final || client.owes_answers() {
            break;
        }
    }
    Err(detour.map_or(Refusal::Restricted, |(_, refusal)| refusal))
}

/// Tells a player why they are on `to`.
pub(crate) fn note_of_move(config: &Config, from: &str, to: &str, reason: &Text) -> Text {
    Text::template(&config.messages.moved, &[("from", from), ("to", to)]).filled("{reason}", reason)
}

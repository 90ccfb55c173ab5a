//! A player's login, from the handshake until a worker takes over.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use md5::{Digest, Md5};
use metrics::counter;
use tickwarden_config::{Config, Identity, Quota, Transfers};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, LoginStart};
use tickwarden_protocol::version::since;
use tokio::time::timeout;
use tracing::{debug, info, warn};
use uuid::Uuid;

use super::client_side::{Answers, ClientSide};
use super::link::{Link, LinkError};
use super::proxy_protocol::Route;
use super::refusal::Refusal;
use super::search::{note_of_move, search};
use super::session_server::Profile;
use super::{Admission, MAX_EARLY_FRAME_BYTES, Ticket};
use crate::network::{Itinerary, Listing, Player, access};
use crate::relay::{Arrival, Landing};

const FAREWELL_DEADLINE: Duration = Duration::from_secs(2);

/// What it takes to log a player in to any backend.
pub(crate) struct Credentials {
    pub(crate) handshake: Handshake,
    pub(crate) route: Route,
    pub(super) start: LoginStart,
    pub(super) profile: Profile,
    pub(super) answers: Answers,
}

impl Admission {
    pub(super) async fn log_in(
        &self,
        mut client: Link,
        route: Route,
        handshake: Handshake,
        mut ticket: Ticket,
    ) {
        let (peer, protocol, mut shutdown) = (route.player, handshake.protocol, self.proxy.shutdown());
        let mut player = String::new();
        let attempt = async {
            let listing = self.admit(&mut client, route, handshake, &mut player, &mut ticket).await?;
            let landing = tokio::select! {
                biased;
                Some(text) = listing.player.dismissed() => Err(access::Denial { outcome: "dismissed", text }.into()),
                landing = self.find_backend(&mut client, &listing.player) => landing,
            };
            Ok((landing?, listing))
        };
        let result: Result<_, Refusal> = tokio::select! {
            biased;
            () = shutdown.begun() => Err(Refusal::ShuttingDown),
            result = attempt => result,
        };
        let outcome = result.as_ref().map_or_else(Refusal::outcome, |_| "joined");
        counter!("tickwarden_logins_total", "outcome" => outcome).increment(1);

        match result {
            Ok((landing, listing)) => {
                let Ok(client) = client.into_endpoint() else {
                    return warn!(player, "cannot hand the connection to a worker");
                };
                let (backend, inspected) = (&landing.reservation.backend.name, landing.is_inspected());
                let (proxy, player) = (self.proxy.clone(), listing.player.clone());
                info!(player = player.identity.name, %peer, backend, protocol, inspected, uuid = %player.identity.uuid, "joined");
                proxy.chronicle.publish(serde_json::json!({ "by": player.identity.name, "via": "game", "action": "join", "backend": backend }));
                player.mailbox.start(Arrival { proxy, listing, client, landing, ticket, shutdown });
            }
            Err(refusal) => {
                match &refusal {
                    Refusal::Client(error) => debug!(player, %peer, "login abandoned: {error}"),
                    // A banned address can knock all day.
                    Refusal::TooManyLogins | Refusal::Denied(_) if player.is_empty() => {
                        debug!(%peer, "login refused: {refusal}")
                    }
                    _ if refusal.is_about_a_backend() => {}
                    _ if refusal.needs_admin() => {
                        warn!(player, cause = refusal.detail(), "login failed: {refusal}")
                    }
                    _ => info!(player, %peer, "login refused: {refusal}"),
                }
                let packet = match refusal {
                    Refusal::Kicked { packet, .. } => packet,
                    _ => login::disconnect(&refusal.text(), protocol),
                };
                let _ = timeout(FAREWELL_DEADLINE, client.write(&packet)).await;
                client.close().await;
            }
        }
    }

    /// `name` is set as soon as it is known, for the log.
    async fn admit(
        &self,
        client: &mut Link,
        route: Route,
        handshake: Handshake,
        name: &mut String,
        ticket: &mut Ticket,
    ) -> Result<Listing, Refusal> {
        let (config, protocol) = (self.proxy.config(), handshake.protocol);
        // It counts once the client has done its part, so that idle sockets cannot use up the total.
        if !ticket.has_room(&config.connections, Quota::Logins) {
            return Err(Refusal::TooManyLogins);
        } else if protocol < since::V1_8 {
            return Err(Refusal::TooOld);
        } else if !config.listen.allow_uninspected
            && !config.backends.keys().any(|name| config.inspects(protocol, name))
        {
            return Err(Refusal::Uninspected);
        } else if handshake.intent == Intent::Transfer && config.listen.transfers == Transfers::Refuse {
            return Err(Refusal::NoTransfers);
        }
        access::check_bans(&self.proxy, &config, None, route.player.ip())?;
        let identify = self.identify(client, protocol, route.player.ip(), &config, name, ticket);
        let (start, profile) = timeout(config.connections.deadlines.authentication, identify)
            .await
            .map_err(LinkError::from)??;
        if !ticket.settle() {
            return Err(Refusal::Full);
        }
        let identity = Identity {
            uuid: profile.uuid,
            name: profile.name.clone(),
            is_verified: config.listen.online_mode,
        };
        let credentials = Credentials { handshake, route, start, profile, answers: Answers::default() };
        let player = Player::new(identity, credentials, self.proxy.workers.mailbox());
        // Maintenance may have begun while the session server was asked.
        Ok(access::admit(&self.proxy, &self.proxy.config(), player).await?)
    }

    async fn find_backend(&self, client: &mut Link, player: &Arc<Player>) -> Result<Landing, Refusal> {
        let (config, host) = (self.proxy.config(), player.credentials.handshake.host_name());
        let itinerary =
            Itinerary::new(&self.proxy, &config, config.route(&host)).open_to(&config, &player.identity);
        let found = search(&self.proxy, &config, player, itinerary, &mut ClientSide::joining(client)).await?;
        let to = &found.reservation.backend.name;
        let note =
            found.detour.as_ref().map(|(from, refusal)| note_of_move(&config, from, to, &refusal.text()));
        found.into_landing(note)
    }

    async fn identify(
        &self,
        client: &mut Link,
        protocol: i32,
        address: IpAddr,
        config: &Config,
        name: &mut String,
        ticket: &mut Ticket,
    ) -> Result<(LoginStart, Profile), Refusal> {
        let packet = client.read(MAX_EARLY_FRAME_BYTES).await?;
        let mut start = LoginStart::decode(&packet, protocol).map_err(LinkError::from)?;
        if !login::is_player_name(&start.name) {
            return Err(Refusal::BadName);
        }
        name.clone_from(&start.name);
        let profile = match config.listen.online_mode {
            true => self.authenticate(client, protocol, address, &start, config, ticket).await?,
            false => {
                ticket.queue(&config.connections, Quota::Logins).await;
                Profile { uuid: offline_uuid(name), name: name.clone(), properties: Vec::new() }
            }
        };
        // The server gets the verified identity, never the client's claim.
        start.name.clone_from(&profile.name);
        start.uuid = start.uuid.map(|_| profile.uuid);
        Ok((start, profile))
    }

    async fn authenticate(
        &self,
        client: &mut Link,
        protocol: i32,
        address: IpAddr,
        start: &LoginStart,
        config: &Config,
        ticket: &mut Ticket,
    ) -> Result<Profile, Refusal> {
        let exchange = self.key_exchanges.for_protocol(protocol);
        let offer = exchange.offer(protocol);
        client.write(&offer.request).await?;
        let response = client.read(MAX_EARLY_FRAME_BYTES).await?;
        ticket.renew();
        ticket.queue(&config.connections, Quota::Logins).await;
        let agreement = exchange.conclude(&offer, &response, start, protocol).map_err(LinkError::from)?;
        // The client is already encrypting, so even a refusal has to be encrypted.
        client.encrypt(agreement.clientbound, agreement.serverbound);
        let server_id = agreement.server_id.ok_or(Refusal::NotAuthenticated)?;
        // Made-up logins would otherwise spend the session server's patience with this proxy.
        ticket.queue(&config.connections, Quota::FailedLogins).await;
        let (server, ip) =
            (&config.listen.session_server, config.listen.prevent_proxy_connections.then_some(address));
        let verdict = self.session_server.has_joined(server, &start.name, &server_id, ip).await;
        if !matches!(verdict, Err(Refusal::NotAuthenticated)) {
            ticket.acquit();
        }
        verdict
    }
}

/// The UUID that a server in offline mode derives from a name.
pub(crate) fn offline_uuid(name: &str) -> Uuid {
    uuid::Builder::from_md5_bytes(Md5::digest(format!("OfflinePlayer:{name}")).into()).into_uuid()
}

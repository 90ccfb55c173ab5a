//! A player's login, from the handshake until a worker takes over.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use tickwarden_config::{Config, Grant, Identity, Quota, SecondLogin, Transfers};
use tickwarden_core::events::Event;
use tickwarden_core::feature;
use tickwarden_core::player::{Denial, DirectoryEntry, Player, offline_uuid};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::{self, LoginStart};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::since;
use tokio::time::timeout;
use tracing::{debug, info, warn};

use super::{Listener, MAX_EARLY_FRAME_BYTES};
use crate::connection::{Link, LinkError, Permit, Route};
use crate::login::{
    Answers, BackendConnection, ClientSide, Credentials, Profile, Refusal, note_of_move, search,
};
use crate::relay::{NewSession, SessionGuards, WorkerMailbox};
use crate::routing::BackendOrder;

const FAREWELL_DEADLINE: Duration = Duration::from_secs(2);

/// How long a second login waits for the first to be let go by its server.
const REPLACEMENT_PATIENCE: Duration = Duration::from_secs(10);

impl Listener {
    pub(crate) async fn log_in(
        &self,
        mut client: Link,
        route: Route,
        handshake: Handshake,
        mut permit: Permit,
    ) {
        let (peer, protocol, shutdown) = (route.player, handshake.protocol, self.proxy.tasks.shutdown());
        let mut player = String::new();
        let attempt = async {
            let (directory_entry, credentials, mailbox) =
                self.admit(&mut client, route, handshake, &mut player, &mut permit).await?;
            let connection = tokio::select! {
                biased;
                Some(text) = directory_entry.player.dismissed() => Err(Denial { outcome: "dismissed", text }.into()),
                connection = self.find_backend(&mut client, &credentials) => connection,
            };
            Ok((connection?, directory_entry, credentials, mailbox))
        };
        let result: Result<_, Refusal> = tokio::select! {
            biased;
            () = shutdown.begun() => Err(Refusal::ShuttingDown),
            result = attempt => result,
        };
        let outcome = result.as_ref().map_or_else(Refusal::outcome, |_| "joined");
        counter!("tickwarden_logins_total", "outcome" => outcome).increment(1);

        match result {
            Ok((connection, directory_entry, credentials, mailbox)) => {
                let Ok(client) = client.into_endpoint() else {
                    return warn!(player, "cannot hand the connection to a worker");
                };
                let (backend, inspected) = (&connection.reservation.backend.name, connection.is_inspected());
                let (proxy, player) = (self.proxy.clone(), directory_entry.player.clone());
                info!(player = player.identity.name, %peer, backend, protocol, inspected, uuid = %player.identity.uuid, "joined");
                proxy.events.publish(Event::PlayerJoined {
                    player: player.identity.name.clone(),
                    backend: backend.clone(),
                });
                let holds = SessionGuards { directory_entry, permit, shutdown };
                mailbox.start(NewSession { proxy, client, connection, holds }, credentials);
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
        permit: &mut Permit,
    ) -> Result<(DirectoryEntry, Credentials, Arc<WorkerMailbox>), Refusal> {
        let (config, protocol) = (self.proxy.config(), handshake.protocol);
        // It counts once the client has done its part, so that idle sockets cannot use up the total.
        if !permit.has_room(&config.connections, Quota::Logins) {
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
        check_login(&self.proxy, &config, None, route.player.ip())?;
        let identify = self.identify(client, protocol, route.player.ip(), &config, name, permit);
        let (start, profile) = timeout(config.connections.deadlines.authentication, identify)
            .await
            .map_err(LinkError::from)??;
        if !permit.settle(&config) {
            return Err(Refusal::Full);
        }
        let identity = Identity {
            uuid: profile.uuid,
            name: profile.name.clone(),
            is_verified: config.listen.online_mode,
        };
        // Maintenance may have begun while the session server was asked.
        let (config, mailbox) = (self.proxy.config(), self.workers.mailbox());
        check_login(&self.proxy, &config, Some(&identity), route.player.ip())?;
        let player = Arc::new(Player::new(identity, handshake, route.player, mailbox.clone()));
        let entry = add_to_directory(&self.proxy, &config, player.clone()).await?;
        Ok((entry, Credentials { player, route, start, profile, answers: Answers::default() }, mailbox))
    }

    async fn find_backend(
        &self,
        client: &mut Link,
        credentials: &Credentials,
    ) -> Result<BackendConnection, Refusal> {
        let player = &credentials.player;
        let (config, host) = (self.proxy.config(), player.handshake.host_name());
        let order =
            BackendOrder::new(&self.proxy, &config, config.route(&host)).open_to(&config, &player.identity);
        let found =
            search(&self.proxy, &config, credentials, order, &mut ClientSide::joining(client)).await?;
        let to = &found.reservation.backend.name;
        let note =
            found.detour.as_ref().map(|(from, refusal)| note_of_move(&config, from, to, &refusal.text()));
        found.into_connection(note)
    }

    async fn identify(
        &self,
        client: &mut Link,
        protocol: i32,
        address: IpAddr,
        config: &Config,
        name: &mut String,
        permit: &mut Permit,
    ) -> Result<(LoginStart, Profile), Refusal> {
        let packet = client.read(MAX_EARLY_FRAME_BYTES).await?;
        let mut start = LoginStart::decode(&packet, protocol).map_err(LinkError::from)?;
        if !login::is_player_name(&start.name) {
            return Err(Refusal::BadName);
        }
        name.clone_from(&start.name);
        let profile = match config.listen.online_mode {
            true => self.authenticate(client, protocol, address, &start, config, permit).await?,
            false => {
                permit.queue(&config.connections, Quota::Logins).await;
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
        permit: &mut Permit,
    ) -> Result<Profile, Refusal> {
        let exchange = self.key_exchanges.for_protocol(protocol);
        let offer = exchange.offer(protocol);
        client.write(&offer.request).await?;
        let response = client.read(MAX_EARLY_FRAME_BYTES).await?;
        permit.renew();
        permit.queue(&config.connections, Quota::Logins).await;
        let agreement = exchange.conclude(&offer, &response, start, protocol).map_err(LinkError::from)?;
        // The client is already encrypting, so even a refusal has to be encrypted.
        client.encrypt(agreement.clientbound, agreement.serverbound);
        let server_id = agreement.server_id.ok_or(Refusal::NotAuthenticated)?;
        // Made-up logins would otherwise spend the session server's patience with this proxy.
        permit.queue(&config.connections, Quota::FailedLogins).await;
        let (server, ip) =
            (&config.listen.session_server, config.listen.prevent_proxy_connections.then_some(address));
        let verdict = self.session_server.has_joined(server, &start.name, &server_id, ip).await;
        if !matches!(verdict, Err(Refusal::NotAuthenticated)) {
            permit.clear_penalty();
        }
        verdict
    }
}

/// Lists the player. An earlier session that makes way has left its server by then, so
/// that the two never hold the same belongings at once.
async fn add_to_directory(
    proxy: &Proxy,
    config: &Config,
    player: Arc<Player>,
) -> Result<DirectoryEntry, Denial> {
    let (identity, messages) = (&player.identity, &config.messages);
    let already_online = || Denial::new("already_online", &messages.already_online);
    let earlier = match config.second_login() {
        SecondLogin::Allow => Vec::new(),
        _ => proxy
            .players
            .matching(|other| other.identity.uuid == identity.uuid || other.has_name(&identity.name)),
    };
    if !earlier.is_empty() && config.second_login() == SecondLogin::Refuse {
        return Err(already_online());
    }
    let is_full = config.access.max_players.is_some_and(|max| proxy.players.count() >= max);
    if is_full && earlier.is_empty() && !config.permissions.of(identity).has(Grant::EnterAlways) {
        return Err(Denial::new("full", &messages.full));
    }
    let entry = proxy.players.add(player);
    for other in earlier {
        other.kick(Arc::new(Text::template(&messages.logged_in_elsewhere, &[])));
        timeout(REPLACEMENT_PATIENCE, other.gone()).await.map_err(|_| already_online())?;
    }
    Ok(entry)
}

fn check_login(
    proxy: &Proxy,
    config: &Config,
    player: Option<&Identity>,
    address: IpAddr,
) -> Result<(), Denial> {
    feature::all().try_for_each(|feature| feature.check_login(proxy, config, player, address))
}

//! A player's login, from the handshake until a worker takes over.

use std::time::Duration;

use md5::{Digest, Md5};
use metrics::counter;
use tickwarden_config::{Config, Forwarding, Identity, Quota};
use tickwarden_protocol::handshake::Handshake;
use tickwarden_protocol::login::{self, EncryptionResponse, LoginStart};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{Version, since};
use tokio::time::timeout;
use tracing::{debug, info, warn};
use uuid::Uuid;

use super::backend_login::BackendLogin;
use super::link::{Link, LinkError};
use super::proxy_protocol::Route;
use super::refusal::Refusal;
use super::session_server::Profile;
use super::{Admission, MAX_EARLY_FRAME_BYTES, Ticket};
use crate::relay::Arrival;

const FAREWELL_DEADLINE: Duration = Duration::from_secs(2);

impl Admission {
    pub(super) async fn log_in(
        &self,
        mut client: Link,
        route: Route,
        handshake: &Handshake,
        mut ticket: Ticket,
    ) {
        let (config, peer) = (self.proxy.config(), route.player);
        let (backend, settings) = config.route(&handshake.host_name());
        let mut shutdown = self.proxy.shutdown();
        let (mut player, mut uuid) = (String::new(), Uuid::nil());
        let deadlines = &config.connections.deadlines;
        let attempt = async {
            // It counts once the client has done its part, so that idle sockets cannot use up the total.
            if !ticket.has_room(&config.connections, Quota::Logins) {
                return Err(Refusal::TooManyLogins);
            }
            let identify = self.identify(
                &mut client,
                handshake.protocol,
                &config,
                settings.forwarding,
                &mut player,
                &mut ticket,
            );
            let (start, profile) =
                timeout(deadlines.authentication, identify).await.map_err(LinkError::from)??;
            if !ticket.settle() {
                return Err(Refusal::Full);
            }
            uuid = profile.uuid;
            let login = BackendLogin { settings, listen: &config.listen, handshake, start, profile, route };
            timeout(deadlines.backend_login, login.run(&mut client)).await.map_err(LinkError::from)?
        };
        let result = tokio::select! {
            biased;
            () = shutdown.begun() => Err(Refusal::ShuttingDown),
            result = attempt => result,
        };
        let outcome = result.as_ref().map_or_else(Refusal::outcome, |_| "joined");
        counter!("tickwarden_logins_total", "outcome" => outcome).increment(1);

        match result {
            Ok(accepted) => {
                let (Ok(client), Ok(server)) = (client.into_endpoint(), accepted.server.into_endpoint())
                else {
                    return warn!(player, "cannot hand the connection to a worker");
                };
                let version = Version::find(handshake.protocol);
                let inspected = version.is_some_and(Version::is_inspected);
                info!(player, %peer, backend, protocol = handshake.protocol, inspected, "joined");
                let identity = Identity { uuid, name: player, is_verified: config.listen.online_mode };
                let (proxy, uuid, login_success) =
                    (self.proxy.clone(), accepted.uuid, accepted.login_success);
                let (seat, player) =
                    proxy.backend(backend).seat(identity.clone(), uuid, inspected, proxy.workers.mailbox());
                player.mailbox.start(Arrival {
                    proxy,
                    identity,
                    uuid,
                    version,
                    client,
                    server,
                    login_success,
                    seat,
                    ticket,
                    shutdown,
                });
            }
            Err(refusal) => {
                let (address, cause) = (&settings.address, refusal.detail());
                match &refusal {
                    Refusal::Client(error) => debug!(player, %peer, "login abandoned: {error}"),
                    Refusal::TooManyLogins => debug!(%peer, "login refused: {refusal}"),
                    _ if refusal.needs_admin() => {
                        warn!(player, backend, %address, cause, "login failed: {refusal}")
                    }
                    _ => info!(player, %peer, "login refused: {refusal}"),
                }
                let packet = match refusal {
                    Refusal::Kicked { packet, .. } => packet,
                    _ => login::disconnect(&Text::plain(refusal.to_string())),
                };
                let _ = timeout(FAREWELL_DEADLINE, client.write(&packet)).await;
                client.close().await;
            }
        }
    }

    /// Finds out who the client is. `name` is set as soon as it is known, for the log.
    async fn identify(
        &self,
        client: &mut Link,
        protocol: i32,
        config: &Config,
        forwarding: Forwarding,
        name: &mut String,
        ticket: &mut Ticket,
    ) -> Result<(LoginStart, Profile), Refusal> {
        if protocol < since::V1_8 {
            return Err(Refusal::TooOld);
        }
        if !config.listen.allow_uninspected && !Version::find(protocol).is_some_and(Version::is_inspected) {
            return Err(Refusal::Uninspected);
        }
        if forwarding == Forwarding::Velocity && protocol < since::V1_13 {
            return Err(Refusal::TooOldForVelocity);
        }
        let packet = client.read(MAX_EARLY_FRAME_BYTES).await?;
        let mut start = LoginStart::decode(&packet, protocol).map_err(LinkError::from)?;
        if !(1..=16).contains(&start.name.len()) || !start.name.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Refusal::BadName);
        }
        name.clone_from(&start.name);
        let profile = match config.listen.online_mode {
            true => self.authenticate(client, protocol, &start, config, ticket).await?,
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
        start: &LoginStart,
        config: &Config,
        ticket: &mut Ticket,
    ) -> Result<Profile, Refusal> {
        let challenge: [u8; 4] = rand::random();
        client.write(&login::encryption_request(self.key.public_der(), &challenge, protocol)).await?;
        let packet = client.read(MAX_EARLY_FRAME_BYTES).await?;
        let response = EncryptionResponse::decode(&packet, protocol).map_err(LinkError::from)?;
        ticket.renew();
        ticket.queue(&config.connections, Quota::Logins).await;
        let secret = self.key.shared_secret(&response);
        // The client is already encrypting, so even a refusal has to be encrypted.
        client.encrypt(secret);
        if !self.key.proves_challenge(&response.proof, &challenge, start.chat_key.as_ref()) {
            return Err(Refusal::NotAuthenticated);
        }
        let server_id = self.key.server_id(&secret);
        // Made-up logins would otherwise spend the session server's patience with this proxy.
        ticket.queue(&config.connections, Quota::FailedLogins).await;
        let verdict =
            self.session_server.has_joined(&config.listen.session_server, &start.name, &server_id).await;
        if !matches!(verdict, Err(Refusal::NotAuthenticated)) {
            ticket.acquit();
        }
        verdict
    }
}

/// The UUID that a server in offline mode derives from a name.
pub(super) fn offline_uuid(name: &str) -> Uuid {
    uuid::Builder::from_md5_bytes(Md5::digest(format!("OfflinePlayer:{name}")).into()).into_uuid()
}

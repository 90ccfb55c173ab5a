//! Wakes a sleeping backend for a player who has been let in, and holds them until it is ready.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::Config;
use tickwarden_core::backend::Backend;
use tickwarden_core::player::{Denial, Notice, Player, offline_uuid};
use tickwarden_core::tasks::blocking;
use tickwarden_process::Folder;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::since;
use tokio::time::timeout;
use tracing::info;

use super::client_side::ClientSide;
use super::refusal::Refusal;

/// Before 1.13 nothing can be sent to a client that is logging in, and it gives up after 30 seconds.
const OLD_CLIENTS_PATIENCE: Duration = Duration::from_secs(20);

pub(crate) async fn wake(
    config: &Config,
    backend: &Backend,
    player: &Player,
    client: &mut ClientSide<'_>,
) -> Result<(), Refusal> {
    let (settings, status, identity) = (&config.backends[&backend.name], backend.status(), &player.identity);
    let Some(process) = settings.process.as_ref().filter(|_| !status.is_awake()) else { return Ok(()) };
    if !status.is_available {
        return Err(Refusal::BackendStopped);
    }
    if let Some(folder) = settings.directory().filter(|_| status.is_asleep).map(Folder::new) {
        let (name, uuids) = (
            identity.name.clone(),
            [identity.uuid, offline_uuid(&identity.name)].map(|uuid| uuid.to_string()),
        );
        if !blocking(move || folder.may_admit(&name, &uuids)).await {
            let text = Arc::new(Text::template(&config.messages.not_allowed, &[]));
            return Err(Denial { outcome: "not_allowed", text }.into());
        }
    }
    info!(player = identity.name, backend = backend.name, "waiting for the server");
    let can_be_held = player.handshake.protocol >= since::V1_13;
    let limit =
        if can_be_held { process.start_timeout } else { process.start_timeout.min(OLD_CLIENTS_PATIENCE) };
    if matches!(client, ClientSide::Playing) {
        player
            .tell(Notice::Chat(Arc::new(Text::template(&config.messages.waking, &[("to", &backend.name)]))));
    }
    match client.hold(can_be_held, timeout(limit, backend.wake())).await? {
        Ok(true) => Ok(()),
        Ok(false) => Err(Refusal::BackendStopped),
        Err(_) => Err(Refusal::StillStarting),
    }
}

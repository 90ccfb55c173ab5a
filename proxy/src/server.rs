//! Start-up and shutdown.
//!
//! This thread runs everything but forwarding: logins, pings, the rules, the consoles and HTTP.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tickwarden_cipher::Engine;
use tickwarden_core::config_file::ConfigFile;
use tickwarden_core::proxy::Listening;
use tickwarden_core::{lifecycle, reload, telemetry};
use tickwarden_protocol::text::Text;
use tokio::time::timeout;
use tracing::info;

use crate::connection::{FileBudget, bind};
use crate::listener::Listener;
use crate::login::SHUTDOWN_MESSAGE;
use crate::relay::Workers;
use crate::signals::{self, Signals};
use crate::{admin_address, runtime, terminal};

/// How long players get to receive their last packets, and a running command to finish. With the six seconds
/// for frozen blocks, it is within the ten after which Docker kills a container.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

pub(crate) fn run(path: &Path) -> anyhow::Result<()> {
    let runtime = runtime::new()?;
    let result = runtime.block_on(serve(path));
    // A name look-up that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

async fn serve(path: &Path) -> anyhow::Result<()> {
    let Signals { stop, reload: requests } = signals::listen()?;
    let file = ConfigFile::open(path)?;
    let config = file.first_config();
    let files = FileBudget::new(Workers::count(config));
    telemetry::install()?;
    let player_socket = bind(&config.listen.address, "listen.address").await?;
    let admin_socket = bind(&config.admin.address, "admin.address").await?;
    let (listen, admin) = (player_socket.local_addr()?, admin_socket.local_addr()?);

    let listening = Listening { players: listen, admin, max_admin_connections: files.admin_connections() };
    let proxy = lifecycle::start(file, Some(listening)).await?;
    let listener = Listener::new(proxy.clone(), Workers::start(&proxy)?, files)?;
    let (cipher, max_players) = (Engine::best().name(), listener.max_players());
    listener.start(player_socket);
    admin_address::start(&proxy, admin_socket, files.admin_connections());
    #[cfg(unix)]
    terminal::start_serving(&proxy, files.terminal_connections());
    let watched = proxy.clone();
    proxy.tasks.keep_running("config-file", move || reload::watch(watched.clone(), requests.clone()));
    info!(%listen, %admin, cipher, max_players, "Tickwarden {} is ready", env!("CARGO_PKG_VERSION"));

    stop.await;
    info!("shutting down");
    lifecycle::begin_shutdown(&proxy).await;
    let message = Arc::new(Text::plain(SHUTDOWN_MESSAGE));
    proxy.players.matching(|_| true).iter().for_each(|player| player.kick(message.clone()));
    let _ = timeout(SHUTDOWN_GRACE, proxy.tasks.finished()).await;
    lifecycle::stop(&proxy).await;
    Ok(())
}

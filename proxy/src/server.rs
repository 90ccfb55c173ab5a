//! Start-up and shutdown.
//!
//! This thread runs everything but forwarding: logins, pings, the rules, the consoles and HTTP.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tickwarden_cipher::Engine;
use tickwarden_config::Address;
use tickwarden_protocol::text::Text;
use tokio::net::{TcpListener, TcpSocket, UdpSocket, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tracing::{info, warn};

use crate::admin::Office;
use crate::admission::{Admission, SessionForwarding};
use crate::chronicle::Chronicle;
use crate::enforcement::save_claims;
use crate::network::{access, query};
use crate::proxy::Proxy;
use crate::relay::Workers;
use crate::reload::ConfigFile;
use crate::signals::{self, Signals};
use crate::store::Store;
use crate::{admin, choices, telemetry};

/// How long players get to receive their last packets, and a running command to finish.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);
/// With the grace above, within the ten seconds after which Docker kills a container.
const THAW_GRACE: Duration = Duration::from_secs(6);
const WEBHOOK_GRACE: Duration = Duration::from_secs(2);
pub(crate) const SHUTDOWN_MESSAGE: &str = "The proxy is shutting down.";

pub(crate) fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().on_thread_start(yield_to_workers).build()
}

pub(crate) fn run(path: &Path) -> anyhow::Result<()> {
    let runtime = runtime()?;
    let result = runtime.block_on(serve(path));
    // A name look-up that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// For the pool that runs searches, backups and disk writes. Only Linux keeps a priority for each thread.
fn yield_to_workers() {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{getpriority_process, setpriority_process};
        let _ = getpriority_process(None).and_then(|niceness| setpriority_process(None, niceness + 10));
    }
}

async fn serve(path: &Path) -> anyhow::Result<()> {
    let Signals { stop, reload } = signals::listen()?;
    let (file, config) = ConfigFile::open(path)?;
    let file_limit = raise_open_file_limit();
    let metrics = telemetry::Metrics::install()?;
    let players = bind(&config.listen.address, "listen.address").await?;
    let http = bind(&config.admin.address, "admin.address").await?;
    let queries = match &config.server_list.query {
        Some(query) => Some(
            UdpSocket::bind(query.address.pair())
                .await
                .with_context(|| unusable(&query.address, "server-list.query"))?,
        ),
        None => None,
    };
    // Before any managed server starts, since one from 26.3 asks there at once.
    let sessions = SessionForwarding::default();
    sessions.follow(&config).await.into_iter().next().map_or(Ok(()), Err)?;
    let query = queries.as_ref().map(UdpSocket::local_addr).transpose()?.map(tracing::field::display);
    let (listen, admin) = (players.local_addr()?, http.local_addr()?);

    let (store, saved) = Store::open(&config.state_dir)?;
    let workers = Workers::start(config.listen.workers)?;
    let (chronicle, writer) = Chronicle::start(&config.state_dir);
    let proxy = Proxy::start(config, workers, chronicle, Office::new(file, admin), store, saved, sessions);
    let admission = Arc::new(Admission::new(proxy.clone(), file_limit)?);
    access::load_bans(&proxy).await?;
    tokio::spawn(access::enforce(proxy.clone()));
    if let Some(socket) = queries {
        tokio::spawn(query::serve(socket, proxy.clone(), listen));
    }
    tokio::spawn(choices::keep_saved(proxy.clone()));
    tokio::spawn(admin::http::serve(http, proxy.clone(), metrics));
    tokio::spawn(admin::history::keep(proxy.clone()));
    #[cfg(unix)]
    admin::terminal::start_serving(&proxy);
    let (cipher, max_players) = (Engine::best().name(), admission.max_players());
    info!(%listen, %admin, query, cipher, max_players, "Tickwarden {} is ready", env!("CARGO_PKG_VERSION"));

    tokio::select! {
        () = admission.accept(players) => {}
        () = admission.report_refusals() => {}
        () = proxy.office.file.watch(&proxy, reload) => {}
        () = stop => {}
    }

    info!("shutting down");
    proxy.begin_shutdown();
    // While the players are still there, since they keep the chunks loaded.
    if timeout(THAW_GRACE, proxy.thawed()).await.is_err() {
        warn!("not all frozen blocks were put back in time; the next start will do it");
    }
    let farewell = Arc::new(Text::plain(SHUTDOWN_MESSAGE));
    proxy.roster.matching(|_| true).iter().for_each(|player| player.kick(farewell.clone()));
    let _ = timeout(SHUTDOWN_GRACE, proxy.drained()).await;
    for backend in proxy.backends() {
        save_claims(&proxy, &backend).await.unwrap_or_else(|error| warn!("{error:#}"));
    }
    choices::save(&proxy).await.unwrap_or_else(|error| warn!("{error:#}"));
    let closing = proxy.stewards().into_iter().map(|steward| async move { steward.close().await });
    closing.collect::<JoinSet<()>>().join_all().await;
    writer.finish().await;
    let _ = timeout(WEBHOOK_GRACE, proxy.webhooks.sent()).await;
    Ok(())
}

pub(crate) async fn bind(address: &Address, key: &str) -> anyhow::Result<TcpListener> {
    let listen = async {
        let address = lookup_host(address.pair()).await?.next().context("the name has no address")?;
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        // On Windows this option would let another program take the port.
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        // After a restart every player reconnects at once.
        anyhow::Ok(socket.listen(4096)?)
    };
    listen.await.with_context(|| unusable(address, key))
}

fn unusable(address: &Address, key: &str) -> String {
    format!("cannot listen on {address}; free that port or change {key}")
}

/// Each player takes two sockets, and the usual soft limit is 1,024.
#[cfg(unix)]
fn raise_open_file_limit() -> u64 {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

#[cfg(not(unix))]
fn raise_open_file_limit() -> u64 {
    u64::MAX
}

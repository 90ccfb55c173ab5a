//! Keeps one backend's placement counts current and on the disk, away from the forwarding threads.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use crate::backend::Backend;
use crate::proxy::Proxy;
use crate::store::Outage;

/// A kill loses at most this much of the counts.
const INTERVAL: Duration = Duration::from_millis(500);

pub(super) async fn run(proxy: Arc<Proxy>, backend: Arc<Backend>) {
    let mut shutdown = proxy.shutdown();
    let mut outage = Outage::new("placement counts are kept in memory");
    while timeout(INTERVAL, shutdown.begun()).await.is_err() {
        if !proxy.config().placement.is_empty() {
            for world in backend.worlds.occupied() {
                let positions: Vec<_> =
                    backend.players_in(&world).into_iter().map(|(_, place)| place).collect();
                backend.ledger.lock().claims.sweep(&world, &positions);
            }
        }
        outage.note(save(&proxy, &backend).await);
    }
}

pub(crate) async fn save(proxy: &Proxy, backend: &Backend) -> anyhow::Result<()> {
    let chunks = backend.ledger.lock().claims.take_unsaved();
    if chunks.is_empty() {
        return Ok(());
    }
    let keys: Vec<_> = chunks.iter().map(|(world, chunk, _)| (world.clone(), *chunk)).collect();
    proxy.store.save_claims(&backend.name, chunks).await.inspect_err(|_| {
        let mut ledger = backend.ledger.lock();
        keys.iter().for_each(|(world, chunk)| ledger.claims.mark_unsaved(world, *chunk));
    })
}

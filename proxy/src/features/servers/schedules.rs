//! What happens by the clock: schedules, and the repair of what a killed proxy left.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use jiff::{SignedDuration, Timestamp};
use tickwarden_backup::{Progress, has_interrupted_restore};
use tickwarden_config::Schedule;
use tickwarden_core::backend::ServerState;
use tickwarden_core::tasks;
use tokio::task::JoinHandle;
use tokio::time::sleep;
use tracing::warn;

use super::backups::Trigger;
use super::events::ServerEvent;
use super::manager::ServerManager;
use super::orders::{Cause, Order};

const TICK: Duration = Duration::from_millis(500);
const REPAIR_INTERVAL: Duration = Duration::from_secs(15);
/// A clock that is set back by less repeats nothing.
const LONGEST_STEP_BACK: SignedDuration = SignedDuration::from_hours(1);

pub(super) async fn run(manager: Arc<ServerManager>) {
    let (mut checked, mut console, mut repair) = (Timestamp::now(), None, None::<JoinHandle<Option<()>>>);
    let mut backups = HashMap::<String, JoinHandle<Option<()>>>::new();
    while !*manager.is_closing.borrow() {
        let (config, now) = (manager.config(), Timestamp::now());
        if let Some(settings) = config.backends.get(manager.name()) {
            let is_due = |schedule: &Schedule| schedule.is_due(checked, now);
            for entry in settings.events.scheduled.iter().filter(|entry| is_due(&entry.at)) {
                manager.events.push(ServerEvent::Due(entry.run.clone()));
            }
            for plan in settings.backups.iter().filter(|plan| plan.schedule.as_ref().is_some_and(is_due)) {
                if backups.get(&plan.name).is_none_or(JoinHandle::is_finished) {
                    let backup = manager.back_up(plan.clone(), Trigger::Schedule, Progress::default());
                    backups.insert(plan.name.clone(), tasks::spawn("backup", async { _ = backup.await }));
                } else {
                    warn!(
                        backend = manager.name(),
                        name = plan.name,
                        "no backup, since the one before has not ended"
                    );
                }
            }
            if settings.process.as_ref().and_then(|process| process.restart.as_ref()).is_some_and(is_due) {
                manager.orders.suggest(Order::Stop(Cause::ScheduledRestart));
            }
        }
        // Of a server that others run, the proxy sees no start but a new connection to its console.
        let connection = manager.backend.console().and_then(|console| console.connection());
        if std::mem::replace(&mut console, connection) != connection
            && connection.is_some()
            && manager.backend.status().state == ServerState::Unmanaged
        {
            manager.events.push(ServerEvent::Started);
        }
        if let Some(folder) = manager.folder().filter(|_| repair.as_ref().is_none_or(JoinHandle::is_finished))
        {
            let manager = manager.clone();
            repair = Some(tasks::spawn("repair", async move {
                let mut repaired = manager.repair_saving(&folder).await.context("saving may still be off");
                if has_interrupted_restore(&folder) {
                    repaired = manager.clone().repair_restore(folder).await.and(repaired);
                }
                if let Err(error) = repaired {
                    warn!(backend = manager.name(), "{error:#}");
                    sleep(REPAIR_INTERVAL).await;
                }
            }));
        }
        if now > checked || checked.duration_since(now) > LONGEST_STEP_BACK {
            checked = now;
        }
        sleep(TICK).await;
    }
}

//! What happens by the clock: schedules, and the repair of what a killed proxy left.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use jiff::{SignedDuration, Timestamp};
use tickwarden_backup::{Progress, has_interrupted_restore};
use tickwarden_config::Schedule;
use tokio::task::JoinHandle;
use tokio::time::sleep;
use tracing::warn;

use super::backups::Trigger;
use super::events::Happening;
use super::life::{Cause, Order};
use super::{State, Steward};

const TICK: Duration = Duration::from_millis(500);
const REPAIR_INTERVAL: Duration = Duration::from_secs(15);
/// A clock that is set back by less repeats nothing.
const LONGEST_STEP_BACK: SignedDuration = SignedDuration::from_hours(1);

pub(super) async fn run(steward: Arc<Steward>) {
    let (mut checked, mut console, mut repair) = (Timestamp::now(), None, None::<JoinHandle<()>>);
    let mut backups = HashMap::<String, JoinHandle<()>>::new();
    while !*steward.is_closing.borrow() {
        let (config, now, life) = (steward.config(), Timestamp::now(), &steward.backend.life);
        if let Some(settings) = config.backends.get(steward.name()) {
            let is_due = |schedule: &Schedule| schedule.is_due(checked, now);
            for entry in settings.events.scheduled.iter().filter(|entry| is_due(&entry.at)) {
                life.events.push(Happening::Due(entry.run.clone()));
            }
            for plan in settings.backups.iter().filter(|plan| plan.schedule.as_ref().is_some_and(is_due)) {
                if backups.get(&plan.name).is_none_or(JoinHandle::is_finished) {
                    let backup = steward.back_up(plan.clone(), Trigger::Schedule, Progress::default());
                    backups.insert(plan.name.clone(), tokio::spawn(async { _ = backup.await }));
                } else {
                    warn!(
                        backend = steward.name(),
                        name = plan.name,
                        "no backup, since the one before has not ended"
                    );
                }
            }
            if settings.process.as_ref().and_then(|process| process.restart.as_ref()).is_some_and(is_due) {
                life.suggest(Order::Stop(Cause::ScheduledRestart));
            }
        }
        // Of a server that others run, the proxy sees no start but a new connection to its console.
        let connection = steward.backend.console().and_then(|console| console.connection());
        if std::mem::replace(&mut console, connection) != connection
            && connection.is_some()
            && life.standing().state == State::Unmanaged
        {
            life.events.push(Happening::Started);
        }
        if let Some(folder) = steward.folder().filter(|_| repair.as_ref().is_none_or(JoinHandle::is_finished))
        {
            let steward = steward.clone();
            repair = Some(tokio::spawn(async move {
                let mut repaired = steward.repair_saving(&folder).await.context("saving may still be off");
                if has_interrupted_restore(&folder) {
                    repaired = steward.clone().repair_restore(folder).await.and(repaired);
                }
                if let Err(error) = repaired {
                    warn!(backend = steward.name(), "{error:#}");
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

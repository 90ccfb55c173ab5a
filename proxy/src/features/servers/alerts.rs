//! What admins hear of their servers and backups.

use tickwarden_config::Topic;
use tickwarden_core::events::AlertKind;

pub(super) const SLOW_START: AlertKind =
    AlertKind { name: "slow_start", topic: Topic::Alerts, is_audited: false };
pub(super) const STOP_FORCED: AlertKind =
    AlertKind { name: "stop_forced", topic: Topic::Alerts, is_audited: true };
pub(super) const STOP_FAILED: AlertKind =
    AlertKind { name: "stop_failed", topic: Topic::Alerts, is_audited: true };
pub(super) const CRASH: AlertKind = AlertKind { name: "crash", topic: Topic::Crashes, is_audited: true };
pub(super) const CRASH_LOOP: AlertKind =
    AlertKind { name: "crash_loop", topic: Topic::Crashes, is_audited: true };
pub(super) const BACKUP_MADE: AlertKind =
    AlertKind { name: "backup_made", topic: Topic::Backups, is_audited: true };
pub(super) const BACKUP_FAILED: AlertKind =
    AlertKind { name: "backup_failed", topic: Topic::Backups, is_audited: true };
pub(super) const RESTORED: AlertKind =
    AlertKind { name: "restored", topic: Topic::Backups, is_audited: true };

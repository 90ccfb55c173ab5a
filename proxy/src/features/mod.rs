//! The features. Each depends on the core and on the modules beside this one, and never on another feature.

use tickwarden_core::feature::Feature;

mod access;
mod api;
mod audit;
mod census;
mod config_editor;
mod dashboard;
mod doctor;
mod farms;
mod health_checks;
mod history;
mod lag;
mod monitoring;
mod network;
mod placement;
mod players;
mod query;
mod redstone;
mod removal;
mod restore_ai;
mod selftest;
mod servers;
mod session_forwarding;
mod spawns;
mod status;
mod thinning;
mod tw_command;
mod webhooks;
mod world_reports;

/// The order is that of the help, of the hooks and of a shutdown. `placement` reserves a place for an action that
/// it lets pass, so it comes after the other limiters. `webhooks` waits for its last posts, so it is the last.
pub static FEATURES: &[&dyn Feature] = &[
    &status::StatusFeature,
    &world_reports::WorldReportsFeature,
    &removal::RemovalFeature,
    &farms::FarmsFeature,
    &redstone::RedstoneFeature,
    &placement::PlacementFeature,
    &spawns::SpawnsFeature,
    &restore_ai::RestoreAiFeature,
    &lag::LagFeature,
    &census::CensusFeature,
    &audit::AuditFeature,
    &players::PlayersFeature,
    &access::AccessFeature,
    &thinning::ThinningFeature,
    &network::NetworkFeature,
    &health_checks::HealthChecksFeature,
    &query::QueryFeature,
    &session_forwarding::SessionForwardingFeature,
    &config_editor::ConfigEditorFeature,
    &servers::ServersFeature,
    &doctor::DoctorFeature,
    &selftest::SelftestFeature,
    &history::HistoryFeature,
    &tw_command::TwCommandFeature,
    &api::ApiFeature,
    &dashboard::DashboardFeature,
    &monitoring::MonitoringFeature,
    &webhooks::WebhooksFeature,
];

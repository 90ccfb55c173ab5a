//! The `[messages]` section: what the proxy says to players.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::values::message;

#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Messages {
    /// For those with `notify`, about a lag machine.
    #[serde(deserialize_with = "message")]
    pub redstone_alert: String,
    /// For a player who uses frozen redstone.
    #[serde(deserialize_with = "message")]
    pub frozen_switch: String,
    /// About redstone that did not run again after a freeze.
    #[serde(deserialize_with = "message")]
    pub redstone_restart: String,
    /// When a chunk is at a placement limit.
    #[serde(deserialize_with = "message")]
    pub chunk_limit: String,
    /// When a player is at a placement limit.
    #[serde(deserialize_with = "message")]
    pub player_limit: String,
    /// When feeding is refused.
    #[serde(deserialize_with = "message")]
    pub pen_full: String,
    /// The kick for breaking a packet limit.
    #[serde(deserialize_with = "message")]
    pub too_many_packets: String,
    /// When the backend is down.
    #[serde(deserialize_with = "message")]
    pub server_offline: String,
    /// The refusal during maintenance.
    #[serde(deserialize_with = "message")]
    pub maintenance: String,
    /// The refusal of a player who is not on the allow list.
    #[serde(deserialize_with = "message")]
    pub not_allowed: String,
    /// The refusal at the limit on players.
    #[serde(deserialize_with = "message")]
    pub full: String,
    /// The refusal of a banned player.
    #[serde(deserialize_with = "message")]
    pub banned: String,
    /// The refusal of a second login.
    #[serde(deserialize_with = "message")]
    pub already_online: String,
    /// The kick when a second login replaces the first.
    #[serde(deserialize_with = "message")]
    pub logged_in_elsewhere: String,
    /// When a player was moved to another backend.
    #[serde(deserialize_with = "message")]
    pub moved: String,
    /// When a move to another backend failed.
    #[serde(deserialize_with = "message")]
    pub not_moved: String,
    /// While the server sleeps.
    #[serde(deserialize_with = "message")]
    pub server_sleeping: String,
    /// While the server starts.
    #[serde(deserialize_with = "message")]
    pub server_starting: String,
    /// The notice before a stop.
    #[serde(deserialize_with = "message")]
    pub server_stopping: String,
    /// The notice before a restart.
    #[serde(deserialize_with = "message")]
    pub server_restarting: String,
    /// For a player who waits for another backend to start.
    #[serde(deserialize_with = "message")]
    pub waking: String,
}

impl Default for Messages {
    fn default() -> Self {
        Self {
            redstone_alert: "&6[Tickwarden]&e Lag machine: {block} at {x} {y} {z} in {world}, {rate}. \
                Nearest player: {player}. Action: {action}."
                .into(),
            frozen_switch: "&cThis redstone ran too fast, and is frozen for {seconds} more seconds.".into(),
            redstone_restart:
                "&eRedstone that was frozen for running too fast has not been seen to run again. \
                Restart it at the {block} at {x} {y} {z} in {world}."
                    .into(),
            chunk_limit: "&cThis chunk is at its limit of {limit} for {rule}.".into(),
            player_limit: "&cYou are at your limit of {limit} for {rule}.".into(),
            pen_full: "&cThis pen is at its limit of {limit} for {type}.".into(),
            too_many_packets: "&cYour game sent too much at once ({type}).".into(),
            server_offline: "&cThe server is offline.".into(),
            maintenance: "&eThe server is closed for maintenance.".into(),
            not_allowed: "&cYou are not on this server's allow list.".into(),
            full: "&cThe server is full.".into(),
            banned: "&cYou are banned: {reason}\nThe ban ends: {until}".into(),
            already_online: "&cYou are already connected.".into(),
            logged_in_elsewhere: "&cYou logged in from another place.".into(),
            moved: "&eYou were moved from {from} to {to}: {reason}".into(),
            not_moved: "&cCannot connect you to {to}: {reason}".into(),
            server_sleeping: "&7The server is asleep. Join to wake it.".into(),
            server_starting: "&eThe server is starting.".into(),
            server_stopping: "The server stops in {seconds} seconds.".into(),
            server_restarting: "The server restarts in {seconds} seconds.".into(),
            waking: "&eWaking {to}. You will be moved when it is ready.".into(),
        }
    }
}

//! The `[messages]` section: what the proxy says to players.

use serde::Deserialize;

use crate::values::message;

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Messages {
    #[serde(deserialize_with = "message")]
    pub redstone_alert: String,
    #[serde(deserialize_with = "message")]
    pub frozen_switch: String,
    #[serde(deserialize_with = "message")]
    pub redstone_restart: String,
    #[serde(deserialize_with = "message")]
    pub chunk_limit: String,
    #[serde(deserialize_with = "message")]
    pub player_limit: String,
    #[serde(deserialize_with = "message")]
    pub pen_full: String,
    #[serde(deserialize_with = "message")]
    pub too_many_packets: String,
    #[serde(deserialize_with = "message")]
    pub server_offline: String,
    #[serde(deserialize_with = "message")]
    pub maintenance: String,
    #[serde(deserialize_with = "message")]
    pub not_allowed: String,
    #[serde(deserialize_with = "message")]
    pub full: String,
    #[serde(deserialize_with = "message")]
    pub banned: String,
    #[serde(deserialize_with = "message")]
    pub already_online: String,
    #[serde(deserialize_with = "message")]
    pub logged_in_elsewhere: String,
    #[serde(deserialize_with = "message")]
    pub moved: String,
    #[serde(deserialize_with = "message")]
    pub not_moved: String,
    #[serde(deserialize_with = "message")]
    pub server_sleeping: String,
    #[serde(deserialize_with = "message")]
    pub server_starting: String,
    #[serde(deserialize_with = "message")]
    pub server_stopping: String,
    #[serde(deserialize_with = "message")]
    pub server_restarting: String,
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

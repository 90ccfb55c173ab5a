//! What makes several servers one network: who is where, who may come, and which server is up.

pub(crate) mod access;
pub(crate) mod bans;
pub(crate) mod health;
mod itinerary;
pub(crate) mod plugin_channel;
pub(crate) mod query;
mod roster;
pub(crate) mod server_list;

pub(crate) use itinerary::{Itinerary, loss_by};
pub(crate) use roster::{Listing, Player, Roster};

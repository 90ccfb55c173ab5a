//! How a feature takes part in a player's session.
//!
//! A hook runs on a forwarding thread, so it must never wait. It is called only for what it has named in
//! [`Wants`], and a packet that nobody wants makes no call.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::{
    Block, BlockPos, ChunkPos, Config, Item, PluginChannel, Profile, RedstoneLimits, Rights,
};
use tickwarden_protocol::play::inventory::Hands;
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::text::Text;
use tickwarden_rules::redstone::Report;
use tickwarden_rules::world::{Entity, SiteView, View, World};

use crate::backend::Backend;
use crate::player::{ConnectRequest, Player};
use crate::proxy::Proxy;

/// Whose session it is, and where and when.
pub struct SessionContext {
    pub backend: Arc<Backend>,
    pub config: Arc<Config>,
    /// When the current batch of packets was read.
    pub now: Duration,
    pub player: Arc<Player>,
    pub rights: Rights,
    pub proxy: Arc<Proxy>,
}

impl SessionContext {
    pub fn plugin_channel(&self) -> PluginChannel {
        self.config.plugin_channel(self.player.handshake.has_forwarding())
    }
}

/// What the relay is to follow for one feature. By default nothing.
#[derive(Default)]
pub struct Wants {
    /// Play packets by their names, as in `[packets.types]`.
    pub player_packets: &'static [&'static str],
    pub server_packets: &'static [&'static str],
    /// Clicks on blocks and entities, the use of items, and digging.
    pub actions: bool,
    /// The world model is to know where these are. Any of them makes the relay read every chunk.
    pub blocks: Vec<Block>,
    /// For the blocks that any feature wants.
    pub block_changes: bool,
    /// Counts redstone changes against these.
    pub redstone_limits: Option<RedstoneLimits>,
    /// Tells new mobs from those that only come into sight, once the view has settled for this long.
    pub spawns_after: Option<Duration>,
    pub thinning: Option<Arc<Profile>>,
}

pub enum HookAnswer {
    Pass,
    /// The packet is dropped. For one of the player's, their screen is put right and they are told why.
    /// One that the connection cannot do without passes all the same.
    Refuse(Text),
    /// The packet is dropped, and the feature answers it itself.
    Consume,
}

/// What a player sees and holds as they act.
pub struct ActionScene<'a> {
    pub view: &'a View,
    /// Where the wanted blocks are.
    pub sites: &'a SiteView,
    pub player_id: i32,
    pub hands: &'a Hands,
    /// The player has just moved items, and the server may yet contradict what the client claimed.
    pub are_hands_unsure: bool,
    pub is_sneaking: bool,
    /// The action's sequence number, if it is higher than all before it.
    pub sequence: Option<i32>,
    /// A hook sets this to get [`SessionHook::action_outcome`] until then.
    pub outcomes_until: Duration,
}

/// Something from the server that may be the result of an action.
#[derive(Clone, Copy)]
pub enum ActionOutcome<'a> {
    Acknowledged {
        sequence: i32,
    },
    EntityAppeared(&'a Entity),
    /// In the hotbar or the off hand.
    StackShrank {
        slot: usize,
        item: Item,
        amount: u32,
    },
}

/// To a plugin's request on BungeeCord's channel.
pub enum BungeeResponse {
    Reply(Vec<u8>),
    /// Not by mail, which a kick in the server's next packet would overtake.
    Connect(ConnectRequest),
}

/// After a panic a hook is called no more, and the player plays on.
#[allow(unused_variables, reason = "the names are for those who override")]
pub trait SessionHook {
    fn player_packet(&mut self, session: &SessionContext, name: &str, fields: &[u8]) -> HookAnswer {
        HookAnswer::Pass
    }

    /// After the world model has seen it.
    fn server_packet(&mut self, session: &SessionContext, name: &str, fields: &[u8]) -> HookAnswer {
        HookAnswer::Pass
    }

    /// Gives the reason to refuse it, if there is one. Later hooks are then not asked.
    fn action(
        &mut self,
        session: &SessionContext,
        action: PlayerAction,
        scene: &mut ActionScene,
    ) -> Option<Text> {
        None
    }

    fn action_outcome(&mut self, session: &SessionContext, world: &World, outcome: ActionOutcome) {}

    fn chunk_loaded(
        &mut self,
        session: &SessionContext,
        world: &World,
        chunk: ChunkPos,
        blocks: &[(BlockPos, Block)],
    ) {
    }

    /// A block that nobody wants is `None`.
    fn block_changed(
        &mut self,
        session: &SessionContext,
        world: &World,
        position: BlockPos,
        old: Option<Block>,
        new: Option<Block>,
    ) {
    }

    fn redstone_over_limit(&mut self, session: &SessionContext, world: &Arc<World>, report: &Report) {}

    /// Every player who sees a spawn reports it.
    fn mobs_spawned(&mut self, session: &SessionContext, world: &Arc<World>, mobs: &[Entity]) {}

    /// The client held the session up, so the next packets are older than they look.
    fn client_stalled(&mut self) {}

    fn bungee_request(&mut self, session: &SessionContext, data: &[u8]) -> Option<BungeeResponse> {
        None
    }
}

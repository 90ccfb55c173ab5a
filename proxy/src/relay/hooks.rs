//! One session's hooks, and the table of the packets that they want.

use std::sync::Arc;
use std::time::Duration;

use tickwarden_config::{Block, Profile, RedstoneLimits};
use tickwarden_core::feature;
use tickwarden_core::hooks::{HookAnswer, SessionContext, SessionHook, Wants};
use tickwarden_core::tasks::catch_now;
use tickwarden_protocol::pipe::Verdict;
use tickwarden_protocol::version::{Direction, Version};

/// By packet id. No version has one above 255.
#[derive(Default)]
struct PacketSet([u64; 4]);

impl PacketSet {
    fn add(&mut self, version: Option<&Version>, direction: Direction, names: &[&str]) {
        let ids = names.iter().filter_map(|name| u8::try_from(version?.packet_id(direction, name)?).ok());
        ids.for_each(|id| self.0[usize::from(id / 64)] |= 1 << (id % 64));
    }

    #[inline(always)]
    fn has(&self, id: i32) -> bool {
        self.0.get(id as usize / 64).is_some_and(|bits| bits >> (id & 63) & 1 != 0)
    }
}

#[derive(Default)]
pub(super) struct Hooks {
    from_server: PacketSet,
    from_player: PacketSet,
    hooks: Vec<Hook>,
    pub(super) thinning: Option<Arc<Profile>>,
}

pub(super) struct Hook {
    feature: &'static str,
    hook: Box<dyn SessionHook>,
    player_packets: &'static [&'static str],
    server_packets: &'static [&'static str],
    pub(super) wants_actions: bool,
    pub(super) wants_block_changes: bool,
}

/// What the features want of the world model, together.
#[derive(Default)]
pub(super) struct Tracking {
    pub(super) blocks: Vec<Block>,
    pub(super) redstone_limits: Option<RedstoneLimits>,
    pub(super) spawns_after: Option<Duration>,
}

impl Hooks {
    /// Where two features want different limits, times or profiles, the first in the list counts.
    pub(super) fn new(
        session: &SessionContext,
        version: Option<&Version>,
        world: Option<&str>,
    ) -> (Self, Tracking) {
        let (mut all, mut tracking) = (Self::default(), Tracking::default());
        for feature in feature::all() {
            let mut wants = Wants::default();
            let Some(hook) = catch_now(feature.name(), || feature.session_hook(session, world, &mut wants))
            else {
                continue;
            };
            all.from_server.add(version, Direction::Clientbound, wants.server_packets);
            all.from_player.add(version, Direction::Serverbound, wants.player_packets);
            all.thinning = all.thinning.or(wants.thinning);
            tracking.blocks.extend(wants.blocks);
            tracking.redstone_limits = tracking.redstone_limits.or(wants.redstone_limits);
            tracking.spawns_after = tracking.spawns_after.or(wants.spawns_after);
            all.hooks.extend(hook.map(|hook| Hook {
                feature: feature.name(),
                hook,
                player_packets: wants.player_packets,
                server_packets: wants.server_packets,
                wants_actions: wants.actions,
                wants_block_changes: wants.block_changes,
            }));
        }
        all.hooks.shrink_to_fit();
        (all, tracking)
    }

    /// Asks those that want it in turn, until one has an answer.
    pub(super) fn ask<T>(
        &mut self,
        wants: impl Fn(&Hook) -> bool,
        mut call: impl FnMut(&mut dyn SessionHook) -> Option<T>,
    ) -> Option<T> {
        let mut answer = None;
        self.hooks.retain_mut(|own| {
            answer.is_some()
                || !wants(own)
                || catch_now(own.feature, || answer = call(&mut *own.hook)).is_some()
        });
        answer
    }

    pub(super) fn tell(&mut self, wants: impl Fn(&Hook) -> bool, mut call: impl FnMut(&mut dyn SessionHook)) {
        self.ask(wants, |hook| {
            call(hook);
            None::<()>
        });
    }

    #[inline(always)]
    pub(super) fn wants_from_server(&self, id: i32) -> bool {
        self.from_server.has(id)
    }

    #[cold]
    pub(super) fn server_packet(
        &mut self,
        session: &SessionContext,
        version: &Version,
        id: i32,
        fields: &[u8],
    ) -> Verdict {
        let name = version.packet_name(Direction::Clientbound, id).unwrap_or_default();
        let answer = self.ask(
            |hook| hook.server_packets.contains(&name),
            |hook| objection(hook.server_packet(session, name, fields)),
        );
        answer.map_or(Verdict::Forward, |_| Verdict::Swallow)
    }

    #[inline]
    pub(super) fn player_packet(
        &mut self,
        session: &SessionContext,
        id: i32,
        name: &str,
        fields: &[u8],
    ) -> Option<HookAnswer> {
        self.from_player.has(id).then(|| {
            self.ask(
                |hook| hook.player_packets.contains(&name),
                |hook| objection(hook.player_packet(session, name, fields)),
            )
        })?
    }
}

fn objection(answer: HookAnswer) -> Option<HookAnswer> {
    (!matches!(answer, HookAnswer::Pass)).then_some(answer)
}

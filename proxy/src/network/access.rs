//! Who may join and stay: bans, the allow list, maintenance, the limit on players, and second logins.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tickwarden_config::{Config, Grant, Identity, SecondLogin};
use tickwarden_protocol::text::Text;
use tokio::time::timeout;
use tracing::{info, warn};

use super::bans::{Ban, Target, unix_time};
use super::{Listing, Player};
use crate::proxy::Proxy;
use crate::store::Outage;

/// How soon a ban from the command line takes effect.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
/// How long a second login waits for the first to be let go by its server.
const REPLACEMENT_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
#[error("{}", text.to_plain().escape_debug())]
pub(crate) struct Denial {
    /// The label in `tickwarden_logins_total`.
    pub(crate) outcome: &'static str,
    pub(crate) text: Arc<Text>,
}

impl Denial {
    fn new(outcome: &'static str, template: &str) -> Self {
        Self { outcome, text: Arc::new(Text::template(template, &[])) }
    }
}

/// The bans as the state database had them at its mark.
#[derive(Default)]
pub(crate) struct Bans(Mutex<(Option<i64>, Vec<Ban>)>);

impl Bans {
    /// The database's mark does not move for what this process writes.
    pub(crate) fn note_change(&self) {
        self.0.lock().0 = None;
    }
}

/// Returns whether they have changed.
pub(crate) async fn load_bans(proxy: &Proxy) -> anyhow::Result<bool> {
    let known = proxy.bans.0.lock().0;
    let loaded = proxy.store.bans(known).await?;
    Ok(loaded.map(|(mark, bans)| *proxy.bans.0.lock() = (Some(mark), bans)).is_some())
}

/// Without `player`, only the address is checked.
pub(crate) fn check_bans(
    proxy: &Proxy,
    config: &Config,
    player: Option<&Identity>,
    address: IpAddr,
) -> Result<(), Denial> {
    let (now, bans) = (unix_time(), &mut proxy.bans.0.lock().1);
    let Some(ban) = bans.iter_mut().find(|ban| ban.applies_to(player, address) && ban.is_in_force(now))
    else {
        return Ok(());
    };
    if let (Target::Name(_), None, Some(player)) =
        (&ban.target, ban.account, player.filter(|player| player.is_verified))
    {
        let (store, target, account) =
            (proxy.store.clone(), ban.target.clone(), *ban.account.insert(player.uuid));
        tokio::spawn(async move {
            store.save_banned_account(target, account).await.inspect_err(|error| warn!("{error:#}"))
        });
    }
    let text = Text::template(&config.messages.banned, &[("reason", &ban.reason), ("until", &ban.end())]);
    Err(Denial { outcome: "banned", text: Arc::new(text) })
}

/// What holds for those who are playing, too.
fn check_standing(proxy: &Proxy, config: &Config, player: &Player) -> Result<(), Denial> {
    let (identity, messages) = (&player.identity, &config.messages);
    check_bans(proxy, config, Some(identity), player.credentials.route.player.ip())?;
    match config.permissions.of(identity).has(Grant::EnterAlways) {
        false if config.access.maintenance => Err(Denial::new("maintenance", &messages.maintenance)),
        false if !config.access.allows(identity) => Err(Denial::new("not_allowed", &messages.not_allowed)),
        _ => Ok(()),
    }
}

/// Puts the player on the roster. An earlier session that makes way has left its server by then, so
/// that the two never hold the same belongings at once.
pub(crate) async fn admit(proxy: &Proxy, config: &Config, player: Player) -> Result<Listing, Denial> {
    check_standing(proxy, config, &player)?;
    let (identity, messages) = (&player.identity, &config.messages);
    let already_online = || Denial::new("already_online", &messages.already_online);
    let earlier = match config.second_login() {
        SecondLogin::Allow => Vec::new(),
        _ => proxy
            .roster
            .matching(|other| other.identity.uuid == identity.uuid || other.has_name(&identity.name)),
    };
    if !earlier.is_empty() && config.second_login() == SecondLogin::Refuse {
        return Err(already_online());
    }
    let is_full = config.access.max_players.is_some_and(|max| proxy.roster.len() >= max);
    if is_full && earlier.is_empty() && !config.permissions.of(identity).has(Grant::EnterAlways) {
        return Err(Denial::new("full", &messages.full));
    }
    let listing = proxy.roster.list(player);
    for other in earlier {
        other.kick(Arc::new(Text::template(&messages.logged_in_elsewhere, &[])));
        timeout(REPLACEMENT_PATIENCE, other.gone()).await.map_err(|_| already_online())?;
    }
    Ok(listing)
}

/// Disconnects those whom a new ban or config shuts out.
pub(crate) async fn enforce(proxy: Arc<Proxy>) {
    let (mut configs, mut outage) = (proxy.watch_config(), Outage::new("the bans stay as they were"));
    loop {
        let has_new_config = timeout(POLL_INTERVAL, configs.changed()).await.is_ok();
        let has_new_bans = outage.note(load_bans(&proxy).await) == Some(true);
        if !has_new_config && !has_new_bans {
            continue;
        }
        let config = proxy.config();
        for player in proxy.roster.matching(|_| true) {
            if let Err(denial) = check_standing(&proxy, &config, &player) {
                info!(player = player.identity.name, "shut out: {denial}");
                player.kick(denial.text);
            }
        }
    }
}

//! Who may join and stay: bans, the allow list and maintenance.

mod bans;
mod commands;
mod table;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use bans::{Ban, Target};
use parking_lot::Mutex;
use tickwarden_config::{Config, Grant, Identity, Role};
use tickwarden_core::clock::unix_time;
use tickwarden_core::commands::{CommandEntry, Needs};
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::player::Denial;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::store::Outage;
use tickwarden_core::tasks;
use tickwarden_protocol::text::Text;
use tokio::time::timeout;
use tracing::{info, warn};

/// How soon a ban from the command line takes effect.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

pub(super) struct AccessFeature;

#[async_trait]
impl Feature for AccessFeature {
    fn name(&self) -> &'static str {
        "access"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::change::<commands::Ban>("ban", Role::Operator).offline(Needs::State),
            CommandEntry::change::<commands::Unban>("unban", Role::Operator).offline(Needs::State),
            CommandEntry::read::<commands::List>("bans", Role::Operator).offline(Needs::State),
        ]
    }

    fn migrations(&self) -> &'static [&'static str] {
        &[table::TABLE]
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        load_bans(proxy).await?;
        proxy.keep_running("bans", enforce);
        Ok(())
    }

    fn check_login(
        &self,
        proxy: &Proxy,
        config: &Config,
        player: Option<&Identity>,
        address: IpAddr,
    ) -> Result<(), Denial> {
        check_bans(proxy, config, player, address)?;
        let Some(player) = player else { return Ok(()) };
        match config.permissions.of(player).has(Grant::EnterAlways) {
            false if config.access.maintenance => {
                Err(Denial::new("maintenance", &config.messages.maintenance))
            }
            false if !config.access.allows(player) => {
                Err(Denial::new("not_allowed", &config.messages.not_allowed))
            }
            _ => Ok(()),
        }
    }
}

/// The bans as the state database had them at its mark.
#[derive(Default)]
struct Bans(Mutex<(Option<i64>, Vec<Ban>)>);

impl Bans {
    /// The database's mark does not move for what this process writes.
    fn note_change(&self) {
        self.0.lock().0 = None;
    }
}

/// Returns whether they have changed.
async fn load_bans(proxy: &Proxy) -> anyhow::Result<bool> {
    let known = proxy.extensions.get::<Bans>();
    let mark = known.0.lock().0;
    let loaded = table::bans(&proxy.store, mark).await?;
    Ok(loaded.map(|(mark, bans)| *known.0.lock() = (Some(mark), bans)).is_some())
}

/// Without `player`, only the address is checked.
fn check_bans(
    proxy: &Proxy,
    config: &Config,
    player: Option<&Identity>,
    address: IpAddr,
) -> Result<(), Denial> {
    let known = proxy.extensions.get::<Bans>();
    let (now, bans) = (unix_time(), &mut known.0.lock().1);
    let Some(ban) = bans.iter_mut().find(|ban| ban.applies_to(player, address) && ban.is_in_force(now))
    else {
        return Ok(());
    };
    if let (Target::Name(_), None, Some(player)) =
        (&ban.target, ban.account, player.filter(|player| player.is_verified))
    {
        let (store, target, account) =
            (proxy.store.clone(), ban.target.clone(), *ban.account.insert(player.uuid));
        tasks::spawn("ban-account", async move {
            table::save_banned_account(&store, target, account).await.inspect_err(|error| warn!("{error:#}"))
        });
    }
    let text = Text::template(&config.messages.banned, &[("reason", &ban.reason), ("until", &ban.end())]);
    Err(Denial { outcome: "banned", text: Arc::new(text) })
}

/// Disconnects those whom a new ban or config shuts out.
async fn enforce(proxy: Arc<Proxy>) {
    let (mut configs, mut outage) = (proxy.watch_config(), Outage::new("the bans stay as they were"));
    loop {
        let has_new_config = timeout(POLL_INTERVAL, configs.changed()).await.is_ok();
        let has_new_bans = outage.note(load_bans(&proxy).await) == Some(true);
        if !has_new_config && !has_new_bans {
            continue;
        }
        let config = proxy.config();
        for player in proxy.players.matching(|_| true) {
            if let Err(denial) =
                AccessFeature.check_login(&proxy, &config, Some(&player.identity), player.address.ip())
            {
                info!(player = player.identity.name, "shut out: {denial}");
                player.kick(denial.text);
            }
        }
    }
}

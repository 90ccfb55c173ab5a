//! Why a login ends short of play. Each message names the cause and the fix, but no address.

use tickwarden_core::player::Denial;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::INSPECTED_RELEASES;

use crate::connection::LinkError;

pub(crate) const TOO_MANY_LOGINS: &str =
    "Too many players are logging in at once. Please try again in a moment.";
pub(crate) const CONNECTION_LOST: &str = "The connection to the server was lost.";
pub(crate) const SHUTDOWN_MESSAGE: &str = "The proxy is shutting down.";
pub(crate) const TOO_OLD: &str = "This server needs Minecraft 1.8 or newer.";

#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("The login failed: {0}.")]
    Client(#[from] LinkError),
    #[error("{TOO_OLD}")]
    TooOld,
    #[error("This server accepts Minecraft {INSPECTED_RELEASES} only. Please use one of those versions.")]
    Uninspected,
    #[error("This server needs Minecraft 1.13 or newer, because it uses Velocity forwarding.")]
    TooOldForVelocity,
    #[error("A player name is 1 to 16 ASCII characters, without spaces.")]
    BadName,
    #[error("{TOO_MANY_LOGINS}")]
    TooManyLogins,
    #[error("The proxy is full. Admin: raise its limit on open files.")]
    Full,
    #[error("Failed to verify your username. Restart your game and launcher, then try again.")]
    NotAuthenticated,
    #[error("The authentication servers are not answering. Please try again in a moment.")]
    SessionServerDown(String),
    #[error(
        "The server is down or cannot be reached. Try again later. \
         Admin: start the server, or correct its address in the proxy's config."
    )]
    BackendDown(LinkError),
    #[error(
        "The server broke off the login. \
         Admin: see the server's log, and check that the proxy's config has its game port."
    )]
    BackendBrokeOff(LinkError),
    #[error(
        "The server took too long to let you in. Admin: see its log, and connections.deadlines.backend-login."
    )]
    BackendSlow,
    #[error("The server is not running. Try again later. Admin: see `tickwarden server status`.")]
    BackendStopped,
    #[error("The server is still starting. Please try again in a minute.")]
    StillStarting,
    #[error(
        "The server behind the proxy is in online mode. \
         Admin: set forwarding = \"session\" in the proxy's config, or set online-mode=false in its server.properties."
    )]
    BackendInOnlineMode,
    #[error(
        "The server behind the proxy is in offline mode, so you would not have your belongings. \
         Admin: forwarding = \"session\" needs online-mode=true in its server.properties."
    )]
    BackendInOfflineMode,
    /// With what the server said, unless it let the player in.
    #[error(
        "The server did not ask the proxy who you are. Admin: restart it with the Java flags that \
         `tickwarden doctor` prints, while the proxy runs, and check that it can reach `session-address`."
    )]
    SessionNotAsked(Option<String>),
    #[error(
        "The server sees the proxy at an address that the proxy does not know. Admin: set \
         prevent-proxy-connections=false in server.properties, and use listen.prevent-proxy-connections."
    )]
    SessionWrongAddress,
    #[error(
        "The server cannot ask the proxy who you are. \
         Admin: the proxy cannot listen on `session-address`; free that port or change it."
    )]
    SessionAddressClosed,
    #[error(
        "The server rejected the proxy's forwarding secret. Admin: make `secret` in the proxy's config \
         the same as the server's (on Paper, proxies.velocity.secret in paper-global.yml)."
    )]
    WrongSecret,
    #[error(
        "The server requires Velocity forwarding. \
         Admin: set forwarding = \"velocity\" and the server's secret in the proxy's config."
    )]
    ForwardingRequired,
    #[error(
        "The server does not use Velocity forwarding. Admin: turn it on there (on Paper, \
         proxies.velocity.enabled in paper-global.yml), or set forwarding = \"none\" in the proxy's config."
    )]
    ForwardingUnused,
    #[error(
        "The server requires BungeeCord forwarding. \
         Admin: set forwarding = \"bungeecord\" or \"bungeeguard\" in the proxy's config."
    )]
    BungeeRequired,
    #[error(
        "The server does not use BungeeCord forwarding. Admin: turn it on there (settings.bungeecord \
         in spigot.yml), or change `forwarding` in the proxy's config."
    )]
    BungeeUnused,
    #[error(
        "The server rejected the proxy's BungeeGuard token. Admin: set forwarding = \"bungeeguard\" in the \
         proxy's config, with a `secret` from the server's allowed-tokens."
    )]
    WrongToken,
    #[error(
        "The server does not check BungeeGuard tokens, or would show them to players. \
         Admin: install BungeeGuard there, or use forwarding = \"velocity\"."
    )]
    TokenUnchecked,
    /// The server's own disconnect packet, such as for a ban.
    #[error("The server said {:?}", reason.excerpt())]
    Kicked { packet: Vec<u8>, reason: Text },
    #[error(transparent)]
    Denied(#[from] Denial),
    #[error("You are not allowed on that server.")]
    Restricted,
    #[error("This server does not accept transfers.")]
    NoTransfers,
    #[error("That server does not take your game's version.")]
    WrongVersion,
    #[error("{SHUTDOWN_MESSAGE}")]
    ShuttingDown,
}

impl Refusal {
    /// The label in `tickwarden_logins_total`.
    pub(crate) fn outcome(&self) -> &'static str {
        match self {
            Self::Client(_) | Self::BadName => "bad_client",
            Self::TooOld | Self::Uninspected | Self::WrongVersion | Self::TooOldForVelocity => {
                "version_refused"
            }
            Self::TooManyLogins => "throttled",
            Self::Full => "full",
            Self::NotAuthenticated => "not_authenticated",
            Self::SessionServerDown(_) => "session_server_down",
            Self::BackendDown(_) | Self::BackendBrokeOff(_) | Self::BackendSlow | Self::BackendStopped => {
                "backend_down"
            }
            Self::StillStarting => "backend_starting",
            Self::BackendInOnlineMode
            | Self::BackendInOfflineMode
            | Self::SessionNotAsked(_)
            | Self::SessionWrongAddress
            | Self::SessionAddressClosed
            | Self::WrongSecret
            | Self::ForwardingRequired
            | Self::ForwardingUnused
            | Self::BungeeRequired
            | Self::BungeeUnused
            | Self::WrongToken
            | Self::TokenUnchecked => "backend_misconfigured",
            Self::Kicked { .. } => "backend_refused",
            Self::Denied(denial) => denial.outcome,
            Self::Restricted => "not_allowed",
            Self::NoTransfers => "transfer_refused",
            Self::ShuttingDown => "shutting_down",
        }
    }

    /// What the log gets on top of the player's message.
    pub(crate) fn detail(&self) -> Option<String> {
        match self {
            Self::SessionServerDown(detail) => Some(detail.clone()),
            Self::SessionNotAsked(kick) => kick.as_ref().map(|kick| format!("the server said {kick:?}")),
            Self::BackendDown(error) | Self::BackendBrokeOff(error) => Some(error.to_string()),
            _ => None,
        }
    }

    /// What the player is shown.
    pub(crate) fn text(&self) -> Text {
        match self {
            Self::Kicked { reason, .. } => reason.clone(),
            Self::Denied(denial) => Text::clone(&denial.text),
            Self::NoTransfers => Text::translated("multiplayer.disconnect.transfers_disabled"),
            _ => Text::plain(self.to_string()),
        }
    }

    /// Such a one is logged where the backend is known.
    pub(crate) fn is_about_a_backend(&self) -> bool {
        self.outcome().starts_with("backend_") || matches!(self, Self::WrongVersion | Self::TooOldForVelocity)
    }

    pub(crate) fn needs_admin(&self) -> bool {
        matches!(self, Self::Full)
            || matches!(self.outcome(), "session_server_down" | "backend_down" | "backend_misconfigured")
    }
}

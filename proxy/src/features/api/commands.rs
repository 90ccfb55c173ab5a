//! Ways into the HTTP API and the dashboard.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::Role;
use tickwarden_core::clock::unix_time;
use tickwarden_core::commands::{Call, Done, Operation, parameters};

use super::keys::{self, Keys};
use super::table::{self, Token};

fn role() -> impl TypedValueParser<Value = Role> {
    PossibleValuesParser::new(["viewer", "operator", "admin"]).try_map(|name| name.parse::<Role>())
}

fn name(text: &str) -> Result<String, &'static str> {
    let is_plain = (1..=32).contains(&text.len())
        && text.chars().all(|letter| letter.is_alphanumeric() || "-_.".contains(letter));
    is_plain.then(|| text.to_owned()).ok_or("a name is up to 32 letters, digits, -, _ and .")
}

/// Print a link that logs a browser in to the dashboard
#[derive(Args)]
pub(super) struct Dashboard {
    /// What the browser may do
    #[arg(long, default_value = "admin", value_parser = role())]
    role: Role,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Link {
    link: String,
}

impl Operation for Dashboard {
    type Output = Link;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Link> {
        let proxy = call.proxy()?;
        let admin = proxy.listening.context("the proxy is not running")?.admin;
        let address = if admin.ip().is_unspecified() {
            SocketAddr::from((Ipv4Addr::LOCALHOST, admin.port()))
        } else {
            admin
        };
        let link = format!(
            "http://{address}/#login={}",
            proxy.extensions.get::<Keys>().link(&format!("{}'s link", call.actor.name), self.role)
        );
        call.say(link.clone()).await;
        call.show_step(format!("It works once, within {}.", humantime::format_duration(keys::LINK_LIFE)));
        Ok(Link { link })
    }
}

/// Make a token, which is shown only this once
#[derive(Args)]
pub(super) struct Create {
    /// Whom the audit log names
    #[arg(value_parser = name)]
    name: String,
    /// What it may do
    #[arg(long, default_value = "viewer", value_parser = role())]
    role: Role,
    /// How long it is valid, such as 90d. By default for ever
    #[arg(long = "for", value_name = "TIME", value_parser = parameters::duration)]
    duration: Option<Duration>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Secret {
    token: String,
}

impl Operation for Create {
    type Output = Secret;
    const IS_SPOKEN: bool = true;

    async fn run(self, call: &Call) -> anyhow::Result<Secret> {
        let ((token, hash), until) =
            (keys::new_secret(), self.duration.map(|duration| unix_time() + duration.as_secs() as i64));
        ensure!(
            table::add_token(&call.host.store, Token { name: self.name, role: self.role, until }, hash)
                .await?,
            "a token has that name; revoke it first"
        );
        call.say(token.clone()).await;
        Ok(Secret { token })
    }
}

/// List the tokens that are valid
#[derive(Args)]
pub(super) struct List {}

#[derive(Serialize, JsonSchema)]
pub(super) struct Tokens {
    tokens: Vec<Row>,
    note: Option<&'static str>,
}

#[derive(Serialize, JsonSchema)]
struct Row {
    name: String,
    role: &'static str,
    ends: Option<String>,
}

impl Operation for List {
    type Output = Tokens;

    async fn run(self, call: &Call) -> anyhow::Result<Tokens> {
        let end = |until| jiff::Timestamp::from_second(until).ok().map(|time| time.to_string());
        let row =
            |token: Token| Row { name: token.name, role: token.role.name(), ends: token.until.and_then(end) };
        let tokens: Vec<_> = table::tokens(&call.host.store).await?.into_iter().map(row).collect();
        Ok(Tokens {
            note: tokens.is_empty().then_some("There is no token. `token create` makes one."),
            tokens,
        })
    }
}

/// End a token, and the logins that were made with it
#[derive(Args)]
pub(super) struct Revoke {
    /// As it was made
    name: String,
}

impl Operation for Revoke {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        ensure!(
            table::revoke_token(&call.host.store, self.name.clone()).await?,
            "no token has that name; `token list` shows them"
        );
        call.say(format!("Revoked the token {}.", self.name)).await;
        Ok(Done {})
    }
}

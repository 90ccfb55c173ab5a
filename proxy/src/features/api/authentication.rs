//! Who may use the API. There is no cookie, so no browser adds credentials to another site's request.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use ipnet::IpNet;
use metrics::counter;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tickwarden_core::clock::uptime;
use tickwarden_core::proxy::Proxy;
use tracing::warn;

use super::keys::{self, Bearer, Keys};
use super::table::Hash;

const MAX_FAILURES: u8 = 10;
const FAILURE_WINDOW: Duration = Duration::from_mins(1);
/// Further addresses share one count.
const MAX_ADDRESSES: usize = 4096;

pub(super) struct Refusal(pub(super) StatusCode, pub(super) String);

impl Refusal {
    pub(super) fn counted(status: StatusCode, reason: &'static str, message: impl Into<String>) -> Self {
        counter!("tickwarden_admin_refusals_total", "reason" => reason).increment(1);
        Self(status, message.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut response = json_response(self.0, &json!({ "error": self.1 }));
        response.headers_mut().extend(match self.0 {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            StatusCode::TOO_MANY_REQUESTS => Some((header::RETRY_AFTER, FAILURE_WINDOW.as_secs().into())),
            _ => None,
        });
        response
    }
}

pub(super) fn json_response(status: StatusCode, body: &Value) -> Response {
    (status, [(header::CONTENT_TYPE, "application/json")], body.to_string()).into_response()
}

/// Failed attempts, and when their window ends.
#[derive(Default)]
pub(super) struct Authenticator(Mutex<HashMap<Option<IpNet>, (u8, Duration)>>);

impl Authenticator {
    pub(super) async fn admit(
        &self,
        proxy: &Proxy,
        peer: IpAddr,
        headers: &HeaderMap,
    ) -> Result<(Bearer, Hash), Refusal> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let secret = text("authorization")
            .and_then(|value| value.split_once(' '))
            .filter(|value| value.0.eq_ignore_ascii_case("bearer"));
        let Some(hash) = secret.map(|secret| keys::hash(secret.1.trim())) else {
            return Err(Refusal::counted(
                StatusCode::UNAUTHORIZED,
                "no_token",
                "send `Authorization: Bearer TOKEN`; `tickwarden token create` makes one",
            ));
        };
        let is_cross_site = match text("sec-fetch-site") {
            Some(site) => !["same-origin", "none"].contains(&site),
            None => text("origin")
                .is_some_and(|origin| origin.split_once("://").map(|origin| origin.1) != text("host")),
        };
        if is_cross_site {
            return Err(Refusal::counted(
                StatusCode::FORBIDDEN,
                "cross_site",
                "requests from other sites are refused",
            ));
        }
        // Behind a reverse proxy all share an address, and a stranger must not throw out those who are in.
        let is_in = proxy.extensions.get::<Keys>().is_session(&hash);
        if !is_in && self.with_count(peer, |count| *count >= MAX_FAILURES) {
            return Err(Refusal::counted(
                StatusCode::TOO_MANY_REQUESTS,
                "too_many_failures",
                "too many wrong tokens came from your address; wait a minute",
            ));
        }
        match proxy.extensions.get::<Keys>().identify(&proxy.store, hash).await {
            Ok(Some(bearer)) => Ok((bearer, hash)),
            Ok(None) => {
                if self.with_count(peer, |count| std::mem::replace(count, count.saturating_add(1)))
                    == MAX_FAILURES - 1
                {
                    warn!(%peer, "too many wrong tokens, so this address must wait");
                }
                Err(Refusal::counted(
                    StatusCode::UNAUTHORIZED,
                    "wrong_token",
                    "this token is wrong, revoked or expired",
                ))
            }
            Err(error) => {
                warn!("cannot check a token: {error:#}");
                Err(Refusal(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "the tokens cannot be read; see the proxy's log".into(),
                ))
            }
        }
    }

    fn with_count<T>(&self, peer: IpAddr, look: impl FnOnce(&mut u8) -> T) -> T {
        let (mut failures, now) = (self.0.lock(), uptime());
        failures.retain(|_, entry| entry.0 > 0 && now < entry.1);
        let network =
            IpNet::new(peer, if peer.is_ipv4() { 32 } else { 64 }).ok().map(|network| network.trunc());
        let key = network.filter(|_| failures.len() < MAX_ADDRESSES || failures.contains_key(&network));
        look(&mut failures.entry(key).or_insert((0, now + FAILURE_WINDOW)).0)
    }
}

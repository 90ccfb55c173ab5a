//! The client for the session server and for webhooks.

use std::time::Duration;

use reqwest::header::RETRY_AFTER;
use reqwest::{Client, Response, redirect};
use tracing::warn;

const MAX_IDLE_CONNECTIONS: usize = 8;

pub(crate) fn client() -> reqwest::Result<Client> {
    let builder = || {
        let agent = concat!("Tickwarden/", env!("CARGO_PKG_VERSION"));
        Client::builder()
            .user_agent(agent)
            .pool_max_idle_per_host(MAX_IDLE_CONNECTIONS)
            .redirect(redirect::Policy::none())
    };
    builder().build().or_else(|_| {
        warn!("this system has no CA certificates, so HTTPS cannot work; install ca-certificates for online mode");
        builder().tls_certs_only([]).build()
    })
}

pub(crate) fn retry_after(response: &Response) -> Option<Duration> {
    Duration::try_from_secs_f64(response.headers().get(RETRY_AFTER)?.to_str().ok()?.parse().ok()?).ok()
}

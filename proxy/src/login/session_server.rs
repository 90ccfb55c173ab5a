//! Asks the session server whether a player is who they claim to be.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use parking_lot::Mutex;
use reqwest::{Client, Response, StatusCode, Url};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep_until, timeout};
use uuid::Uuid;

use super::refusal::Refusal;
use crate::http;

pub(crate) const HAS_JOINED_PATH: &str = "/session/minecraft/hasJoined";
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ATTEMPTS: usize = 3;
/// After a 429: without a `Retry-After`, and at most.
const PAUSES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];
const MAX_PROFILE_BYTES: usize = 64 << 10;

#[derive(Debug, Deserialize)]
pub(crate) struct Profile {
    #[serde(rename = "id")]
    pub(crate) uuid: Uuid,
    pub(crate) name: String,
    #[serde(default)]
    pub(crate) properties: Vec<Property>,
}

/// Such as the skin.
#[derive(Debug, Deserialize, Serialize)]
pub(crate) struct Property {
    pub(crate) name: String,
    pub(crate) value: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) signature: Option<String>,
}

pub(crate) struct SessionServer {
    client: Client,
    /// After a 429 all logins wait, since more requests would only prolong it.
    not_before: Mutex<Instant>,
}

impl SessionServer {
    pub(crate) fn new() -> anyhow::Result<Self> {
        Ok(Self { client: http::client()?, not_before: Mutex::new(Instant::now()) })
    }

    /// With `ip`, the player must also have logged in to the session server from that address.
    pub(crate) async fn has_joined(
        &self,
        server: &Url,
        name: &str,
        server_id: &str,
        ip: Option<IpAddr>,
    ) -> Result<Profile, Refusal> {
        let mut url = server.clone();
        url.set_path(&format!("{}{HAS_JOINED_PATH}", server.path().trim_end_matches('/')));
        url.query_pairs_mut()
            .extend_pairs([("username", name), ("serverId", server_id)])
            .extend_pairs(ip.map(|ip| ("ip", ip.to_canonical().to_string())));
        let fetched = timeout(TIMEOUT, self.fetch(url)).await;
        match fetched.context("the session server did not answer in time").flatten() {
            Ok(profile) => profile
                .filter(|profile| profile.name.eq_ignore_ascii_case(name))
                .ok_or(Refusal::NotAuthenticated),
            Err(error) => Err(Refusal::SessionServerDown(format!("{error:#}"))),
        }
    }

    async fn get(&self, url: Url) -> anyhow::Result<Response> {
        let deadline = Instant::now() + TIMEOUT;
        let mut attempts = 0;
        while attempts < MAX_ATTEMPTS {
            let not_before = *self.not_before.lock();
            if not_before >= deadline {
                break;
            } else if not_before > Instant::now() {
                // Spread out, so that one more 429 can stop the rest.
                sleep_until(not_before + Duration::from_millis(rand::random_range(..500))).await;
                continue;
            }
            attempts += 1;
            let response = self.client.get(url.clone()).send().await.map_err(reqwest::Error::without_url)?;
            if response.status() != StatusCode::TOO_MANY_REQUESTS {
                return Ok(response);
            }
            let pause = http::retry_after(&response).unwrap_or_default().clamp(PAUSES[0], PAUSES[1]);
            let mut not_before = self.not_before.lock();
            *not_before = not_before.max(Instant::now() + pause);
        }
        bail!("the session server answered {}", StatusCode::TOO_MANY_REQUESTS)
    }

    async fn fetch(&self, url: Url) -> anyhow::Result<Option<Profile>> {
        let response = self.get(url).await?;
        match response.status() {
            StatusCode::OK => {}
            StatusCode::NO_CONTENT | StatusCode::UNAUTHORIZED => return Ok(None),
            status => bail!("the session server answered {status}"),
        }
        let body = read_profile(response).await?;
        let profile = (!body.is_empty()).then(|| serde_json::from_slice(&body));
        profile.transpose().context("the session server's answer is not a profile")
    }
}

pub(crate) async fn read_profile(mut response: Response) -> anyhow::Result<Vec<u8>> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
        body.extend_from_slice(&chunk);
        ensure!(body.len() <= MAX_PROFILE_BYTES, "the session server's answer is over 64 KiB");
    }
    Ok(body)
}

//! Asks the session server whether a player is who they claim to be.

use std::time::Duration;

use anyhow::{Context, bail, ensure};
use reqwest::{Client, StatusCode, Url, redirect};
use serde::Deserialize;
use tracing::warn;
use uuid::Uuid;

use super::refusal::Refusal;

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_PROFILE_BYTES: usize = 64 << 10;

#[derive(Debug, Deserialize)]
pub(super) struct Profile {
    #[serde(rename = "id")]
    pub(super) uuid: Uuid,
    pub(super) name: String,
    #[serde(default)]
    pub(super) properties: Vec<Property>,
}

/// Such as the skin.
#[derive(Debug, Deserialize)]
pub(super) struct Property {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) signature: Option<String>,
}

pub(super) struct SessionServer(Client);

impl SessionServer {
    pub(super) fn new() -> anyhow::Result<Self> {
        let builder = || {
            let agent = concat!("Tickwarden/", env!("CARGO_PKG_VERSION"));
            Client::builder().user_agent(agent).timeout(TIMEOUT).redirect(redirect::Policy::none())
        };
        let client = builder().build().or_else(|_| {
            warn!("this system has no CA certificates, so HTTPS cannot work; install ca-certificates for online mode");
            builder().tls_certs_only([]).build()
        });
        Ok(Self(client?))
    }

    pub(super) async fn has_joined(
        &self,
        server: &Url,
        name: &str,
        server_id: &str,
    ) -> Result<Profile, Refusal> {
        match self.fetch(server, name, server_id).await {
            Ok(profile) => profile
                .filter(|profile| profile.name.eq_ignore_ascii_case(name))
                .ok_or(Refusal::NotAuthenticated),
            Err(error) => Err(Refusal::SessionServerDown(format!("{error:#}"))),
        }
    }

    async fn fetch(&self, server: &Url, name: &str, server_id: &str) -> anyhow::Result<Option<Profile>> {
        let mut url = server.clone();
        url.set_path(&format!("{}/session/minecraft/hasJoined", server.path().trim_end_matches('/')));
        url.query_pairs_mut().append_pair("username", name).append_pair("serverId", server_id);
        let mut response = self.0.get(url).send().await.map_err(reqwest::Error::without_url)?;
        match response.status() {
            StatusCode::OK => {}
            StatusCode::NO_CONTENT | StatusCode::UNAUTHORIZED => return Ok(None),
            status => bail!("the session server answered {status}"),
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)? {
            body.extend_from_slice(&chunk);
            ensure!(body.len() <= MAX_PROFILE_BYTES, "the session server's answer is over 64 KiB");
        }
        let profile = (!body.is_empty()).then(|| serde_json::from_slice(&body));
        profile.transpose().context("the session server's answer is not a profile")
    }
}

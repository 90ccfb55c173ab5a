//! What a server asks of a session server, at the paths and in the forms that authlib uses.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use axum::extract::{Path, RawQuery, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Router, middleware};
use parking_lot::Mutex;
use reqwest::Client;
use serde_json::json;
use tickwarden_config::{DISCOVERY_PATH, Listen, base_url};
use tokio::sync::Semaphore;
use tracing::debug;
use uuid::Uuid;

use super::joins::Joins;
use crate::connection::SESSION_LOOK_UPS;
use crate::http;
use crate::login::session_server::{HAS_JOINED_PATH, read_profile};

const PROFILE_PATH: &str = "/session/minecraft/profile";
/// Under the five seconds after which a server gives up.
const LOOK_UP_TIMEOUT: Duration = Duration::from_secs(4);

struct Service {
    joins: Joins,
    upstream: Arc<Mutex<Listen>>,
    /// Not the one that checks logins, so that a 429 for skulls does not pause those.
    client: Client,
    look_ups: Semaphore,
}

pub(crate) fn routes(joins: Joins, upstream: Arc<Mutex<Listen>>) -> anyhow::Result<Router> {
    let service =
        Service { joins, upstream, client: http::client()?, look_ups: Semaphore::new(SESSION_LOOK_UPS) };
    // An idle connection would only hold a place, and could close under the next question.
    let close = async |mut response: Response| {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        response
    };
    Ok(Router::new()
        .route(HAS_JOINED_PATH, get(has_joined))
        .route(&format!("{PROFILE_PATH}/{{uuid}}"), get(profile))
        .route(DISCOVERY_PATH, get(discovery))
        .layer(middleware::map_response(close))
        .with_state(Arc::new(service)))
}

fn parameters(query: Option<String>) -> HashMap<String, String> {
    form_urlencoded::parse(query.unwrap_or_default().as_bytes()).into_owned().collect()
}

/// Mojang says "no such player" with an empty answer.
fn answer(json: Option<impl IntoResponse>) -> Response {
    match json {
        Some(json) => ([(header::CONTENT_TYPE, "application/json")], json).into_response(),
        None => StatusCode::NO_CONTENT.into_response(),
    }
}

async fn has_joined(State(service): State<Arc<Service>>, RawQuery(query): RawQuery) -> Response {
    let parameters = parameters(query);
    let [name, server_hash, ip] =
        ["username", "serverId", "ip"].map(|key| parameters.get(key).map(String::as_str));
    match name.zip(server_hash) {
        Some((name, server_hash)) => answer(service.joins.claim(name, server_hash, ip, Instant::now())),
        None => StatusCode::BAD_REQUEST.into_response(),
    }
}

/// For skulls. It has the same host as `hasJoined`, and Java follows no redirect from HTTP to HTTPS.
async fn profile(
    State(service): State<Arc<Service>>,
    Path(uuid): Path<Uuid>,
    RawQuery(query): RawQuery,
) -> Response {
    let Ok(_turn) = service.look_ups.try_acquire() else {
        return StatusCode::TOO_MANY_REQUESTS.into_response();
    };
    let is_unsigned = parameters(query).get("unsigned").is_none_or(|value| value != "false");
    let mut url = service.upstream.lock().session_server.clone();
    url.set_path(&format!("{}{PROFILE_PATH}/{}", url.path().trim_end_matches('/'), uuid.simple()));
    url.query_pairs_mut().append_pair("unsigned", &is_unsigned.to_string());
    let look_up = async {
        let request = service.client.get(url).timeout(LOOK_UP_TIMEOUT);
        let response = request.send().await.map_err(reqwest::Error::without_url)?;
        Ok(match response.status() {
            StatusCode::OK => answer(Some(read_profile(response).await?)),
            status @ (StatusCode::NO_CONTENT | StatusCode::NOT_FOUND | StatusCode::TOO_MANY_REQUESTS) => {
                status.into_response()
            }
            status => bail!("the session server answered {status}"),
        })
    };
    look_up.await.unwrap_or_else(|error: anyhow::Error| {
        debug!(%uuid, "cannot look up a profile for a server: {error:#}");
        StatusCode::BAD_GATEWAY.into_response()
    })
}

/// The services that a server from 26.3 uses. Only `verify` leads to the proxy.
async fn discovery(State(service): State<Arc<Service>>, headers: HeaderMap) -> Response {
    // Behind a wildcard address or a container's port, only the server knows how it reaches the proxy.
    let Some(own) = headers.get(header::HOST).and_then(|host| Authority::try_from(host.as_bytes()).ok())
    else {
        return StatusCode::BAD_REQUEST.into_response();
    };
    let listen = service.upstream.lock();
    let [session, services, profiles] =
        [&listen.session_server, &listen.services_server, &listen.profiles_server].map(base_url);
    let textures =
        ["https", "http"].map(|scheme| format!("{scheme}://textures.minecraft.net/texture/{{textureId}}"));
    let document = json!({
        "environment": "prod",
        "product": "minecraft",
        "discovery": {
            "product": "minecraft",
            "authentication": { "endpoints": { "getPublicKeys": { "uri": format!("{services}/publickeys") } } },
            "session": { "endpoints": {
                "verify": { "uri": format!("http://{own}{HAS_JOINED_PATH}") },
                "getProfileById": { "uri": format!("{session}{PROFILE_PATH}/{{profileId}}") },
            } },
            "profiles": { "endpoints": {
                "getByName": { "uri": format!("{profiles}/users/profiles/minecraft/{{name}}") },
                "getManyByName": { "uri": format!("{profiles}/profiles/minecraft") },
                "getTexture": { "validUris": textures },
            } },
            "player": { "endpoints": {} },
            "telemetry": { "endpoints": {} },
        },
    });
    answer(Some(document.to_string()))
}

//! A stand-in for Mojang's session server.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::RawQuery;
use axum::http::StatusCode;
use axum::routing::get;
use parking_lot::Mutex;
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::net::TcpListener;
use uuid::Uuid;

use crate::ANY_LOCAL_PORT;

#[derive(Clone)]
pub struct SessionServer {
    address: SocketAddr,
    /// The queries that clients' joins have made valid.
    joins: Arc<Mutex<HashSet<String>>>,
    /// A status, and how many more requests get it.
    outage: Arc<Mutex<(StatusCode, usize)>>,
}

impl SessionServer {
    pub async fn start() -> anyhow::Result<Self> {
        let listener = TcpListener::bind(ANY_LOCAL_PORT).await?;
        let server = Self { address: listener.local_addr()?, joins: Arc::default(), outage: Arc::default() };
        let handle = server.clone();
        let has_joined = async move |RawQuery(query): RawQuery| handle.has_joined(&query.unwrap_or_default());
        let routes = Router::new().route("/session/minecraft/hasJoined", get(has_joined));
        tokio::spawn(axum::serve(listener, routes).into_future());
        Ok(server)
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn uuid_of(name: &str) -> Uuid {
        let digest = Sha256::digest(name);
        uuid::Builder::from_random_bytes(std::array::from_fn(|index| digest[index])).into_uuid()
    }

    /// Answers this many further requests with an HTTP status.
    pub fn fail_with(&self, status: u16, requests: usize) {
        *self.outage.lock() = (StatusCode::from_u16(status).expect("a valid status"), requests);
    }

    pub(crate) fn join(&self, name: &str, server_id: &str) {
        self.joins.lock().insert(format!("username={name}&serverId={server_id}"));
    }

    fn has_joined(&self, query: &str) -> (StatusCode, String) {
        // Every bot logs in here from this address.
        let query = query.strip_suffix("&ip=127.0.0.1").unwrap_or(query);
        let name = query.split(['=', '&']).nth(1).unwrap_or_default();
        match &mut *self.outage.lock() {
            (status, requests @ 1..) => {
                *requests -= 1;
                (*status, String::new())
            }
            _ if self.joins.lock().remove(query) => {
                let properties =
                    json!([{ "name": "textures", "value": "c2tpbg==", "signature": "c2lnbmVk" }]);
                let profile = json!({ "id": Self::uuid_of(name).simple().to_string(), "name": name, "properties": properties });
                (StatusCode::OK, profile.to_string())
            }
            _ => (StatusCode::NO_CONTENT, String::new()),
        }
    }
}

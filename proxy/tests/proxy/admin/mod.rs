//! The admin operations, through HTTP, the game and the terminal.

mod access;
pub(crate) mod doctor;
mod editing;
mod game;
mod people;
mod removal;
mod world_reports;

use azalea_registry::builtin::EntityKind::*;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::access::command;
use crate::*;

const ROLES: [&str; 3] = ["viewer", "operator", "admin"];
/// Each role has a player of its name.
const GROUPS: &str = "[permissions]\ntrust-offline = true\n\
    groups.viewers = { players = 'viewer', grants = ['viewer', 'notify'] }\n\
    groups.operators = { players = 'operator', grants = ['operator', 'notify'] }\n\
    groups.admins = { players = 'admin', grants = ['admin'] }\n";

/// A client of the HTTP API.
pub(crate) struct Api {
    client: reqwest::Client,
    base: String,
    token: String,
}

impl Api {
    pub(crate) fn new(proxy: &ProxyProcess, role: &str) -> Self {
        let token = command(proxy, &["token", "create", &format!("{role}-script"), "--role", role]).unwrap();
        Self::with_token(proxy, token)
    }

    pub(crate) fn with_token(proxy: &ProxyProcess, token: String) -> Self {
        let client = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([])
            .timeout(Duration::from_secs(60))
            .build()
            .unwrap();
        Self { client, base: format!("http://{}/api/v1/", proxy.admin), token }
    }

    fn bare(&self, method: Method, route: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{route}", self.base))
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        self.bare(method, route).bearer_auth(&self.token)
    }

    pub(crate) async fn get(&self, route: &str) -> anyhow::Result<Value> {
        answer(self.request(Method::GET, route)).await
    }

    pub(crate) async fn post(&self, route: &str, body: Value) -> anyhow::Result<Value> {
        answer(self.request(Method::POST, route).body(body.to_string())).await
    }

    /// The status and the error of a request that must fail.
    pub(crate) async fn refusal(&self, route: &str, body: Value) -> String {
        self.post(route, body).await.expect_err("it must fail").to_string()
    }

    /// Polls until the value at `pointer` is as expected, and gives the whole answer.
    async fn until(&self, route: &str, pointer: &str, expected: Value) -> anyhow::Result<Value> {
        match eventually(route, async || {
            self.get(route).await.ok().filter(|answer| answer.pointer(pointer) == Some(&expected))
        })
        .await
        {
            Err(error) => Err(error.context(format!("{:?}", self.get(route).await))),
            found => found,
        }
    }

    pub(crate) async fn follow(&self, route: &str) -> anyhow::Result<Stream> {
        Ok(Stream(self.request(Method::GET, route).send().await?.error_for_status()?, String::new()))
    }
}

async fn answer(request: RequestBuilder) -> anyhow::Result<Value> {
    let response = request.send().await?;
    let (status, body) = (response.status(), serde_json::from_slice::<Value>(&response.bytes().await?)?);
    anyhow::ensure!(
        status.is_success(),
        "{}: {}",
        status.as_u16(),
        body["error"].as_str().unwrap_or_default()
    );
    Ok(body)
}

async fn status(request: RequestBuilder) -> anyhow::Result<u16> {
    Ok(request.send().await?.status().as_u16())
}

pub(crate) struct Stream(reqwest::Response, String);

impl Stream {
    /// `None` once it has ended.
    pub(crate) async fn next(&mut self) -> anyhow::Result<Option<Value>> {
        loop {
            while let Some(end) = self.1.find("\n\n") {
                let event: String = self.1.drain(..end + 2).collect();
                if let Some(data) = event.strip_prefix("event: message\ndata: ") {
                    return Ok(Some(serde_json::from_str(data)?));
                }
            }
            let Some(bytes) = self.0.chunk().await? else { return Ok(None) };
            self.1 += str::from_utf8(&bytes)?;
        }
    }
}

/// The given fields of each row.
fn columns(rows: &Value, keys: &[&str]) -> Value {
    rows.as_array()
        .into_iter()
        .flatten()
        .map(|row| keys.iter().map(|key| row[key].clone()).collect::<Value>())
        .collect()
}

async fn rig(mode: &str, rest: &str) -> anyhow::Result<(Rig, Api)> {
    let rig = Rig::new(Options { has_clock: true, ..Options::default() }, mode, &format!("{rest}\n{GROUPS}"))
        .await?;
    rig.proxy.wait_for_metric("console_up", &[("backend", "main")], 1).await?;
    let api = Api::new(&rig.proxy, "admin");
    Ok((rig, api))
}

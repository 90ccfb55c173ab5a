//! `/api/v1/...`: one route for each operation, with slashes for its spaces.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::{Method, StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tickwarden_config::Role;
use tickwarden_core::commands::entry::Parameters;
use tickwarden_core::commands::{Actor, Answer, CommandEntry, Host, Kind, Reply, Via};
use tickwarden_core::events::AuditFile;
use tickwarden_core::proxy::Proxy;
use tickwarden_core::tasks;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{interval, timeout};

use super::authentication::{Authenticator, Refusal, json_response};
use super::keys::{self, Bearer, Form, Keys};
use super::openapi;
use super::table::Hash;
use crate::http::Peer;

pub(super) const PREFIX: &str = "/api/v1/";
/// A config of the largest size, with its escapes.
const MAX_BODY_BYTES: usize = 3 << 20;
const MAX_PARAMETERS: usize = 256;
const BODY_PATIENCE: Duration = Duration::from_secs(30);
/// How soon a stream ends once its token has.
const RECHECK_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Api {
    proxy: Arc<Proxy>,
    authenticator: Authenticator,
    running: Arc<Semaphore>,
}

impl Api {
    pub(super) fn new(proxy: Arc<Proxy>) -> Self {
        // Streams count too, and must leave connections for the metrics and the health checks.
        let max_running = proxy.listening.map_or(0, |listening| listening.max_admin_connections / 2);
        Self {
            proxy,
            authenticator: Authenticator::default(),
            running: Arc::new(Semaphore::new(max_running)),
        }
    }
}

pub(super) fn method_of(entry: &CommandEntry) -> Method {
    if matches!(entry.kind, Kind::Read | Kind::Stream) { Method::GET } else { Method::POST }
}

pub(super) async fn answer(
    State(api): State<Arc<Api>>,
    Extension(Peer(peer)): Extension<Peer>,
    request: Request,
) -> Result<Response, Refusal> {
    let ((head, body), proxy) = (request.into_parts(), &api.proxy);
    let (bearer, hash) = api.authenticator.admit(proxy, peer, &head.headers).await?;
    let route = head.uri.path().strip_prefix(PREFIX).unwrap_or_default();
    match (route, &head.method, bearer.form) {
        ("session", &Method::POST, Form::Token | Form::Link) => return log_in(proxy, &bearer, &hash, peer),
        (_, _, Form::Link) => return Err(Refusal(StatusCode::UNAUTHORIZED, "a link only logs in".into())),
        ("session", &Method::DELETE, Form::Session) => {
            proxy.extensions.get::<Keys>().end(&hash);
            return Ok(json_response(StatusCode::OK, &json!({})));
        }
        ("session", ..) => {
            return Err(Refusal(
                StatusCode::BAD_REQUEST,
                "POST with a token opens a session, and DELETE with its key ends it".into(),
            ));
        }
        ("openapi.json", &Method::GET, _) => return Ok(json_response(StatusCode::OK, &openapi::document())),
        _ => {}
    }
    let entry = CommandEntry::named(&route.replace('/', " ")).filter(|entry| entry.role < Role::Owner);
    let entry = entry.ok_or_else(|| {
        Refusal(StatusCode::NOT_FOUND, format!("there is no such route; {PREFIX}openapi.json lists them"))
    })?;
    let (actor, method) =
        (Actor { name: bearer.name, via: Via::Http, role: bearer.role, player: None }, method_of(entry));
    actor.check(entry).map_err(|message| Refusal::counted(StatusCode::FORBIDDEN, "role", message))?;
    if head.method != method {
        return Ok((
            [(header::ALLOW, method.as_str())],
            Refusal(StatusCode::METHOD_NOT_ALLOWED, format!("this route takes {method}")),
        )
            .into_response());
    }
    let turn = api.running.clone().try_acquire_owned().map_err(|_| {
        Refusal(StatusCode::SERVICE_UNAVAILABLE, "too many requests are running; try again".into())
    })?;
    let mut parameters: Parameters =
        form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()).into_owned().collect();
    parameters.extend(read_body(body).await?);
    if parameters.len() > MAX_PARAMETERS {
        return Err(Refusal(
            StatusCode::BAD_REQUEST,
            format!("there are more than {MAX_PARAMETERS} parameters"),
        ));
    }
    let matches =
        entry.parse_parameters(&parameters).map_err(|message| Refusal(StatusCode::BAD_REQUEST, message))?;
    let streams = entry.streams(&matches);
    let (replies, _) = Host::of(proxy).start(entry, matches, actor);

    match entry.kind {
        _ if streams => stream(proxy.clone(), hash, replies, turn).await,
        // A closed tab or a reverse proxy's time limit must not break off a backup.
        Kind::Change => {
            tasks::spawn("http-answer", collect(replies, turn)).await.ok().flatten().ok_or_else(broke_off)
        }
        _ => Ok(collect(replies, turn).await),
    }
}

fn broke_off() -> Refusal {
    Refusal(StatusCode::INTERNAL_SERVER_ERROR, "the operation broke off; see the proxy's log".into())
}

fn log_in(proxy: &Proxy, bearer: &Bearer, hash: &Hash, peer: std::net::IpAddr) -> Result<Response, Refusal> {
    if bearer.form == Form::Link && !proxy.extensions.get::<Keys>().end(hash) {
        return Err(Refusal(StatusCode::UNAUTHORIZED, "this link is used".into()));
    }
    proxy.audit.note(
        AuditFile::Routine,
        json!({ "by": bearer.name, "via": "http", "action": "login", "reason": format!("from {peer}") }),
    );
    let session = json!({ "key": proxy.extensions.get::<Keys>().session(bearer), "name": bearer.name, "role": bearer.role, "seconds": keys::SESSION_LIFE.as_secs() });
    Ok(json_response(StatusCode::OK, &session))
}

async fn read_body(body: Body) -> Result<Parameters, Refusal> {
    let bytes = timeout(BODY_PATIENCE, to_bytes(body, MAX_BODY_BYTES))
        .await
        .map_err(|_| Refusal(StatusCode::REQUEST_TIMEOUT, "the body took too long".into()))?;
    let bytes = bytes
        .map_err(|_| Refusal(StatusCode::PAYLOAD_TOO_LARGE, "the body is over the limit of 3 MiB".into()))?;
    if bytes.trim_ascii().is_empty() {
        return Ok(Vec::new());
    }
    let complaint = |message: String| Refusal(StatusCode::BAD_REQUEST, message);
    let fields: serde_json::Map<_, _> = serde_json::from_slice(&bytes)
        .map_err(|error| complaint(format!("the body is no JSON object: {:.200}", error.to_string())))?;
    let mut parameters = Vec::new();
    for (name, value) in fields {
        for value in if let Value::Array(values) = value { values } else { vec![value] }
            .into_iter()
            .take(MAX_PARAMETERS + 1)
        {
            match value {
                Value::Null => {}
                Value::String(text) => parameters.push((name.clone(), text)),
                Value::Bool(_) | Value::Number(_) => parameters.push((name.clone(), value.to_string())),
                _ => {
                    return Err(complaint(
                        "a parameter is text, a number, true or false, or a list of those".into(),
                    ));
                }
            }
        }
        if parameters.len() > MAX_PARAMETERS {
            break;
        }
    }
    Ok(parameters)
}

async fn collect(mut replies: mpsc::Receiver<Reply>, _turn: OwnedSemaphorePermit) -> Response {
    let mut answer = Answer::default();
    while let Some(reply) = replies.recv().await {
        match reply {
            Reply::Line(line) => answer.lines.push(line),
            Reply::Warning(warning) => answer.warnings.push(warning),
            Reply::Progress(_) | Reply::Item(_) => {}
            Reply::End(Ok(output)) => return json_response(StatusCode::OK, &answer.around(output)),
            Reply::End(Err(error)) => {
                return json_response(
                    StatusCode::UNPROCESSABLE_ENTITY,
                    &answer.around(json!({ "error": error })),
                );
            }
        }
    }
    broke_off().into_response()
}

async fn stream(
    proxy: Arc<Proxy>,
    hash: Hash,
    mut replies: mpsc::Receiver<Reply>,
    turn: OwnedSemaphorePermit,
) -> Result<Response, Refusal> {
    // So that nothing is missed that happens once the client has the head.
    let first = match replies.recv().await {
        Some(Reply::End(Err(error))) => return Err(Refusal(StatusCode::UNPROCESSABLE_ENTITY, error)),
        first => first.ok_or_else(broke_off)?,
    };
    let (events, mut queue) = mpsc::channel(16);
    let _ = events.try_send(event(first));
    tasks::spawn("http-stream", async move {
        let (_turn, mut checks) = (turn, interval(RECHECK_INTERVAL));
        loop {
            tokio::select! {
                _ = checks.tick() => if events.is_closed() || !matches!(proxy.extensions.get::<Keys>().identify(&proxy.store, hash).await, Ok(Some(_))) { break },
                reply = replies.recv() => {
                    let Some(reply) = reply else { break };
                    if !matches!(timeout(BODY_PATIENCE, events.send(event(reply))).await, Ok(Ok(()))) { break }
                }
            }
        }
    });
    let events = futures_util::stream::poll_fn(move |context| {
        queue.poll_recv(context).map(|event| event.map(Ok::<_, Infallible>))
    });
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::new())).into_response())
}

fn event(reply: Reply) -> Event {
    let (name, data) = match reply {
        Reply::Item(item) => ("message", item),
        Reply::Line(line) => ("message", json!({ "line": line })),
        Reply::Warning(warning) => ("warning", json!({ "warning": warning })),
        Reply::Progress(_) => ("ready", json!({})),
        Reply::End(result) => ("end", json!({ "error": result.err() })),
    };
    Event::default().event(name).data(data.to_string())
}

//! Tells Discord or any other receiver what happened. Each address has a queue of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use parking_lot::Mutex;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, StatusCode, Url};
use serde_json::{Value, json};
use tickwarden_config::WebhookFormat;
use tickwarden_core::events::{AlertKind, Event};
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::proxy::Proxy;
use tickwarden_core::telemetry::Metric;
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};
use tracing::warn;

use crate::http;

const MAX_QUEUED: usize = 100;
/// Over some four minutes.
const ATTEMPTS: u32 = 9;
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_mins(5);
const TIMEOUT: Duration = Duration::from_secs(10);
/// Discord takes 2,000, and escaping may double a text.
const MAX_DISCORD_CHARACTERS: usize = 900;

/// For the last posts, when the proxy stops and when a command ends.
const GRACE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(10)];

pub(super) struct WebhooksFeature;

#[async_trait]
impl Feature for WebhooksFeature {
    fn name(&self) -> &'static str {
        "webhooks"
    }

    fn metrics(&self) -> &'static [Metric] {
        &[("tickwarden_webhooks_total", "Messages to webhooks, by outcome")]
    }

    fn works_offline(&self) -> bool {
        true
    }

    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        let (webhooks, own) = (proxy.extensions.get::<Webhooks>(), proxy.clone());
        proxy.events.subscribe(move |event| {
            if let Event::Alert { kind, backend, message, details } = event {
                webhooks.post(&own, kind, backend, message, details);
            }
        });
        Ok(())
    }

    async fn stop(&self, proxy: &Arc<Proxy>) {
        let webhooks = proxy.extensions.get::<Webhooks>();
        let _ = timeout(GRACE[usize::from(!proxy.is_serving())], webhooks.unsent.closed()).await;
    }
}

struct Post {
    body: String,
    _unsent: watch::Receiver<()>,
}

#[derive(Default)]
struct Webhooks {
    queues: Mutex<HashMap<Url, mpsc::Sender<Post>>>,
    unsent: watch::Sender<()>,
}

impl Webhooks {
    fn post(&self, proxy: &Proxy, kind: &AlertKind, backend: &str, message: &str, details: &Value) {
        let (config, AlertKind { name, topic, .. }, mut queues) = (proxy.config(), kind, self.queues.lock());
        queues.retain(|url, _| config.webhooks.iter().any(|webhook| webhook.url == *url));
        for webhook in config.webhooks.iter().filter(|webhook| webhook.events.contains(topic)) {
            let body = match webhook.format() {
                WebhookFormat::Discord => {
                    let content = format!("**{}**: {}", as_discord_text(backend), as_discord_text(message));
                    json!({ "content": content, "allowed_mentions": { "parse": [] } })
                }
                WebhookFormat::Json => {
                    let (id, time) = (format!("{:032x}", rand::random::<u128>()), jiff::Timestamp::now());
                    json!({ "version": 1, "id": id, "time": time, "event": name, "backend": backend, "message": message, "details": details })
                }
            };
            let queue = queues.entry(webhook.url.clone()).or_insert_with(|| {
                let (queue, posts) = mpsc::channel(MAX_QUEUED);
                let (url, posts) = (webhook.url.clone(), Arc::new(tokio::sync::Mutex::new(posts)));
                proxy.tasks.keep_running("webhook", move || deliver(url.clone(), posts.clone()));
                queue
            });
            if queue.try_send(Post { body: body.to_string(), _unsent: self.unsent.subscribe() }).is_err() {
                count("dropped");
            }
        }
    }
}

/// No name can make a link, a mention or a heading.
fn as_discord_text(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars().take(MAX_DISCORD_CHARACTERS) {
        escaped.extend("\\*_~`|<>[]()#-@:".contains(letter).then_some('\\'));
        escaped.push(if letter.is_control() || letter.len_utf16() > 1 { ' ' } else { letter });
    }
    escaped
}

async fn deliver(url: Url, posts: Arc<tokio::sync::Mutex<mpsc::Receiver<Post>>>) {
    let mut posts = posts.lock().await;
    let Ok(client) = http::client() else { return };
    while let Some(post) = posts.recv().await {
        let result = send(&client, &url, &post.body).await;
        // The rest of the address is a secret.
        result
            .as_ref()
            .inspect_err(|reason| warn!(host = url.host_str(), "a webhook was not delivered: {reason}"))
            .ok();
        count(if result.is_ok() { "delivered" } else { "failed" });
    }
}

async fn send(client: &Client, url: &Url, body: &str) -> Result<(), String> {
    let mut attempt = 1;
    loop {
        let request = client.post(url.clone()).header(CONTENT_TYPE, "application/json").timeout(TIMEOUT);
        let (reason, wish) = match request.body(body.to_owned()).send().await {
            Ok(response) => match response.status() {
                status if status.is_success() => return Ok(()),
                status
                    if status.is_server_error()
                        || matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::REQUEST_TIMEOUT) =>
                {
                    (format!("it answered {status}"), http::retry_after(&response))
                }
                status => return Err(format!("it answered {status}")),
            },
            Err(error) => (format!("{:#}", anyhow::Error::from(error.without_url())), None),
        };
        if attempt == ATTEMPTS {
            return Err(reason);
        }
        sleep(wish.unwrap_or(FIRST_RETRY * (1 << (attempt - 1))).min(LONGEST_RETRY)).await;
        attempt += 1;
    }
}

fn count(outcome: &'static str) {
    counter!("tickwarden_webhooks_total", "outcome" => outcome).increment(1);
}

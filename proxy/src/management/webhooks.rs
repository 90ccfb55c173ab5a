//! Tells Discord or any other receiver what happened. Each address has a queue of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use metrics::counter;
use parking_lot::Mutex;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, StatusCode, Url};
use serde_json::{Value, json};
use tickwarden_config::{Config, Topic, WebhookFormat};
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;
use tracing::warn;

use crate::chronicle::{Book, Chronicle};
use crate::http;

const MAX_QUEUED: usize = 100;
/// Over some four minutes.
const ATTEMPTS: u32 = 9;
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_mins(5);
const TIMEOUT: Duration = Duration::from_secs(10);
/// Discord takes 2,000, and escaping may double a text.
const MAX_DISCORD_CHARACTERS: usize = 900;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Event {
    LagMachine,
    MachineStalled,
    FarmTrimmed,
    FarmRefills,
    FarmOverLimit,
    LeverFailed,
    Lag,
    SlowStart,
    StopForced,
    StopFailed,
    Crash,
    CrashLoop,
    BackupMade,
    BackupFailed,
    Restored,
}

impl Event {
    fn name_and_topic(self) -> (&'static str, Topic) {
        match self {
            Self::LagMachine => ("lag_machine", Topic::Alerts),
            Self::MachineStalled => ("machine_stalled", Topic::Alerts),
            Self::FarmTrimmed => ("farm_trimmed", Topic::Alerts),
            Self::FarmRefills => ("farm_refills", Topic::Alerts),
            Self::FarmOverLimit => ("farm_over_limit", Topic::Alerts),
            Self::LeverFailed => ("lever_failed", Topic::Alerts),
            Self::Lag => ("lag", Topic::Alerts),
            Self::SlowStart => ("slow_start", Topic::Alerts),
            Self::StopForced => ("stop_forced", Topic::Alerts),
            Self::StopFailed => ("stop_failed", Topic::Alerts),
            Self::Crash => ("crash", Topic::Crashes),
            Self::CrashLoop => ("crash_loop", Topic::Crashes),
            Self::BackupMade => ("backup_made", Topic::Backups),
            Self::BackupFailed => ("backup_failed", Topic::Backups),
            Self::Restored => ("restored", Topic::Backups),
        }
    }
}

struct Post {
    body: String,
    _unsent: watch::Receiver<()>,
}

pub(crate) struct Webhooks {
    configs: watch::Receiver<Arc<Config>>,
    queues: Mutex<HashMap<Url, mpsc::Sender<Post>>>,
    unsent: watch::Sender<()>,
    /// It hears of all that a webhook does.
    pub(super) chronicle: Chronicle,
}

impl Webhooks {
    pub(crate) fn new(configs: watch::Receiver<Arc<Config>>, chronicle: Chronicle) -> Arc<Self> {
        Arc::new(Self { configs, queues: Mutex::default(), unsent: watch::Sender::new(()), chronicle })
    }

    /// Never waits.
    pub(crate) fn post(&self, event: Event, backend: &str, message: String, details: Value) {
        let (config, (name, topic), mut queues) =
            (self.configs.borrow().clone(), event.name_and_topic(), self.queues.lock());
        let entry = json!({
            "by": "tickwarden", "via": "proxy", "action": name, "backend": backend,
            "world": details["world"], "position": details["position"], "reason": message,
        });
        match event {
            Event::LagMachine | Event::FarmTrimmed | Event::Lag | Event::SlowStart => {
                self.chronicle.publish(entry)
            }
            _ => self.chronicle.note(Book::Commands, entry),
        }
        queues.retain(|url, _| config.webhooks.iter().any(|webhook| webhook.url == *url));
        for webhook in config.webhooks.iter().filter(|webhook| webhook.events.contains(&topic)) {
            let body = match webhook.format() {
                WebhookFormat::Discord => {
                    let content = format!("**{}**: {}", as_discord_text(backend), as_discord_text(&message));
                    json!({ "content": content, "allowed_mentions": { "parse": [] } })
                }
                WebhookFormat::Json => {
                    let (id, time) = (format!("{:032x}", rand::random::<u128>()), jiff::Timestamp::now());
                    json!({ "version": 1, "id": id, "time": time, "event": name, "backend": backend, "message": message, "details": details })
                }
            };
            let queue = queues.entry(webhook.url.clone()).or_insert_with(|| {
                let (queue, posts) = mpsc::channel(MAX_QUEUED);
                tokio::spawn(deliver(webhook.url.clone(), posts));
                queue
            });
            if queue.try_send(Post { body: body.to_string(), _unsent: self.unsent.subscribe() }).is_err() {
                count("dropped");
            }
        }
    }

    pub(crate) async fn sent(&self) {
        self.unsent.closed().await;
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

async fn deliver(url: Url, mut posts: mpsc::Receiver<Post>) {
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

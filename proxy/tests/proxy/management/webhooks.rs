//! What is posted, and what happens if the receiver is slow or fails.

use std::sync::Arc;

use axum::Router;
use axum::extract::Path as Route;
use axum::http::StatusCode;
use axum::routing::post;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::*;

/// What each path was sent. `/busy` refuses twice, `/gone` always, and `/stuck` never answers.
#[derive(Clone, Default)]
struct Receiver(Arc<Mutex<Vec<(String, Value)>>>);

impl Receiver {
    async fn start() -> anyhow::Result<(Self, String)> {
        let (receiver, listener) = (Self::default(), tokio::net::TcpListener::bind("127.0.0.1:0").await?);
        let (url, shared) = (format!("http://{}", listener.local_addr()?), receiver.clone());
        let answer = async move |Route(path): Route<String>, body: String| {
            shared.0.lock().push((path.clone(), serde_json::from_str(&body).unwrap()));
            let status = match (path.as_str(), shared.at(&path).len()) {
                ("busy", 1) => StatusCode::TOO_MANY_REQUESTS,
                ("busy", 2) => StatusCode::BAD_GATEWAY,
                ("gone-secret", _) => StatusCode::NOT_FOUND,
                ("stuck", _) => std::future::pending().await,
                _ => StatusCode::NO_CONTENT,
            };
            (status, [("retry-after", "0.1")])
        };
        tokio::spawn(axum::serve(listener, Router::new().route("/{path}", post(answer))).into_future());
        Ok((receiver, url))
    }

    fn at(&self, path: &str) -> Vec<Value> {
        self.0.lock().iter().filter(|post| post.0 == path).map(|post| post.1.clone()).collect()
    }

    async fn gets(&self, path: &str, count: usize) -> anyhow::Result<Vec<Value>> {
        eventually(path, async || Some(self.at(path)).filter(|posts| posts.len() >= count)).await
    }
}

#[tokio::test]
async fn crashes_and_backups_are_posted_with_retries_past_a_receiver_that_hangs() -> Outcome {
    let (receiver, url) = Receiver::start().await?;
    let hooks = ["stuck'", "gone-secret'", "busy'", "backups'\nevents = ['backups']"]
        .map(|rest| format!("[[webhooks]]\nurl = '{url}/{rest}\n"));
    let site = Site::online(&format!("crash-delay = '100ms'\ncrash-limit = 2\n{}", hooks.concat())).await?;
    site.command("backup create").await.unwrap();
    site.set("crash", true);
    let posts = receiver.gets("busy", 5).await?;
    assert_eq!(
        posts.iter().map(|post| post["event"].as_str().unwrap()).collect::<Vec<_>>(),
        ["backup_made", "backup_made", "backup_made", "crash", "crash_loop"]
    );
    assert!(
        posts[0] == posts[2]
            && posts[0]["id"] != posts[3]["id"]
            && posts[0]["version"] == 1
            && posts[0]["backend"] == "main"
    );
    assert!(
        site.command("backup list").await.unwrap().starts_with(posts[0]["details"]["id"].as_str().unwrap())
    );
    site.proxy.wait_for_metric("webhooks_total", &[("outcome", "failed")], 3).await?;
    assert_eq!([receiver.at("gone-secret").len(), receiver.at("backups").len()], [3, 1]);
    assert!(site.proxy.log().contains("it answered 404") && !site.proxy.log().contains("gone-secret"));
    Ok(())
}

#[tokio::test]
async fn alerts_reach_discord_with_a_players_name_as_plain_text() -> Outcome {
    let (receiver, url) = Receiver::start().await?;
    let rules = format!(
        "[redstone]\nperiod = '1s'\nblock.default = 4\nalerts.nearest-player-radius = 200\n{}",
        farms("", "cow", 2)
    );
    let rig = Rig::new(
        Options::default(),
        "enforce",
        &format!("{rules}[[webhooks]]\nurl = '{url}/chat'\nformat = 'discord'"),
    )
    .await?;
    let _bot = rig.in_play("@everyone[*](x)").await?;
    rig.herd(EntityKind::Cow, 5, |_, _| {});
    assert_eq!(
        receiver.gets("chat", 1).await?[0],
        json!({ "content": "**main**: removed 3 cow in overworld", "allowed_mentions": { "parse": [] } })
    );
    rig.server.world().build.add_lag_machine([20, 10, 0], 40);
    let alert = receiver.gets("chat", 2).await?[1]["content"].to_string();
    assert!(alert.contains("lag machine") && alert.contains(r"\\@everyone\\[\\*\\]\\(x\\)"), "{alert}");
    Ok(())
}

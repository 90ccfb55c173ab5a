//! A child's standard input as its console.

use super::*;

const PROCESS: &str = "command = ['{server}']\ndirectory = 'server'\n[lag]\ninterval = '200ms'";

#[tokio::test]
async fn a_reply_of_several_lines_is_read_whole_between_chat_and_past_a_plugin() -> Outcome {
    for files in [&[][..], &["old-paper"]] {
        let site = Site::with(PROCESS, files).await?;
        eventually("the tick time", async || {
            (site.proxy.metric("tick_seconds", &[]).await.ok()? == 0.01).then_some(())
        })
        .await?;
        let tested = site.command("selftest --all --json").await;
        assert_eq!(tested, Err("error: a check failed".into()), "it has no data pack");
        let notes = fs::read_to_string(site.proxy.path("state/.tickwarden/selftest-main.failures.json"))?;
        assert!(notes.ends_with(r#""note":{}}"#), "{files:?} {notes}");
        assert!(
            site.command("selftest").await.unwrap().contains("ok       tick-time  A tick takes 10.0 ms.")
        );
    }
    let site = Site::online("").await?;
    let reply = site.command("server run tick query").await.unwrap();
    let beginnings: Vec<_> = reply.lines().map(|line| &line[..11]).collect();
    assert_eq!(beginnings, ["The game is", "Target tick", "Average tim", "Percentiles"]);
    Ok(())
}

#[tokio::test]
async fn a_server_without_scoreboards_has_a_console_too() -> Outcome {
    let site = Site::with(&format!("{PROCESS}\n{}", farms("", "cow", 2)), &["folia"]).await?;
    site.proxy.wait_for_log("the lever remove does not work here").await?;
    assert!(site.command("server run list").await.unwrap().starts_with("There are 0 of"));
    Ok(())
}

//! Console commands for what happens.

use super::*;

const EVENTS: &str = "[backends.main.events]\non-start = '/say up {backend}'\non-first-join = 'say first'\n\
                      on-join = ['say hello, {player}', 'say {uuid}']\non-leave = 'say bye {player}'\non-last-leave = \"say last\\nsay dark\"\n";

#[tokio::test]
async fn commands_run_in_order_on_start_join_and_leave() -> Outcome {
    let site = Site::new(&format!("{ON_JOIN}{EVENTS}")).await?;
    let (alex, steve) = (site.enter("Alex").await?, site.enter("Steve").await?);
    let uuids = [alex.uuid, steve.uuid];
    drop(alex);
    site.sees("say bye Alex", 1).await?;
    drop(steve);
    site.sees("say dark", 1).await?;
    let expected = format!(
        "started|up main|first|hello, Alex|{}|hello, Steve|{}|bye Alex|bye Steve|last|dark",
        uuids[0], uuids[1]
    );
    assert_eq!(site.history().join("|").replace("say ", ""), expected);
    Ok(())
}

fn said(rig: &Rig) -> Vec<String> {
    rig.server
        .world()
        .commands
        .iter()
        .filter_map(|command| command.strip_prefix("say "))
        .map(str::to_owned)
        .collect()
}

#[tokio::test]
async fn a_join_counts_once_the_player_is_in_the_world_and_no_name_becomes_a_selector() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", EVENTS).await?;
    let _configuring = bounded(Bot::log_in(rig.proxy.address, "a", "Slow", None)).await?;
    let everybody = rig.in_play("@a").await?;
    eventually("the commands", async || (said(&rig).len() == 3).then_some(())).await?;
    let mut lines = said(&rig);
    lines.retain(|line| line != "up main");
    assert_eq!(lines, ["first".to_owned(), everybody.uuid.to_string()]);
    rig.proxy.wait_for_log("this name could change its meaning").await
}

#[tokio::test]
async fn commands_run_on_a_schedule() -> Outcome {
    let scheduled = "[[backends.main.events.scheduled]]\nat = '* * * * * *'\nrun = 'say tick'\n\
                     [[backends.main.events.scheduled]]\nat = '0 0 0 1 1 * 2099'\nrun = 'say never'";
    let rig = Rig::new(Options::default(), "observe", scheduled).await?;
    eventually("two ticks", async || (said(&rig).len() >= 2).then_some(())).await?;
    assert_eq!(said(&rig)[..2], ["tick", "tick"]);
    Ok(())
}

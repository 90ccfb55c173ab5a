//! Intervals and deadlines. No test reads a clock: each waits for more rounds than the default would
//! fit into the patience of `eventually`, or compares with a proxy that has far more time.

use std::io::{ErrorKind, Read};
use std::net::TcpListener;

use tickwarden_loadtest::abuse::login_opening;
use tickwarden_loadtest::session_server::SessionServer;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::*;

#[tokio::test]
async fn a_backend_is_down_after_so_many_checks_of_its_own_kind_have_timed_out() -> Outcome {
    // They take connections, and never answer.
    let [status, connect, off] = [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let section = |(kind, listener): (&str, &TcpListener)| {
        format!(
            "[backends.{kind}]\naddress = '{}'\nhealth-check = '{kind}'\n",
            listener.local_addr().unwrap()
        )
    };
    let backends = [("status", &status), ("connect", &connect), ("off", &off)].map(section).concat();
    let routing = "[routing]\ncheck-interval = '100ms'\ncheck-timeout = '100ms'\ncheck-failures = 22";
    let proxy = start(&config("observe", &(backends + routing))).await?;
    proxy.wait_for_log("down, so players go elsewhere").await?;
    let checks = |listener: &TcpListener| {
        listener.set_nonblocking(true).unwrap();
        listener.incoming().map_while(Result::ok).count()
    };
    // On a busy machine, some time out before they have connected.
    assert!(checks(&status) > 10 && checks(&off) == 0);
    proxy.wait_for_metric("backend_up", &[("backend", "status")], 0).await?;
    proxy.wait_for_metric("backend_up", &[("backend", "connect")], 1).await
}

#[tokio::test]
async fn tick_times_farm_checks_and_censuses_come_at_their_intervals() -> Outcome {
    let rules = "[lag]\ninterval = '100ms'\n[census]\ninterval = '100ms'\n\
        [farms]\ncheck-interval = '100ms'\nrules = [{ entities = 'cow', distance = 1, max-amount = 1 }]";
    let rig = Rig::new(Options::default(), "observe", rules).await?;
    let readings = || rig.server.world().commands.iter().filter(|command| *command == "tick query").count();
    eventually("16 tick times", async || (readings() >= 16).then_some(())).await?;
    rig.proxy.wait_for_log("census: 0 entities").await?;
    rig.herd(EntityKind::Allay, 2, |_, _| {});
    rig.proxy.wait_for_metric("census_entities", &[("type", "allay")], 2).await?;
    let checks = async || rig.proxy.metric("farm_checks_total", &[]).await.ok();
    eventually("three checks", async || (checks().await? >= 3.0).then_some(())).await
}

#[tokio::test]
async fn a_short_deadline_ends_a_connection_while_an_older_one_with_a_long_deadline_stays() -> Outcome {
    let (server, accounts) = (Server::start(Options::default()).await?, SessionServer::start().await?);
    for (key, opening) in [("handshake", Vec::new()), ("authentication", login_opening("Alex"))] {
        let stall = async |time: &str| {
            let rest = format!("{}[connections.deadlines]\n{key} = '{time}'", server.config_section("main"));
            let proxy = start(&session::online_config(&accounts, &rest)).await?;
            let mut stream = TcpStream::connect(proxy.address).await?;
            stream.write_all(&opening).await?;
            anyhow::Ok((proxy, stream))
        };
        let ((_patient, older), (_hasty, mut newer)) = (stall("1h").await?, stall("100ms").await?);
        bounded(async { Ok(newer.read_to_end(&mut Vec::new()).await.ok()) }).await?;
        let end = older.into_std()?.read_to_end(&mut Vec::new());
        assert_eq!(end.map_err(|error| error.kind()), Err(ErrorKind::WouldBlock), "{key}");
    }
    Ok(())
}

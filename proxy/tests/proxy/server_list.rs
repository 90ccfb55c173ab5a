//! The proxy's own part in the server list, and the query protocol.

use serde_json::{Value, json};
use tokio::net::UdpSocket;

use crate::scripted::Scripted;
use crate::status::status;
use crate::*;

async fn parsed(proxy: &ProxyProcess) -> anyhow::Result<Value> {
    Ok(serde_json::from_str(&status(proxy, "a").await?)?)
}

#[tokio::test]
async fn a_status_is_kept_and_made_up_hosts_do_not_get_past_that() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", "hosts = \"ours\"\n[server-list]\ncache-for = \"1h\"")
        .await?;
    let mut versions = std::collections::HashSet::new();
    for number in 0..60 {
        rig.server.world().status = format!("{{\"description\":\"{number}\"}}");
        versions.insert(status(&rig.proxy, &number.to_string()).await?);
    }
    assert_eq!(versions.len(), 33);
    assert_eq!(status(&rig.proxy, "ours").await?, "{\"description\":\"59\"}");
    assert_eq!(status(&rig.proxy, "7").await?, "{\"description\":\"7\"}");
    Ok(())
}

#[tokio::test]
async fn text_icon_and_count_can_be_the_proxys_own() -> Outcome {
    let icon = tempfile::NamedTempFile::new()?;
    std::fs::write(&icon, b"\x89PNG\r\n\x1A\n\0\0\0\x0DIHDR\0\0\0\x40\0\0\0\x40")?;
    let keys = format!(
        "[messages]\nserver-offline = \"Asleep\"\n[server-list]\nmotd = \"&#ff8800Ours\"\nicon = {:?}\n\
         max-players = 77\ncount = \"proxy\"\nshow-players = true\ncache-for = 0",
        icon.path()
    );
    let rig = Rig::new(Options::default(), "observe", &keys).await?;
    rig.server.world().status =
        json!({ "description": "Theirs", "version": { "protocol": 9 }, "forgeData": 1 }).to_string();
    let (bot, favicon) =
        (rig.in_play("Alex").await?, "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAEAAAABA");
    let players = json!({ "online": 1, "max": 77, "sample": [{ "name": "Alex", "id": bot.uuid }] });
    let description = json!({ "text": "Ours", "color": "#ff8800" });
    let expected = json!({ "description": description, "version": { "protocol": 9 }, "forgeData": 1, "players": players, "favicon": favicon });
    assert_eq!(parsed(&rig.proxy).await?, expected);
    drop(rig.server);
    let down = parsed(&rig.proxy).await?;
    assert_eq!([&down["description"]["text"], &down["favicon"]], ["Asleep", favicon]);
    Ok(())
}

#[tokio::test]
async fn the_list_shows_where_a_player_would_end_up() -> Outcome {
    let (silent, lobby) = (Scripted::start().await?, Server::start(Options::default()).await?);
    let backends = silent.section("a").replace("off", "connect") + &lobby.config_section("b");
    let rest = "[routing]\nfallback = \"b\"\ncheck-interval = \"100ms\"\n[server-list]\ncache-for = 0";
    let proxy = start(&config("observe", &(backends + rest))).await?;
    let hang_up = async {
        loop {
            drop(silent.accept().await)
        }
    };
    let reply = tokio::select! { reply = parsed(&proxy) => reply?, never = hang_up => never };
    assert_eq!(reply["version"], json!({ "name": "Tickwarden", "protocol": 775 }));
    assert_eq!(reply["description"], "A Minecraft Server");
    drop(silent);
    eventually("the lobby's status", async || {
        (parsed(&proxy).await.ok()?["description"] == "Simulated").then_some(())
    })
    .await
}

#[tokio::test]
async fn a_query_is_answered_only_with_its_senders_token() -> Outcome {
    let keys =
        "[server-list]\nmotd = \"&aOur\\nworld\"\nquery = { address = \"127.0.0.1:0\", map = \"Hub\" }";
    let rig = Rig::new(Options::default(), "observe", keys).await?;
    let (_bots, log) = ((rig.in_play("Alex").await?, rig.in_play("Steve").await?), rig.proxy.log());
    let address = log.split_whitespace().find_map(|word| word.strip_prefix("query=")).unwrap();
    let (socket, stranger) = (UdpSocket::bind("127.0.0.1:0").await?, UdpSocket::bind("127.0.7.1:0").await?);
    let ask = async |socket: &UdpSocket, requests: &[&[u8]]| {
        for request in requests {
            socket.send_to(request, address).await?;
        }
        let mut reply = Vec::with_capacity(2000);
        bounded(async { Ok(socket.recv_buf(&mut reply).await?) }).await.map(|_| reply)
    };
    let handshake = b"\xFE\xFD\x09abcd";
    let challenge = ask(&socket, &[handshake]).await?;
    let token: i32 =
        str::from_utf8(challenge.strip_prefix(b"\x09abcd").unwrap())?.trim_end_matches('\0').parse()?;
    let basic = [&b"\xFE\xFD\0abcd"[..], &token.to_be_bytes()].concat();
    let (port, full) = (rig.proxy.address.port(), [&basic[..], &[0; 4]].concat());
    assert_eq!(ask(&stranger, &[&full, b"junk", handshake]).await?[0], 9, "the first two get no reply");

    let expected =
        [&b"\0abcdOur world\0SMP\0Hub\x002\x0020\0"[..], &port.to_le_bytes(), b"127.0.0.1\0"].concat();
    assert_eq!(ask(&socket, &[&basic]).await?, expected);
    let end = format!(
        "\0map\0Hub\0numplayers\x002\0maxplayers\x0020\0hostport\0{port}\0hostip\x00127.0.0.1\0\0\x01player_\0\0Alex\0Steve\0\0"
    );
    assert!(ask(&socket, &[&full]).await?.ends_with(end.as_bytes()));
    Ok(())
}

use tickwarden_loadtest::wire::Wire;
use tickwarden_protocol::handshake::{self, Handshake, Intent};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::*;

pub(crate) async fn status(proxy: &ProxyProcess, host: &str) -> anyhow::Result<String> {
    let mut wire = Wire::new(TcpStream::connect(proxy.address).await?)?;
    wire.write_raw(&Handshake { protocol: 775, host: host.into(), port: 1, intent: Intent::Status }.encode())
        .await?;
    wire.write_raw(&[0]).await?;
    let json = handshake::decode_status(&bounded(wire.read_raw()).await?)?.to_owned();
    wire.write_raw(b"\x0112345678").await?;
    assert_eq!(bounded(wire.read_raw()).await?, b"\x0112345678");
    Ok(json)
}

async fn legacy_status(proxy: &ProxyProcess, request: &[u8]) -> anyhow::Result<String> {
    let (mut stream, mut reply) = (TcpStream::connect(proxy.address).await?, Vec::new());
    stream.write_all(request).await?;
    bounded(async { Ok(stream.read_to_end(&mut reply).await?) }).await?;
    let units: Vec<_> = reply[1..].as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)).collect();
    assert_eq!((reply[0], usize::from(units[0])), (0xFF, units.len() - 1));
    Ok(String::from_utf16(&units[1..])?)
}

#[tokio::test]
async fn a_description_may_be_a_string_an_object_or_an_object_with_extra() -> Outcome {
    let rig = Rig::new(Options::default(), "observe", "[server-list]\ncache-for = \"0s\"").await?;
    for description in [
        r#""Our world""#,
        r#"{"text":"Our world"}"#,
        r#"{"text":"Our","extra":[" ",{"text":"world","bold":true}]}"#,
    ] {
        let json = format!(
            r#"{{ "description": {description}, "players": {{"online":3,"max":20}}, "version": {{"name":"Paper"}}, "x": 1.50 }}"#
        );
        rig.server.world().status.clone_from(&json);
        assert_eq!(status(&rig.proxy, "a").await?, json);
        assert_eq!(
            legacy_status(&rig.proxy, b"\xFE\x01").await?,
            ["§1", "127", "Paper", "Our world", "3", "20"].join("\0")
        );
    }
    rig.proxy.wait_for_metric("pings_total", &[], 6).await
}

#[tokio::test]
async fn every_form_of_legacy_ping_is_answered() -> Outcome {
    let rig = Rig::plain().await?;
    let utf_16 = |text: &str| text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    let from_1_6 = [
        &b"\xFE\x01\xFA\0\x0B"[..],
        &utf_16("MC|PingHost"),
        b"\0\x09\x4E\0\x01",
        &utf_16("a"),
        b"\0\0\x63\xDD",
    ]
    .concat();
    assert_eq!(legacy_status(&rig.proxy, b"\xFE").await?, "Simulated§0§20");
    assert!(legacy_status(&rig.proxy, &from_1_6).await?.contains("\0Simulated\0"));
    assert!(legacy_status(&rig.proxy, b"\x02\x4E").await?.contains("1.8 or newer"));
    // With this host the handshake is 254 bytes long, and so starts with FE 01.
    assert!(status(&rig.proxy, &"a".repeat(246)).await?.contains("\"description\":\"Simulated\""));
    Ok(())
}

#[tokio::test]
async fn the_server_list_says_when_the_backend_is_down() -> Outcome {
    let Rig { server, proxy } = Rig::plain().await?;
    drop(server);
    assert!(status(&proxy, "a").await?.contains("The server is offline."));
    assert_eq!(
        [proxy.get("/healthz").await?.0, proxy.get("/readyz").await?.0, proxy.get("/nothing").await?.0],
        [200, 200, 404]
    );
    Ok(())
}

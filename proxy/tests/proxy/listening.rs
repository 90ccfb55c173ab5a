//! Where the proxy listens, and what it tells those who connect.

use serde_json::Value;
use tickwarden_loadtest::abuse::login_opening;
use tickwarden_loadtest::http_get;
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::wire::Wire;
use tokio::net::TcpStream;

use crate::session::free_address;
use crate::*;

#[tokio::test]
async fn players_and_admins_are_served_at_their_addresses_with_the_configured_compression() -> Outcome {
    let (server, [game, admin]) =
        (Server::start(Options::default()).await?, [free_address(), free_address()]);
    let _proxy = start(&format!(
        "version = 1\nadmin.address = '{admin}'\n\
         [listen]\naddress = '{game}'\nonline-mode = false\ncompression-threshold = 77\n{}",
        server.config_section("main")
    ))
    .await?;
    let mut client = Wire::new(TcpStream::connect(game).await?)?;
    client.write_frames(login_opening("Alex")).await?;
    let set_compression = 3;
    assert_eq!(bounded(client.read_raw()).await?, [set_compression, 77]);
    assert_eq!(bounded(http_get(admin, "/healthz")).await?.0, 200);
    Ok(())
}

#[tokio::test]
async fn a_server_is_sent_to_the_configured_hosts_for_keys_and_names() -> Outcome {
    let (accounts, address) = (SessionServer::start().await?, free_address());
    let url = accounts.url();
    let keys =
        format!("session-server = '{url}'\nservices-server = '{url}/keys'\nprofiles-server = '{url}/names'");
    let backend = format!(
        "[backends.main]\naddress = '127.0.0.1:1'\nforwarding = 'session'\nsession-address = '{address}'"
    );
    let _proxy = start(&config("observe", &backend).replace("online-mode = false", &keys)).await?;
    let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build()?;
    let request = client.get(format!("http://{address}/minecraft/client")).send();
    let answer: Value = bounded(async { Ok(request.await?.text().await?.parse()?) }).await?;
    for (service, endpoint, host) in
        [("authentication", "getPublicKeys", "keys"), ("profiles", "getByName", "names")]
    {
        let uri = answer["discovery"][service]["endpoints"][endpoint]["uri"].as_str().unwrap();
        assert!(uri.starts_with(&format!("{url}/{host}/")), "{uri}");
    }
    Ok(())
}

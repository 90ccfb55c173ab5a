//! Versions that no client at hand speaks: 26.2, 26.3, and a release that only an admin's reports describe.

use serde_json::{Value, json};
use tickwarden_loadtest::wire::Wire;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::LoginStart;
use tickwarden_protocol::version::{Direction, State, Version};
use tokio::net::TcpStream;

use crate::scripted::{LOGIN_ACKNOWLEDGED, Scripted, join_fields};
use crate::*;

/// Both ends of a connection that is in a world.
struct Ends {
    client: Wire,
    server: Wire,
}

impl Ends {
    /// `finish` and `join` are those packets' ids.
    async fn new(
        proxy: &ProxyProcess,
        backend: &Scripted,
        protocol: i32,
        [finish, join]: [u8; 2],
    ) -> anyhow::Result<Self> {
        let mut client = Wire::new(TcpStream::connect(proxy.address).await?)?;
        client
            .write_raw(&Handshake { protocol, host: "a".into(), port: 1, intent: Intent::Login }.encode())
            .await?;
        client
            .write_raw(&LoginStart { name: "Alex".into(), chat_key: None, uuid: None }.encode(protocol))
            .await?;
        let mut ends = Self { server: backend.admit().await?, client };
        bounded(ends.client.read_raw()).await?;
        ends.client.write_raw(LOGIN_ACKNOWLEDGED).await?;
        ends.send(&[finish]).await?;
        ends.client.write_raw(&[finish]).await?;
        ends.send(&[vec![join], join_fields()].concat()).await.map(|()| ends)
    }

    /// Checks that it arrives unchanged.
    async fn send(&mut self, packet: &[u8]) -> Outcome {
        self.server.write_raw(packet).await?;
        assert_eq!(bounded(self.client.read_raw()).await?, packet);
        Ok(())
    }

    async fn spawn(&mut self, packet_id: u8, entity: u8, kind: &[u8]) -> Outcome {
        self.send(&[&[packet_id, entity][..], &[entity; 16], kind, &[0; 29]].concat()).await
    }
}

async fn start_plain(rest: &str) -> anyhow::Result<ProxyProcess> {
    start(&config("observe", &format!("compression-threshold = -1\nallow-uninspected = false\n{rest}"))).await
}

#[tokio::test]
async fn the_two_newest_releases_are_inspected_and_can_switch() -> Outcome {
    // Ids of the join, a sulfur cube, the command, and the start of the configuration state.
    for (protocol, join, cube, [command, start_configuration]) in
        [(776, 0x31, [0x82, 1], [7, 0x76]), (777, 0x32, [0x85, 1], [7, 0x78])]
    {
        let (backend, next) = (Scripted::start().await?, Scripted::start().await?);
        let proxy = start_plain(&(backend.section("main") + &next.section("next"))).await?;
        let mut ends = Ends::new(&proxy, &backend, protocol, [3, join]).await?;
        ends.spawn(1, 5, &cube).await?;
        proxy.wait_for_metric("entities", &[("type", "sulfur_cube")], 1).await?;
        ends.client.write_raw(&[&[command, 11][..], b"server next"].concat()).await?;
        let mut server = next.admit().await?;
        assert_eq!(bounded(ends.client.read_raw()).await?, [start_configuration]);
        ends.client.write_raw(&[0x10]).await?;
        assert_eq!(bounded(server.read_raw()).await?, LOGIN_ACKNOWLEDGED);
        assert_eq!(proxy.metric("unreadable_packets_total", &[]).await?, 0.0);
    }
    Ok(())
}

/// Reports in which cows have the id 1, and every packet's id is one more than in 26.1.
fn write_reports(folder: &Path) -> Outcome {
    let numbered = |names: Vec<&str>| -> Value {
        names
            .into_iter()
            .zip(1..)
            .map(|(name, id)| (format!("minecraft:{name}"), json!({ "protocol_id": id })))
            .collect()
    };
    let list = |state, direction| numbered(Version::find(775).unwrap().names_in(state, direction).collect());
    let state = |state| json!({ "clientbound": list(state, Direction::Clientbound), "serverbound": list(state, Direction::Serverbound) });
    let kinds =
        ["entity_type", "block", "item", "data_component_type", "particle_type", "command_argument_type"];
    let registries: Value = kinds
        .map(|kind| (format!("minecraft:{kind}"), json!({ "entries": numbered(vec!["cow"]) })))
        .into_iter()
        .collect();
    let packets = json!({ "configuration": state(State::Configuration), "play": state(State::Play) });
    for (name, report) in [
        ("packets", packets),
        ("registries", registries),
        ("blocks", json!({ "minecraft:air": { "states": [{ "id": 0 }] } })),
    ] {
        std::fs::write(folder.join(name).with_extension("json"), report.to_string())?;
    }
    Ok(())
}

#[tokio::test]
async fn an_admins_reports_make_a_new_release_or_a_modded_server_readable() -> Outcome {
    let (backend, reports) = (Scripted::start().await?, tempfile::tempdir()?);
    write_reports(reports.path())?;
    let tables =
        |keys: &str| format!("{}[[tables]]\nreports = {:?}\n{keys}", backend.section("main"), reports.path());
    let proxy = start_plain(&tables("protocol = 800\nlayouts-of = 775")).await?;
    let mut ends = Ends::new(&proxy, &backend, 800, [4, 0x32]).await?;
    ends.spawn(2, 5, &[1]).await?;
    proxy.wait_for_metric("entities", &[("type", "cow")], 1).await?;

    std::fs::remove_file(reports.path().join("packets.json"))?;
    for (backends, kind) in [("main", "cow"), ("vanilla", "acacia_chest_boat")] {
        let keys = format!("protocol = 775\nbackends = \"{backends}\"\n{}", backend.section("vanilla"));
        let proxy = start_plain(&tables(&keys)).await?;
        let mut ends = Ends::new(&proxy, &backend, 775, [3, 0x31]).await?;
        ends.spawn(1, 5, &[1]).await?;
        proxy.wait_for_metric("entities", &[("type", kind)], 1).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_connection_whose_packets_do_not_fit_is_only_forwarded() -> Outcome {
    let backend = Scripted::start().await?;
    let proxy = start_plain(&backend.section("main")).await?;
    let mut ends = Ends::new(&proxy, &backend, 775, [3, 0x31]).await?;
    ends.spawn(1, 5, &[30]).await?;
    let unreadable_metadata = [0x63, 5, 3, 99];
    for _ in 0..40 {
        ends.send(&unreadable_metadata).await?;
    }
    proxy.wait_for_metric("entities", &[], 2).await?;

    // What would be a move, a kick, a start of configuration and a bundle's delimiter, had they other lengths.
    for id in [0x35, 0x20, 0x76, 0].repeat(4) {
        ends.send(&[id, 1, 2, 3]).await?;
    }
    proxy.wait_for_metric("players", &[("inspected", "false")], 1).await?;
    ends.spawn(1, 6, &[30]).await?;
    assert_eq!(
        [proxy.metric("entities", &[]).await?, proxy.metric("inspection_failures_total", &[]).await?],
        [0.0, 1.0]
    );
    let (forged, plain) = (b"\x16\x0Fbungeecord:main\0\x02IP", b"\x16\x03a:b");
    ends.client.write_raw(forged).await?;
    ends.client.write_raw(plain).await?;
    for expected in [LOGIN_ACKNOWLEDGED, &[3], plain] {
        assert_eq!(bounded(ends.server.read_raw()).await?, expected);
    }
    proxy.wait_for_log("do not fit the tables").await
}

#[test]
fn the_admin_says_whose_layouts_a_new_release_has() -> Outcome {
    let reports = tempfile::tempdir()?;
    write_reports(reports.path())?;
    for (keys, expected) in [("layouts-of = 775", 775), ("", Version::newest().protocol())] {
        let rest = format!(
            "[backends.a]\naddress = 'a'\n[[tables]]\nprotocol = 800\nreports = {:?}\n",
            reports.path()
        );
        let text = config("observe", &(rest + keys));
        let config = tickwarden_config::parse(Path::new(""), text.as_bytes(), &|_| None)?.config;
        assert_eq!(config.version(800, "a").map(Version::protocol), Some(expected));
    }
    Ok(())
}

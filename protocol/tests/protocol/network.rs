//! The parsers for what servers, plugins and query tools send a proxy.

use std::io::Cursor;

use azalea_buf::AzBuf;
use azalea_chat::FormattedText;
use proptest::prelude::*;
use serde_json::json;
use tickwarden_protocol::bungee_channel::{self, Request};
use tickwarden_protocol::play::command::Completion;
use tickwarden_protocol::play::{command_tree, rejoin};
use tickwarden_protocol::query;
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::{PlayPacket, Version};

use crate::parsers::junk;

#[test]
fn a_servers_text_keeps_its_looks_and_links_in_each_versions_spelling() {
    let link = json!({ "action": "open_url", "value": "https://example.com/a%20b" });
    let hover = json!({ "action": "show_text", "contents": { "text": "Open" } });
    let text = Text::from_json(&json!({ "text": "", "color": "#12ab34", "extra": [{ "text": "A", "bold": true, "clickEvent": link, "hoverEvent": hover }] }).to_string());
    let looks = |events| {
        json!({ "text": "A", "color": "#12ab34", "bold": true })
            .as_object()
            .unwrap()
            .clone()
            .into_iter()
            .chain(events)
            .collect::<serde_json::Value>()
    };
    let events = |keys: [&str; 4]| {
        [
            (keys[0].to_owned(), json!({ "action": "open_url", keys[1]: link["value"] })),
            (keys[2].to_owned(), json!({ "action": "show_text", keys[3]: "Open" })),
        ]
    };
    assert_eq!(text.to_json(769), looks(events(["clickEvent", "value", "hoverEvent", "contents"])));
    assert_eq!(text.to_json(770), looks(events(["click_event", "url", "hover_event", "value"])));
}

#[test]
fn what_a_client_could_not_decode_is_left_out() {
    for click in [
        ("open_url", "file:///etc"),
        ("open_url", "https://a b"),
        ("open_url", "http://a/%z"),
        ("run_command", "/a\n"),
        ("open_file", "a"),
    ] {
        let component = json!({ "text": "A", "color": "#12", "bold": "very", "clickEvent": { "action": click.0, "value": click.1 } });
        assert_eq!(Text::from_json(&component.to_string()).to_json(775), json!({ "text": "A" }));
    }
    let mut written = Vec::new();
    Text::from_json(&json!(vec![json!({ "text": "a".repeat(50), "hoverEvent": { "action": "show_text", "value": "b".repeat(9000) } }); 9000]).to_string()).write(&mut written, 763);
    assert!(written.len() < 100_000, "{}", written.len());
}

#[test]
fn a_reason_is_passed_on_inside_a_message_and_stays_translatable() {
    let mut fields = Vec::new();
    Text::translated("multiplayer.disconnect.server_shutdown").write(&mut fields, 775);
    assert!(Text::is_whole(&fields, 775) && !Text::is_whole(&[&fields[..], &[0]].concat(), 775));
    let mut message = Vec::new();
    Text::template("&#ff0000Moved: {reason}!", &[])
        .filled("{reason}", &Text::read(&fields, 775))
        .write(&mut message, 775);
    assert_eq!(
        FormattedText::azalea_read(&mut Cursor::new(&message[..])).unwrap().to_string(),
        "Moved: Server closed!"
    );
}

#[test]
fn a_full_list_of_names_fits_one_datagram() {
    let (motd, version, map, names) =
        ("Ü\0🐄".into(), String::new(), String::new(), vec!["SixteenLetters__".into(); 5000]);
    let statistics = query::Statistics {
        motd,
        version,
        map,
        online: 5000,
        max: 1,
        address: ([127, 0, 0, 1], 1).into(),
        names,
    };
    let reply = query::Request::decode(b"\xFE\xFD\0abcd\0\0\0\x01\0\0\0\0").unwrap().answer(&statistics);
    assert!(
        reply.starts_with(b"\0abcdsplitnum\0\x80\0hostname\0\xDC ?\0") && reply.ends_with(b"Letters__\0\0")
    );
    assert!((8000..=8192).contains(&reply.len()));
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn a_plugins_request_is_read_once_it_is_whole(player in ".{0,20}", server in ".{0,20}") {
        let data = bungee_channel::reply(&["ConnectOther", &player, &server], &[]);
        prop_assert!((0..data.len()).all(|length| Request::decode(&data[..length]).is_err()));
        prop_assert_eq!(Request::decode(&data), Ok(Some(("ConnectOther".into(), Request::ConnectOther { player, server }))));
    }

    #[test]
    fn junk_is_refused_or_gives_something_well_formed(fields in junk(), protocol in 763..=777) {
        let version = Version::find(protocol).unwrap();
        let _ = (Request::decode(&fields), rejoin::respawn_after(version, &fields), Completion::decode(&fields).map(|request| request.reply(version, &[])));
        for packet in [PlayPacket::BossBar, PlayPacket::TabEntries, PlayPacket::TabRemoval] {
            let _ = rejoin::Leftovers::default().follow(packet, &fields);
        }
        prop_assert!(!bungee_channel::carries(&fields));
        if let Some(request) = query::Request::decode(&[b"\xFE\xFD", &fields[..]].concat()) {
            prop_assert!(request.challenge(i32::MAX).len() <= 16);
        }
        if let Ok(tree) = command_tree::extend(version, &fields, &[]) {
            prop_assert_eq!(command_tree::extend(version, &tree, &[]), Ok(tree));
        }
        let mut written = Vec::new();
        Text::read(&[&[10], &fields[..]].concat(), protocol).write(&mut written, protocol);
        prop_assert!(Text::is_whole(&written, protocol));
    }
}

#[test]
fn a_translation_keeps_its_arguments_and_its_fallback() {
    let component =
        |number| json!({ "translate": "a", "fallback": "%s %s", "with": [number, { "translate": "b" }] });
    assert_eq!(
        Text::from_json(&component(json!(7)).to_string()).to_json(775),
        component(json!({ "text": "7" }))
    );
}

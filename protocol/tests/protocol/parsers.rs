//! No input makes a parser panic, hang or allocate what it merely announces.

use proptest::collection::vec;
use proptest::prelude::*;
use tickwarden_protocol::EntityKind;
use tickwarden_protocol::dimension::DimensionTypes;
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::legacy_ping::{Opening, Ping};
use tickwarden_protocol::login::{self, Answer, ChatKey, Clientbound, EncryptionResponse, LoginStart};
use tickwarden_protocol::play::inventory::Hands;
use tickwarden_protocol::play::serverbound::PlayerAction;
use tickwarden_protocol::play::{Event, blocks, chunk};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Malformed, Put, Reader};
use uuid::Uuid;

/// Mostly small numbers, which get further into a parser than uniform bytes do.
pub(crate) fn junk() -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![4 => 0..20u8, 1 => any::<u8>(), 1 => Just(0xFF)], 0..120)
}

proptest! {
    #![proptest_config(crate::seeded(400))]

    #[test]
    fn varints_agree_with_azalea(value: i32) {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        ours.put_varint(value);
        azalea_buf::AzBufVar::azalea_write_var(&value, &mut theirs).unwrap();
        prop_assert_eq!(&ours, &theirs);
        prop_assert_eq!(Reader::new(&ours).varint(), Ok(value));
        prop_assert_eq!(Reader::new(&ours[..ours.len() - 1]).varint(), Err(Malformed::Truncated));
    }

    #[test]
    fn junk_in_play_yields_no_more_than_it_holds(fields in junk(), protocol in 763..=777, kind in prop::sample::select(EntityKind::all().collect::<Vec<_>>())) {
        let (version, mut hands) = (Version::find(protocol).unwrap(), Hands::default());
        for packet in (0..256).filter_map(|id| version.play_packet(id)) {
            let mut items = 0;
            match Event::decode(version, packet, &fields) {
                Ok(Some(Event::Metadata { metadata, .. })) => drop(metadata.read(kind, |_| items += 1)),
                Ok(Some(Event::Equipment { equipment, .. })) => drop(equipment.read(|_, _| items += 1)),
                Ok(Some(Event::Removed(ids) | Event::Passengers { passengers: ids, .. })) => items = ids.count(),
                Ok(Some(Event::Spawned { position, .. })) => prop_assert!(position.iter().all(|value| value.is_finite())),
                _ => {}
            }
            let _ = (blocks::read(version, packet, &fields, |_| items += 1), hands.follow_server(version, packet, &fields));
            prop_assert!(items <= fields.len());
        }
        for packet in (0..256).filter_map(|id| version.player_packet(id)) {
            let _ = (PlayerAction::decode(version, packet, &fields), hands.follow_client(version, packet, &fields));
        }
        prop_assert!(crate::steps(version, &fields).map_or(0, |steps| steps.len()) <= fields.len() / 6);
        let _ = DimensionTypes::from_registry_data(&fields, protocol);
        // An empty height map and a length in front, so that the junk is read as sections.
        let sections = [&[0; 9][..], &[fields.len() as u8], &fields].concat();
        let census = chunk::census(version, &sections, None, |block| block.name() == "stone");
        prop_assert!(census.map_or(0, |census| census.blocks.len()) <= 4096 * fields.len() / 4);
    }

    #[test]
    fn junk_before_play_is_refused_or_means_the_same_when_written_again(id in 0..6u8, fields in junk(), protocol in prop_oneof![Just(47), 758..778]) {
        let packet = [vec![id], fields].concat();
        let _ = (Opening::of(&packet[1..]), Answer::decode(&packet), Clientbound::decode(&packet, protocol));
        prop_assert!(id == 1 || EncryptionResponse::decode(&packet, protocol).is_err());
        if let Ok(handshake) = Handshake::decode(&packet) {
            prop_assert_eq!(Handshake::decode(&handshake.encode()), Ok(handshake));
        }
        if let Ok(start) = LoginStart::decode(&packet, protocol) {
            prop_assert_eq!(LoginStart::decode(&start.encode(protocol), protocol), Ok(start));
        }
    }
}

#[test]
fn every_truncation_of_a_login_is_refused() {
    let chat_key = ChatKey { expires_at: [1; 8], public_key: vec![2; 20], signature: vec![3; 20] };
    let start = LoginStart { name: "Alex".into(), chat_key: Some(chat_key), uuid: Some(Uuid::max()) };
    for protocol in [47, 759, 760, 761, 764, 777] {
        let packet = start.encode(protocol);
        assert_eq!(LoginStart::decode(&packet, protocol).unwrap().name, "Alex");
        assert!((0..packet.len()).all(|length| LoginStart::decode(&packet[..length], protocol).is_err()));
    }
}

#[test]
fn the_key_exchange_with_a_server_reads_back_on_every_layout() {
    let (public_key, challenge) = (&[1; 162][..], &[2; 4][..]);
    for protocol in [47, 759, 760, 761, 766, 777] {
        let request = login::encryption_request(public_key, challenge, protocol);
        let expected = login::EncryptionRequest { server_id: "", public_key, challenge };
        assert_eq!(Clientbound::decode(&request, protocol), Ok(Clientbound::EncryptionRequest(expected)));
        assert!(
            (0..request.len() - 1).all(|length| Clientbound::decode(&request[..length], protocol).is_err())
        );
        let response =
            EncryptionResponse::decode(&login::encryption_response(&[3], &[4], protocol), protocol);
        assert_eq!(
            response,
            Ok(EncryptionResponse { encrypted_secret: vec![3], proof: login::Proof::Encrypted(vec![4]) })
        );
    }
}

#[test]
fn a_name_nested_without_end_is_an_error_and_not_a_crash() {
    let nested_lists = [9, 0, 0, 0, 1].repeat(100_000);
    let fields = [&[1, 2, 6, 1, 9], nested_lists.as_slice()].concat();
    let Ok(Some(Event::Metadata { metadata, .. })) =
        Event::decode(Version::find(775).unwrap(), PlayPacket::Metadata, &fields)
    else {
        panic!("the entity id is readable");
    };
    assert_eq!(metadata.read(EntityKind::known("cow"), drop), Err(Malformed::TooDeep));
}

#[test]
fn every_release_from_1_8_has_ids_and_exactly_763_to_777_are_inspected() {
    let inspected: Vec<_> =
        (0..1000).filter(|&protocol| Version::find(protocol).is_some_and(Version::is_inspected)).collect();
    assert_eq!(inspected, (763..=777).collect::<Vec<_>>());
    for protocol in [47, 108, 340, 485, 754].into_iter().chain(755..=777) {
        let version = Version::find(protocol).unwrap();
        assert!(
            [PlayPacket::Disconnect, PlayPacket::SystemChat, PlayPacket::Join]
                .iter()
                .all(|&packet| version.play_id(packet).is_some())
        );
    }
}

#[test]
fn host_names_lose_what_is_appended_to_them() {
    for host in [
        "Play.Example.COM.",
        "play.example.com\0FML3\0",
        "play.example.com.///1.2.3.4:5///6",
        "play.example.com?a=b",
    ] {
        let handshake = Handshake { protocol: 775, host: host.into(), port: 1, intent: Intent::Login };
        assert_eq!(handshake.host_name(), "play.example.com");
    }
}

#[test]
fn a_handshake_of_254_bytes_is_not_a_legacy_ping() {
    assert_eq!(Opening::of(&[0xFE, 0x01, 0x00]), Opening::Modern);
    assert_eq!(
        Opening::of(&[0xFE, 0x01]),
        Opening::PingSoFar(Ping { wants_version: true, host: String::new() })
    );
}

//! Everything that is read before play.
#![no_main]

use tickwarden_protocol::handshake::{self, Handshake};
use tickwarden_protocol::legacy_ping::Opening;
use tickwarden_protocol::login::{Answer, Clientbound, EncryptionResponse, LoginStart};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let _ = (Opening::of(input), Answer::decode(input), handshake::decode_status(input));
    if let Ok(handshake) = Handshake::decode(input) {
        assert!(!handshake.host_name().contains('\0'));
        assert_eq!(Handshake::decode(&handshake.encode()), Ok(handshake));
    }
    for protocol in [47, 735, 759, 760, 761, 764, 766, 777] {
        let _ = (Clientbound::decode(input, protocol), EncryptionResponse::decode(input, protocol));
        if let Ok(start) = LoginStart::decode(input, protocol) {
            assert_eq!(LoginStart::decode(&start.encode(protocol), protocol), Ok(start));
        }
    }
});

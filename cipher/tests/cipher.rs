//! Every engine that this processor has, against the `cfb8` crate.

use aes_for_cfb8::Aes128;
use cfb8::cipher::{AsyncStreamCipher, KeyIvInit};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tickwarden_cipher::{Decryptor, Encryptor, Engine, Job};

fn reference(secret: [u8; 16], plain: &[u8]) -> Vec<u8> {
    let mut data = plain.to_vec();
    cfb8::Encryptor::<Aes128>::new(&secret.into(), &secret.into()).encrypt(&mut data);
    data
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    /// More streams than any engine has lanes, each cut into three batches of uneven lengths.
    #[test]
    fn interleaved_streams_equal_the_reference(
        streams in vec((any::<[u8; 16]>(), [vec(any::<u8>(), 0..90), vec(any::<u8>(), 0..18), vec(any::<u8>(), 0..50)]), 1..45),
    ) {
        let expected: Vec<_> = streams.iter().map(|(secret, parts)| reference(*secret, &parts.concat())).collect();
        for engine in Engine::available() {
            let mut streams: Vec<_> = streams.iter().map(|(secret, parts)| (Encryptor::new(*secret), parts.clone())).collect();
            for batch in 0..3 {
                let jobs = streams.iter_mut().map(|(cipher, parts)| Job { cipher, data: &mut parts[batch] });
                engine.encrypt(&mut jobs.collect::<Vec<_>>());
            }
            let actual: Vec<_> = streams.iter().map(|(_, parts)| parts.concat()).collect();
            prop_assert_eq!(&actual, &expected, "{}", engine.name());
        }
    }

    #[test]
    fn decryption_undoes_the_reference(secret: [u8; 16], plain in vec(any::<u8>(), 0..700), piece in 1..300usize) {
        let (mut data, mut cipher) = (reference(secret, &plain), Decryptor::new(secret));
        data.chunks_mut(piece).for_each(|piece| cipher.decrypt(piece));
        prop_assert_eq!(data, plain);
    }
}

#[test]
fn every_number_of_lanes_equals_the_reference() {
    for (engine, count) in Engine::available().flat_map(|engine| (0..=33).map(move |count| (engine, count))) {
        let mut streams: Vec<_> = (0..count).map(|key| (Encryptor::new([key; 16]), [key; 291])).collect();
        engine
            .encrypt(&mut streams.iter_mut().map(|(cipher, data)| Job { cipher, data }).collect::<Vec<_>>());
        for (key, (_, data)) in (0..).zip(streams) {
            assert_eq!(data[..], reference([key; 16], &[key; 291]), "{} with {count} lanes", engine.name());
        }
    }
}

/// Without this, the tests above would pass on the portable engine alone.
#[test]
fn a_processor_with_aes_instructions_uses_them() {
    #[cfg(target_arch = "x86_64")]
    assert_eq!(Engine::best().lanes() > 1, is_x86_feature_detected!("aes"));
    #[cfg(target_arch = "aarch64")]
    assert_eq!(Engine::best().name() == "armv8", std::arch::is_aarch64_feature_detected!("aes"));
    assert_eq!(Engine::available().last().map(Engine::name), Some("portable"));
}

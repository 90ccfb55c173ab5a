//! Framing and compression, with azalea on both ends.

use std::io::Cursor;

use azalea_protocol::read::read_raw_packet_from_buffer;
use azalea_protocol::write::encode_to_network_packet;
use proptest::collection::vec;
use proptest::prelude::*;
use tickwarden_protocol::frame::{self, Frame, Threshold};
use tickwarden_protocol::pipe::{Observer, Packets, Pipe, Verdict};
use tickwarden_protocol::wire::{Malformed, Put};
use tickwarden_protocol::zlib::{MAX_PACKET_BYTES, Zlib};

#[derive(Default)]
struct Recorder {
    seen: Vec<Vec<u8>>,
    missed: usize,
    swallowed_id: Option<u8>,
    /// Packets with this id get a `[9]` put before them.
    announced_id: Option<u8>,
    insertions: Packets,
}

impl Observer for Recorder {
    type Error = Malformed;

    fn observe(&mut self, frame: Frame, from: Threshold, zlib: &mut Zlib) -> Result<Verdict, Malformed> {
        let Ok(packet @ [id, ..]) = frame.payload(from).and_then(|payload| payload.untrusted_packet(zlib))
        else {
            self.missed += usize::from(!frame.body.is_empty());
            return Ok(Verdict::Forward);
        };
        self.seen.push(packet.to_vec());
        self.insertions.extend((self.announced_id == Some(*id)).then_some([9]));
        Ok(if self.swallowed_id == Some(*id) { Verdict::Swallow } else { Verdict::Forward })
    }

    fn insertions(&mut self) -> &mut Packets {
        &mut self.insertions
    }
}

fn pass(
    input: &[u8],
    from: Threshold,
    to: Threshold,
    piece: usize,
) -> (Vec<u8>, Recorder, Result<(), Malformed>) {
    let (mut pipe, mut zlib, mut out, mut recorder) =
        (Pipe::new(from, to), Zlib::default(), Vec::new(), Recorder::default());
    let result = input
        .chunks(piece)
        .try_for_each(|piece| pipe.feed(piece, &mut out, &mut zlib, &mut recorder).map(drop));
    (out, recorder, result)
}

fn threshold() -> impl Strategy<Value = Threshold> {
    prop::sample::select(vec![None, Some(0), Some(1), Some(64), Some(256), Some(100_000)])
}

fn packet() -> impl Strategy<Value = Vec<u8>> {
    let length = prop_oneof![0..4usize, 61..66usize, 253..258usize, 0..2000usize];
    (0..0x80u8, length.prop_flat_map(|length| vec(0..4u8, length)))
        .prop_map(|(id, fields)| [vec![id], fields].concat())
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn packets_survive_any_thresholds_and_any_cuts(packets in vec(packet(), 0..12), from in threshold(), to in threshold(), piece in 1..3000usize) {
        let input: Vec<u8> = packets.iter().flat_map(|packet| encode_to_network_packet(packet, from, &mut None)).collect();
        let (out, recorder, result) = pass(&input, from, to, piece);
        prop_assert_eq!((result, recorder.missed), (Ok(()), 0));
        prop_assert_eq!(&recorder.seen, &packets);
        if from == to {
            prop_assert_eq!(&out, &input);
        }
        let mut rest = out.as_slice();
        for packet in &packets {
            let frame = Frame::first(rest, usize::MAX).unwrap().unwrap();
            // Servers refuse a frame that is compressed on the wrong side of the threshold.
            if let Some(threshold) = to {
                prop_assert_eq!(frame.body[0] != 0, packet.len() >= threshold as usize);
            }
            let mut buffer = Cursor::new(rest.split_off(..frame.length).unwrap().to_vec());
            prop_assert_eq!(&*read_raw_packet_from_buffer::<tokio::io::Empty>(&mut buffer, to).unwrap().unwrap(), packet.as_slice());
        }
        prop_assert!(rest.is_empty());
    }

    #[test]
    fn junk_passes_unchanged_as_far_as_it_forms_frames(input in vec(any::<u8>(), 0..600), threshold in threshold(), piece in 1..600usize) {
        let (out, _, _) = pass(&input, threshold, threshold, piece);
        prop_assert!(input.starts_with(&out));
        prop_assert!(!matches!(Frame::first(&input[out.len()..], usize::MAX), Ok(Some(_))));
    }
}

#[test]
fn padded_lengths_and_empty_frames_pass() {
    let input = [0x83, 0x80, 0x00, 0, 4, 9, 0, 0, 2, 0, 6];
    let (out, recorder, _) = pass(&input, Some(256), Some(256), 1);
    assert_eq!((out, recorder.seen, recorder.missed), (input.to_vec(), vec![vec![4, 9], vec![6]], 0));
    assert_eq!(pass(&input, Some(256), None, 1).0, [2, 4, 9, 1, 6]);
}

#[test]
fn a_compressed_frame_is_not_compressed_again_when_both_sides_would_compress_it() {
    let input = encode_to_network_packet(&[7; 5000], Some(256), &mut None);
    assert_eq!(pass(&input, Some(256), Some(64), 99).0, input);
}

#[test]
fn a_false_inflated_size_is_found() {
    let data = Zlib::default().deflate(&[2; 500]).unwrap().to_vec();
    for (size, error) in
        [(499, Malformed::Zlib), (501, Malformed::Zlib), (MAX_PACKET_BYTES + 1, Malformed::Length)]
    {
        let (mut body, mut input) = (Vec::new(), Vec::new());
        body.put_varint(size as i32);
        input.put_bytes(&[body, data.clone()].concat());
        let (out, recorder, result) = pass(&input, Some(256), Some(256), 99);
        assert_eq!((out, recorder.missed, result), (input.clone(), 1, Ok(())));
        assert_eq!(pass(&input, Some(256), None, 99).2, Err(error));
    }
}

#[test]
fn oversized_frames_are_refused_by_their_prefix() {
    assert_eq!(pass(&[1, 4, 0xFF, 0xFF, 0xFF], None, None, 5).0, [1, 4]);
    assert_eq!(pass(&[0xFF, 0xFF, 0xFF], None, None, 1).2, Err(Malformed::Length));
    assert!(Frame::first(&[0x81, 0x01], 128).is_err());
    assert!(frame::write(&mut Vec::new(), &vec![0; 1 << 21], None, &mut Zlib::default()).is_err());
}

#[test]
fn the_compression_cache_never_returns_another_packet() {
    let mut zlib = Zlib::default();
    // Enough to turn over both generations, with repeats.
    for number in (0..300u32).flat_map(|number| [number, number / 2]) {
        let packet = [&[1; 40_000][..], &number.to_be_bytes()].concat();
        let data = zlib.deflate(&packet).unwrap().to_vec();
        assert!(zlib.inflate(&data, packet.len()).unwrap() == packet);
    }
}

#[test]
fn swallowed_and_inserted_packets_leave_their_neighbours_whole() {
    let frames = |packets: &[&[u8]], threshold| -> Vec<u8> {
        packets.iter().flat_map(|packet| encode_to_network_packet(packet, threshold, &mut None)).collect()
    };
    let input = frames(&[&[2, 1], &[4; 300], &[4, 1], &[6; 300], &[2, 2]], Some(256));
    let cases: [(u8, &[&[u8]]); 2] =
        [(6, &[&[2, 1], &[9], &[6; 300], &[2, 2]]), (4, &[&[2, 1], &[9], &[9], &[6; 300], &[2, 2]])];
    for ((announced, expected), to) in cases.into_iter().flat_map(|case| [(case, Some(256)), (case, None)]) {
        let mut recorder =
            Recorder { swallowed_id: Some(4), announced_id: Some(announced), ..Recorder::default() };
        let mut out = Vec::new();
        Pipe::new(Some(256), to).feed(&input, &mut out, &mut Zlib::default(), &mut recorder).unwrap();
        assert_eq!(out, frames(expected, to));
    }
}

#[test]
fn an_untrusted_stream_may_be_large_or_lack_its_end_but_not_be_all_empty_blocks() {
    let zlib = &mut Zlib::default();
    for size in [1, 16 << 10, (16 << 10) + 1, MAX_PACKET_BYTES] {
        let packet: Vec<_> = (0..size).map(|index| (index % 251 * index % 241) as u8).collect();
        let data = zlib.deflate(&packet).unwrap().to_vec();
        assert!(zlib.inflate_untrusted(&data, size) == Ok(&packet), "{size}");
        assert!(zlib.inflate_untrusted(&data[..data.len() - 4], size) == Ok(&packet), "{size}");
        assert!(
            zlib.inflate_untrusted(&data, size - 1).is_err()
                && zlib.inflate_untrusted(&data, size + 1).is_err()
        );
    }
    let padded = |blocks| {
        [&[0x78, 0x01][..], &[0, 0, 0, 0xFF, 0xFF].repeat(blocks), &[1, 1, 0, 0xFE, 0xFF, 7, 0, 8, 0, 8]]
            .concat()
    };
    assert_eq!(zlib.inflate_untrusted(&padded(3), 1), Ok(&[7][..]));
    assert_eq!(zlib.inflate_untrusted(&padded(100), 1), Err(Malformed::Zlib));
}

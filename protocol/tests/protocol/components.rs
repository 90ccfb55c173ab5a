//! Item components that minecraft-data has otherwise than the game, spelt out from the game's layouts.

use tickwarden_protocol::play::inventory::{Hands, Held};
use tickwarden_protocol::version::{PlayPacket, Version};
use tickwarden_protocol::wire::{Malformed, Result};

const NO_ITEM: &[u8] = &[0];
/// An NBT compound that has the byte `a`.
const COMPOUND: &[u8] = &[10, 1, 0, 1, b'a', 1, 0];

/// Reads an inventory in which an item with one component comes before nine stones in the second hotbar slot.
fn stones_after(protocol: i32, component: &[u8], cursor: &[u8]) -> (Result<()>, Option<u32>) {
    let (mut hands, stones) = (Hands::default(), [9, 1, 0, 0]);
    let window = [&[0, 0, 46][..], &[0; 9], &[1, 1, 1, 0], component, &[0; 27], &stones, &[0; 8], cursor];
    let version = Version::find(protocol).unwrap();
    let result = hands.follow_server(version, PlayPacket::WindowItems, &window.concat());
    let count = match hands.in_slot(1) {
        Held::Some(stack) => Some(stack.count),
        Held::Nothing => Some(0),
        Held::Unknown => None,
    };
    (result, count)
}

#[test]
fn a_book_may_have_filtered_pages() {
    let (text, title_author_generation) = ([8, 0, 1, b'a'], [1, b't', 0, 1, b'a', 0]);
    for (protocol, id) in [(766, 34), (769, 44), (774, 53), (777, 57)] {
        let book = [&[id][..], &title_author_generation, &[2], &text, &[0], &text, &[1], &text, &[1]];
        assert_eq!(stones_after(protocol, &book.concat(), NO_ITEM), (Ok(()), Some(9)), "{protocol}");
    }
}

#[test]
fn a_block_predicate_may_have_ranges_nbt_and_partial_matchers() {
    let exact_and_open_range = [2, 1, b'a', 1, 1, b'x', 1, b'b', 0, 0, 1, 1, b'3'];
    let predicate = [&[1, 0, 1][..], &exact_and_open_range, &[1], COMPOUND].concat();
    let is_shown = vec![1];
    let matcher = |kind: &[u8]| [&[0, 1], kind, COMPOUND].concat();
    for (protocol, id, end) in [
        (766, 11, is_shown.clone()),
        (769, 12, is_shown),
        (770, 12, matcher(&[3])),
        (773, 12, matcher(&[3])),
        (774, 15, matcher(&[1, 3])),
        (777, 15, matcher(&[0, 3])),
    ] {
        let can_break = [&[id][..], &predicate, &end].concat();
        assert_eq!(stones_after(protocol, &can_break, NO_ITEM), (Ok(()), Some(9)), "{protocol}");
    }
}

#[test]
fn an_inventory_that_ends_elsewhere_is_not_believed() {
    const DAMAGE: u8 = 3;
    assert_eq!(stones_after(776, &[DAMAGE, 5], NO_ITEM), (Ok(()), Some(9)));
    for longer_or_shorter in [&[DAMAGE, 5, 0][..], &[DAMAGE]] {
        assert_eq!(stones_after(776, longer_or_shorter, NO_ITEM), (Err(Malformed::Length), None));
    }
    let mods_item = [1, 1, 1, 0, 0xFF, 0x7F, 1, 2, 3];
    assert_eq!(stones_after(776, &[DAMAGE, 5], &mods_item), (Ok(()), Some(9)));
}

use std::time::Duration;

use tickwarden_config::{BlockPos, EntityKind, Item};
use tickwarden_rules::placement::{Claim, Claims, Thing};
use tickwarden_rules::world::{View, Worlds};
use uuid::Uuid;

fn claims(thing: Thing) -> Claims {
    let claim =
        Claim { owner: Uuid::max(), item: Item::SPAWNER, amount: 1, position: BlockPos([1, 64, 1]), thing };
    Claims::restore([("w".to_owned(), claim)])
}

fn total(claims: &Claims) -> u32 {
    claims.total(Uuid::max(), |_, _| true)
}

#[test]
fn a_count_falls_once_for_each_block_and_never_below_zero() {
    let mut claims = claims(Thing::Block);
    claims.chunk_seen("w", [0, 0], &[], |_| false, Duration::ZERO);
    claims.block_gone("other", BlockPos([1, 64, 1]));
    assert_eq!((total(&claims), claims.take_unsaved().len()), (1, 0));
    assert_eq!([(); 3].map(|()| claims.block_gone("w", BlockPos([1, 64, 1])).len()), [1, 0, 0]);
    assert_eq!((total(&claims), claims.take_unsaved()), (0, vec![("w".to_owned(), [0, 0], vec![])]));
}

#[test]
fn an_entity_is_followed_and_counts_until_somebody_near_its_place_misses_it() {
    let (mut claims, mut view) =
        (claims(Thing::Entity(Uuid::nil())), View::new(Worlds::default().enter("w")));
    let mut sweep = |view: &mut View, player_x| {
        view.publish();
        (0..3).for_each(|_| claims.sweep(view.world(), &[[player_x, 64.0, 0.0]]));
        total(&claims)
    };
    view.spawn(1, Uuid::nil(), EntityKind::known("minecart"), [30.0, 64.0, 0.0]);
    assert_eq!(sweep(&mut view, 0.0), 1);
    view.remove(1);
    assert_eq!([sweep(&mut view, 0.0), sweep(&mut view, 20.0)], [1, 0]);
}

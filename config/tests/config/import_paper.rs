//! What Paper's packet limiter can have beyond its stock file.

use tickwarden_config::Config;

use crate::import_limiters::{PAPER, assert_mentions, import};

/// With a limit on `pong`, since a file that has nothing to carry over is refused.
fn limiter(keys: &str) -> (Config, String) {
    import(&format!("packet-limiter:\n  {keys}\n  limits: {{pong: {{interval: 1, max-packet-rate: 1}}}}\n"))
}

#[test]
fn spigots_class_names_are_understood() {
    let limit_on = |class| limiter(&format!("overrides:\n    {class}: {{interval: 1, max-packet-rate: 5}}"));
    for (class, packet) in [
        ("PacketPlayInChat", "chat"),
        ("PacketPlayInUpdateSign", "sign_update"),
        ("PacketPlayInFlying$PacketPlayInPositionLook", "move_player_pos_rot"),
    ] {
        let (config, notes) = limit_on(class);
        assert_eq!(Vec::from_iter(config.packets.types().map(|limit| limit.0)), [packet, "pong"], "{notes}");
    }
    assert_mentions(
        &limit_on("PacketPlayInNew").1,
        &["`PacketPlayInNew` is left out, since Tickwarden knows no"],
    );
}

#[test]
fn a_limit_that_lacks_a_key_is_reported_with_that_key() {
    for (keys, note) in [
        ("all-packets: {interval: 7}", "all packets is left out, since it lacks `max-packet-rate`"),
        ("all-packets: {max-packet-rate: 500}", "all packets is left out, since it lacks `interval`"),
        ("overrides: {swing: {interval: 1}}", "`swing` is left out, since it lacks `max-packet-rate`"),
        ("overrides: {swing: {max-packet-rate: 9}}", "`swing` is left out, since it lacks `interval`"),
    ] {
        let (_, notes) = limiter(keys);
        assert!(notes.contains(note) && !notes.contains("was off"), "{notes}");
    }
    assert_mentions(&limiter("all-packets: {interval: -1}").1, &["was off"]);
}

#[test]
fn a_translated_kick_message_gets_a_note_unless_it_is_the_stock_one() {
    let (config, notes) = limiter("kick-message: '<red>Slow down: <lang:disconnect.spam>'");
    assert_mentions(&notes, &["`kick-message` is left out", "`messages.too-many-packets`"]);
    assert_eq!(config.messages.too_many_packets, crate::config("").messages.too_many_packets);
    assert!(!import(PAPER).1.contains("kick-message"));
}

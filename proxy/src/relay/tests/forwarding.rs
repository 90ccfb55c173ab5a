//! Bytes, deadlines and slow peers.

use super::*;

fn large(direction: Direction, number: u8) -> Vec<u8> {
    let mut fields = Vec::new();
    fields.put_string("test:channel");
    fields.extend([number; 1000]);
    packet(direction, "custom_payload", &fields)
}

#[tokio::test]
async fn packets_arrive_unchanged_wherever_their_bytes_are_cut() {
    let mut rig = Rig::playing("Alex", "").await;
    let [down, up] = [Clientbound, Serverbound].map(|direction| [large(direction, 1), large(direction, 2)]);
    for size in [1, 2, 3, 500, 1017, 4000] {
        let [from_server, from_client] =
            [&down, &up].map(|both| both.each_ref().map(|one| framed(one)).concat());
        for (one, other) in from_server.chunks(size).zip(from_client.chunks(size)) {
            rig.server.unsent.extend(one);
            rig.client.unsent.extend(other);
            rig.settle();
        }
        assert_eq!((rig.client.take(), rig.server.take()), (down.to_vec(), up.to_vec()), "{size}");
    }
}

#[tokio::test]
async fn a_client_that_never_reaches_a_world_is_disconnected_at_the_deadline() {
    let mut rig = Rig::new("Alex", "connections.deadlines.configuration = '10m'").await;
    rig.wait(599 * SECOND);
    assert!(!rig.session.is_over());
    rig.wait(SECOND);
    assert!(rig.session.is_over() && rig.client.was_told("Joining took too long."));
}

#[tokio::test]
async fn a_client_that_stops_reading_holds_up_its_server_and_has_thirty_seconds() {
    for (pause, is_over) in [(29, false), (30, true)] {
        let mut rig = Rig::playing("Alex", "").await;
        let sent = Vec::from_iter((0..200).map(|number| large(Clientbound, number)));
        sent.iter().for_each(|packet| rig.server.send(packet));
        rig.client.is_reading = false;
        rig.wait(pause * SECOND);
        assert_eq!(rig.session.is_over(), is_over);
        // Each socket's buffer, and one read in the proxy.
        assert!(rig.server.unsent.len() >= 200_000 - 3 * memory::CAPACITY);
        rig.client.is_reading = true;
        rig.settle();
        assert_eq!(rig.client.take() == sent, !is_over);
    }
}

#[tokio::test]
async fn a_packet_limit_counts_by_the_sessions_clock() {
    let limit = "packets.types.swing = { interval = '10s', max-packet-rate = 1, action = 'drop' }";
    let mut rig = Rig::playing("Alex", limit).await;
    for expected in [10, 10] {
        (0..30).for_each(|_| rig.client.send(&packet(Serverbound, "swing", &[0])));
        rig.wait(10 * SECOND);
        assert_eq!(rig.server.take().len(), expected);
    }
}

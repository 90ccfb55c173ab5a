//! Losing a backend, and going to another.

use tickwarden_protocol::text::Text;

use super::*;
use crate::login::switch::SwitchRequest;

impl Rig {
    fn kick(&mut self, reason: &str) {
        let mut fields = Vec::new();
        Text::plain(reason).write(&mut fields, since::V26_1);
        self.server.send(&packet(Clientbound, "disconnect", &fields));
        self.settle();
    }

    /// Logs the player in to the first backend that the session does not avoid, and gives its name.
    fn fall_back(&mut self) -> Option<&'static str> {
        let Some(SwitchRequest::Fallback(fallback)) = self.session.take_switch_request() else {
            panic!("the session has lost no backend")
        };
        let next = ["a", "b", "c"].into_iter().find(|name| !fallback.avoided.iter().any(|lost| lost == name));
        let Some(name) = next else {
            self.session.conclude_switch(Err(None), self.now);
            self.settle();
            return None;
        };
        let connection;
        (self.server, connection) = connect(&self.proxy, &self.player, name);
        self.session.conclude_switch(Ok(connection), self.now);
        self.client.send(&packet(Serverbound, "configuration_acknowledged", &[]));
        self.settle();
        self.enter_world();
        next
    }
}

#[tokio::test]
async fn backends_that_each_kick_soon_after_the_join_get_one_round() {
    for stay in [1, 6, 59] {
        let mut rig = Rig::playing("Alex", "").await;
        let visits = [(); 3].map(|()| {
            rig.wait(stay * SECOND);
            rig.kick("Broken plugin");
            rig.fall_back()
        });
        assert_eq!(visits, [Some("b"), Some("c"), None], "{stay} s");
        assert!(rig.session.is_over() && rig.client.was_told("Broken plugin"));
    }
}

#[tokio::test]
async fn after_a_minute_of_play_the_lost_backends_are_tried_again() {
    let mut rig = Rig::playing("Alex", "").await;
    let visits = [6, 6, 60, 11, 6].map(|stay| {
        rig.wait(stay * SECOND);
        rig.kick("Server closed");
        rig.fall_back().unwrap()
    });
    assert_eq!(visits, ["b", "c", "a", "b", "c"]);
}

#[tokio::test]
async fn a_silent_backend_is_left_only_once_it_is_down_and_the_client_is_kept_alive_meanwhile() {
    let mut rig = Rig::playing("Alex", "").await;
    rig.wait(600 * SECOND);
    rig.server.send(&packet(Clientbound, "keep_alive", &[0; 8]));
    rig.settle();
    rig.proxy.backend("a").unwrap().set_up(false);
    rig.wait(19 * SECOND);
    assert!(rig.session.server.is_some() && rig.client.take().len() == 1);

    rig.wait(31 * SECOND);
    let is_keep_alive = |sent: &Vec<u8>| sent.starts_with(&packet(Clientbound, "keep_alive", &[]));
    assert_eq!(rig.client.take().iter().map(is_keep_alive).collect::<Vec<_>>(), [true; 4]);
    assert_eq!(rig.fall_back(), Some("b"));
}

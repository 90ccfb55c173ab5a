//! What a feature's hooks and chat commands can do, and what they cannot.

use parking_lot::Mutex;
use tickwarden_config::Grant;
use tickwarden_core::commands::chat::ChatReply;
use tickwarden_core::commands::{ChatCommand, Permission};
use tickwarden_core::feature::Feature;
use tickwarden_core::hooks::{HookAnswer, SessionContext, SessionHook, Wants};
use tickwarden_protocol::play::command_tree::Takes;
use tickwarden_protocol::text::Text;

use super::*;

const PASS: u8 = 0;
const REFUSE: u8 = 1;
const CONSUME: u8 = 2;
const PANIC: u8 = 3;

pub(crate) struct TestFeature;

impl Feature for TestFeature {
    fn name(&self) -> &'static str {
        "test"
    }

    fn chat_commands(&self) -> Vec<ChatCommand> {
        let command = |name, permission| {
            ChatCommand::new(
                name,
                permission,
                |_| Some(Takes::Line("text")),
                |call| ChatReply::Say(format!("Heard {}", call.arguments)),
            )
        };
        vec![command("echo", Permission::Everyone), command("staff", Permission::Grant(Grant::ManagePlayers))]
    }

    fn session_hook(
        &self,
        _: &SessionContext,
        _: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        (wants.player_packets, wants.server_packets) = (&["edit_book"], &["set_health"]);
        Some(Box::new(AnswersByFirstByte))
    }
}

/// The names of the packets that the hook was shown.
type Calls = Mutex<Vec<String>>;

struct AnswersByFirstByte;

impl SessionHook for AnswersByFirstByte {
    fn player_packet(&mut self, session: &SessionContext, name: &str, fields: &[u8]) -> HookAnswer {
        session.player.extensions.get::<Calls>().lock().push(name.to_owned());
        match fields[0] {
            PASS => HookAnswer::Pass,
            REFUSE => HookAnswer::Refuse(Text::plain("Not that book")),
            CONSUME => HookAnswer::Consume,
            _ => panic!("on purpose"),
        }
    }

    fn server_packet(&mut self, session: &SessionContext, name: &str, fields: &[u8]) -> HookAnswer {
        self.player_packet(session, name, fields)
    }
}

#[tokio::test]
async fn a_hook_passes_refuses_or_consumes_what_it_wants_and_sees_nothing_else() {
    let mut rig = Rig::playing("Alex", "").await;
    let (swing, food) =
        (packet(Serverbound, "swing", &[0]), packet(Clientbound, "set_experience", &[CONSUME]));
    let book = |answer| packet(Serverbound, "edit_book", &[answer]);
    let health = |answer| packet(Clientbound, "set_health", &[answer]);
    [book(CONSUME), swing.clone(), book(PASS)].iter().for_each(|packet| rig.client.send(packet));
    [health(CONSUME), food.clone(), health(PASS)].iter().for_each(|packet| rig.server.send(packet));
    rig.settle();
    assert_eq!((rig.server.take(), rig.client.take()), (vec![swing, book(PASS)], vec![food, health(PASS)]));
    assert_eq!(
        *rig.player.extensions.get::<Calls>().lock(),
        ["edit_book", "edit_book", "set_health", "set_health"]
    );

    rig.client.send(&book(REFUSE));
    rig.settle();
    assert!(!rig.server.take().contains(&book(REFUSE)) && rig.client.was_told("Not that book"));
}

#[tokio::test]
async fn a_hook_that_panics_is_called_no_more_and_the_player_plays_on() {
    let mut rig = Rig::playing("Alex", "").await;
    let books = [PANIC, CONSUME].map(|answer| packet(Serverbound, "edit_book", &[answer]));
    books.iter().for_each(|book| rig.client.send(book));
    rig.settle();
    assert_eq!(rig.server.take(), books);
    assert!(rig.session.tracker.player_world.is_some());
    assert!(tickwarden_core::tasks::failures().iter().any(|failure| failure.task == "test"));
}

#[tokio::test]
async fn a_command_runs_its_own_code_and_only_with_its_own_permission() {
    let staff = "permissions.groups.staff = { players = 'Staff', grants = ['manage-players'] }";
    for (name, line, reply) in [
        ("Alex", "echo all b", Some("Heard all b")),
        ("Alex", "send all b", None),
        ("Alex", "staff all b", None),
        ("Staff", "staff all b", Some("Heard all b")),
        ("Staff", "send all b", Some("Players sent to b: 1")),
        ("Staff", "tw status", None),
    ] {
        let (mut rig, mut fields) = (Rig::playing(name, staff).await, Vec::new());
        fields.put_string(line);
        rig.client.send(&packet(Serverbound, "chat_command", &fields));
        rig.settle();
        assert_eq!(rig.server.was_told(line), reply.is_none(), "{name}: {line}");
        assert!(reply.is_none_or(|reply| rig.client.was_told(reply)), "{name}: {line}");
    }
}

//! The relay in memory and on virtual time: no socket, no thread and no waiting.

mod forwarding;
mod hooks;
mod switching;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use hooks::TestFeature;
use tickwarden_config::Identity;
use tickwarden_core::config_file::ConfigFile;
use tickwarden_core::lifecycle;
use tickwarden_core::player::{Mailbox, Notice, Player, Traffic, offline_uuid};
use tickwarden_core::proxy::Proxy;
use tickwarden_protocol::common;
use tickwarden_protocol::frame::{self, Frame, MAX_FRAME_BYTES};
use tickwarden_protocol::handshake::{Handshake, Intent};
use tickwarden_protocol::login::ACKNOWLEDGED;
use tickwarden_protocol::version::Direction::{Clientbound, Serverbound};
use tickwarden_protocol::version::{Direction, State, Version, since};
use tickwarden_protocol::wire::Put;
use tickwarden_protocol::zlib::Zlib;
use tokio::sync::oneshot;

use super::session::{Scratch, Session};
use super::{NewSession, SessionGuards};
use crate::connection::{ConnectionLimiter, Endpoint, FileBudget, Socket, memory};
use crate::login::BackendConnection;

const SECOND: Duration = Duration::from_secs(1);

fn version() -> &'static Version {
    Version::find(since::V26_1).unwrap()
}

fn packet(direction: Direction, name: &str, fields: &[u8]) -> Vec<u8> {
    common::packet(version(), State::Play, direction, name, fields).unwrap()
}

fn finish_configuration(direction: Direction) -> Vec<u8> {
    common::packet(version(), State::Configuration, direction, "finish_configuration", &[]).unwrap()
}

fn framed(packet: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    frame::write(&mut bytes, packet, None, &mut Zlib::default()).unwrap();
    bytes
}

/// The client or a server.
struct Peer {
    socket: memory::Socket,
    /// What its socket has not taken yet.
    unsent: VecDeque<u8>,
    received: Vec<u8>,
    is_reading: bool,
}

impl Peer {
    fn new() -> (Self, Endpoint) {
        let (socket, other) = memory::pair();
        let endpoint =
            Endpoint { socket: Socket::Memory(other), unread: Vec::new(), threshold: None, cipher: None };
        (Self { socket, unsent: VecDeque::new(), received: Vec::new(), is_reading: true }, endpoint)
    }

    fn send(&mut self, packet: &[u8]) {
        self.unsent.extend(framed(packet));
    }

    /// Returns whether any byte moved.
    fn exchange(&mut self) -> bool {
        let written = self.socket.write(self.unsent.make_contiguous()).unwrap_or(0);
        self.unsent.drain(..written);
        let mut buffer = [0; memory::CAPACITY];
        let read = if self.is_reading { self.socket.read(&mut buffer).unwrap_or(0) } else { 0 };
        self.received.extend(&buffer[..read]);
        written + read > 0
    }

    /// The packets since the last call.
    fn take(&mut self) -> Vec<Vec<u8>> {
        let mut packets = Vec::new();
        while let Some(Frame { length, body }) = Frame::first(&self.received, MAX_FRAME_BYTES).unwrap() {
            packets.push(body.to_vec());
            self.received.drain(..length);
        }
        packets
    }

    fn was_told(&mut self, text: &str) -> bool {
        self.take().iter().any(|packet| String::from_utf8_lossy(packet).contains(text))
    }
}

struct NoMail;

impl Mailbox for NoMail {
    fn session_number(&self) -> u64 {
        0
    }

    fn tell(&self, _: Notice) {}

    fn ask_cookie(&self, _: &str) -> oneshot::Receiver<Vec<u8>> {
        oneshot::channel().1
    }

    fn ask_traffic(&self) -> oneshot::Receiver<Traffic> {
        oneshot::channel().1
    }
}

/// One session on the first of the backends `a`, `b` and `c`. The test plays the worker.
struct Rig {
    proxy: Arc<Proxy>,
    player: Arc<Player>,
    session: Session,
    client: Peer,
    server: Peer,
    now: Duration,
    scratch: Scratch,
    _directory: tempfile::TempDir,
}

impl Rig {
    /// Right after the login.
    async fn new(name: &str, config: &str) -> Self {
        crate::register_for_tests();
        let directory = tempfile::tempdir().unwrap();
        let (path, backends) = (directory.path().join("tickwarden.toml"), ["a", "b", "c"]);
        let backends = backends.map(|name| format!("backends.{name}.address = '127.0.0.1:1'\n")).concat();
        std::fs::write(&path, format!("version = 1\n{backends}{config}")).unwrap();
        let proxy = lifecycle::start(ConfigFile::open(&path).unwrap(), None).await.unwrap();

        let identity = Identity { uuid: offline_uuid(name), name: name.into(), is_verified: true };
        let handshake =
            Handshake { protocol: since::V26_1, host: "localhost".into(), port: 1, intent: Intent::Login };
        let player = Arc::new(Player::new(identity, handshake, ([127, 0, 0, 1], 1).into(), Arc::new(NoMail)));
        let mut permit = None;
        Arc::new(ConnectionLimiter::new(FileBudget::new(1))).admit(&proxy.config(), None, |own| {
            permit = Some(own);
            tickwarden_core::tasks::spawn("login", async {}).abort_handle()
        });
        let (directory_entry, shutdown) = (proxy.players.add(player.clone()), proxy.tasks.shutdown());
        let holds = SessionGuards { directory_entry, permit: permit.unwrap(), shutdown };
        let ((client, endpoint), (server, connection)) = (Peer::new(), connect(&proxy, &player, "a"));
        let new = NewSession { proxy: proxy.clone(), client: endpoint, connection, holds };
        let (now, scratch) = Default::default();
        Self {
            proxy,
            player,
            session: Session::new(0, new, now),
            client,
            server,
            now,
            scratch,
            _directory: directory,
        }
    }

    async fn playing(name: &str, config: &str) -> Self {
        let mut rig = Self::new(name, config).await;
        rig.client.send(ACKNOWLEDGED);
        rig.enter_world();
        rig.client.take();
        rig
    }

    /// From the start of the configuration state.
    fn enter_world(&mut self) {
        // The player's id, and the fields up to and after the world's key.
        let mut join = vec![0, 0, 0, 99, 0, 0, 20, 8, 8, 0, 0, 0, 0];
        join.put_string("minecraft:overworld");
        join.extend([0; 16]);
        self.server.send(&finish_configuration(Clientbound));
        self.client.send(&finish_configuration(Serverbound));
        self.server.send(&packet(Clientbound, "login", &join));
        self.settle();
        self.server.take();
    }

    fn turn(&mut self, is_timer: bool) {
        self.session.client.note(true, self.client.socket.has_hung_up());
        self.session.server.iter_mut().for_each(|server| server.note(true, false));
        let mut out = Vec::new();
        self.session.take_turn(self.now, is_timer, &mut self.scratch, &mut out);
        self.session.deliver(None, &out, self.now);
    }

    /// Lets all happen that takes no time.
    fn settle(&mut self) {
        let mut quiet_turns = 0;
        while quiet_turns < 2 {
            let has_moved = self.client.exchange() | self.server.exchange();
            quiet_turns = if has_moved { 0 } else { quiet_turns + 1 };
            if !self.session.is_over() {
                self.turn(false);
            }
        }
    }

    /// The session gets a turn only when it has asked for one, as in a worker.
    fn wait(&mut self, span: Duration) {
        self.settle();
        let end = self.now + span;
        while let Some(timer) =
            self.session.next_timer().filter(|&timer| timer <= end && !self.session.is_over())
        {
            self.now = timer.max(self.now + Duration::from_millis(1));
            self.turn(true);
            self.settle();
        }
        self.now = end;
    }
}

fn connect(proxy: &Proxy, player: &Player, backend: &str) -> (Peer, BackendConnection) {
    let ((peer, server), reservation) = (Peer::new(), proxy.backend(backend).unwrap().reserve());
    let (uuid, version) = (player.identity.uuid, Some(version()));
    (peer, BackendConnection { server, reservation, uuid, version, opening: Vec::new(), note: None })
}

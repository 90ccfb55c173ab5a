//! One player's connection after login: two pumps that each stall alone if their receiver does.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tickwarden_cipher::{Decryptor, Encryptor};
use tickwarden_config::{Config, Identity};
use tickwarden_protocol::pipe::{Observer, Pipe};
use tickwarden_protocol::text::Text;
use tickwarden_protocol::version::Version;
use tickwarden_protocol::wire::Malformed;
use tokio::io::{AsyncRead, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, Sleep, sleep, timeout};
use tracing::info;
use uuid::Uuid;

use super::sealer::Sealer;
use super::tracker::{Serverbound, Tracker};
use super::{Endpoint, Notice, ZLIB, close_gently, context};
use crate::backend::Seat;
use crate::proxy::Shutdown;
use crate::telemetry::Traffic;

/// As long as the game itself waits for a silent peer.
const STALL_TIMEOUT: Duration = Duration::from_secs(30);
/// A write that takes this long lets enough pile up to distort a rate.
const NOTICEABLE_STALL: Duration = Duration::from_millis(100);
/// A view is merged into the shared world when traffic wakes its session this long after the last
/// time, which spreads the merges out and needs no wake-up of its own.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(450);
/// How much longer a quiet session waits before its timer does it.
const PUBLISH_SLACK: Duration = Duration::from_millis(150);

thread_local! {
    /// Shared, so that a session at rest holds no buffer.
    static READ_BUFFER: RefCell<Box<[u8]>> = RefCell::new(vec![0; 64 << 10].into());
}

pub(crate) struct Session {
    pub(crate) identity: Identity,
    /// The player's UUID on the server.
    pub(crate) uuid: Uuid,
    /// `None` for a snapshot or a future release.
    pub(crate) version: Option<&'static Version>,
    pub(crate) client: Endpoint,
    pub(crate) server: Endpoint,
    pub(crate) login_success: Vec<u8>,
    pub(crate) seat: Seat,
    pub(crate) configs: watch::Receiver<Arc<Config>>,
    pub(crate) shutdown: Shutdown,
}

#[derive(Debug, thiserror::Error)]
enum End {
    #[error("the connection was closed")]
    Closed,
    #[error("it stopped reading")]
    Stalled,
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it sent what cannot be forwarded: {0}")]
    Malformed(#[from] Malformed),
}

#[derive(Debug, thiserror::Error)]
enum Departure {
    #[error("client: {0}")]
    Client(End),
    #[error("server: {0}")]
    Server(End),
    #[error("disconnected by the proxy")]
    Kicked,
}

impl Session {
    pub(super) async fn run(self, sealer: &Sealer) {
        let Self { identity, uuid, version, client, server, login_success, mut seat, configs, shutdown } =
            self;
        let player = identity.name.clone();
        let (Ok(mut client_stream), Ok(mut server_stream)) =
            (TcpStream::from_std(client.stream), TcpStream::from_std(server.stream))
        else {
            return info!(player, "left: the sockets could not be registered");
        };
        let (client_reader, client_writer) = client_stream.split();
        let (server_reader, server_writer) = server_stream.split();
        let (encryptor, decryptor) = client.cipher.map(|cipher| (cipher.0, Box::new(cipher.1))).unzip();
        let backend = seat.backend.clone();
        let tracker = RefCell::new(Tracker::new(
            version,
            uuid,
            context::Context::new(backend.clone(), identity, configs),
        ));

        let from_client = Source {
            socket: client_reader,
            decryptor,
            unread: client.unread,
            pipe: Pipe::new(client.threshold, server.threshold),
            traffic: &backend.metrics.serverbound,
        };
        let from_server = Source {
            socket: server_reader,
            decryptor: None,
            unread: server.unread,
            pipe: Pipe::new(server.threshold, client.threshold),
            traffic: &backend.metrics.clientbound,
        };
        let notices = &mut seat.notices;
        let downstream = Downstream {
            source: from_server,
            client: client_writer,
            encryptor,
            sealer,
            tracker: &tracker,
            notices,
        };
        let departure = tokio::select! {
            biased;
            departure = downstream.pump(login_success) => departure,
            departure = pump_upstream(from_client, server_writer, &tracker) => departure,
        };
        drop((tracker, seat));
        info!(player, backend = backend.name, "left ({departure})");
        tokio::join!(close_gently(&mut client_stream), close_gently(&mut server_stream));
        drop(shutdown);
    }
}

/// The reading end of a pump.
struct Source<'a> {
    socket: ReadHalf<'a>,
    decryptor: Option<Box<Decryptor>>,
    unread: Vec<u8>,
    pipe: Pipe,
    traffic: &'a Traffic,
}

impl Source<'_> {
    fn inject(&self, packets: impl IntoIterator<Item = Vec<u8>>, out: &mut Vec<u8>) {
        for packet in packets {
            // Fails only for a packet too large for a frame, which the proxy does not make.
            let _ = ZLIB.with_borrow_mut(|zlib| self.pipe.inject(&packet, out, zlib));
        }
    }

    /// Reads once, and appends the frames that this completes to `out`.
    fn poll_frames(
        &mut self,
        context: &mut Context,
        out: &mut Vec<u8>,
        observer: &mut impl Observer,
    ) -> Poll<Result<(), End>> {
        READ_BUFFER.with_borrow_mut(|buffer| {
            let (unread, mut buffer) = (std::mem::take(&mut self.unread), ReadBuf::new(buffer));
            let input = if unread.is_empty() {
                ready!(Pin::new(&mut self.socket).poll_read(context, &mut buffer))?;
                self.decryptor.iter_mut().for_each(|cipher| cipher.decrypt(buffer.filled_mut()));
                buffer.filled()
            } else {
                &unread
            };
            if input.is_empty() {
                return Poll::Ready(Err(End::Closed));
            }
            let frames = ZLIB.with_borrow_mut(|zlib| self.pipe.feed(input, out, zlib, observer))?;
            self.traffic.packets.increment(frames);
            self.traffic.bytes.increment(out.len() as u64);
            Poll::Ready(Ok(()))
        })
    }
}

async fn pump_upstream(
    mut source: Source<'_>,
    mut server: WriteHalf<'_>,
    tracker: &RefCell<Tracker>,
) -> Departure {
    loop {
        let mut out = Vec::new();
        let read = poll_fn(|context| {
            let mut tracker = tracker.borrow_mut();
            tracker.update_clock();
            let read = ready!(source.poll_frames(context, &mut out, &mut Serverbound(&mut tracker)));
            source.inject(tracker.amends_for_server(), &mut out);
            if tracker.owes_client() {
                // The other pump runs in this task too.
                context.waker().wake_by_ref();
            }
            Poll::Ready(read)
        })
        .await;
        // A write fails once the server has hung up. What it said before that must still reach the
        // player, so the other pump is left to find the end.
        let _ = server.write_all(&out).await;
        if let Err(end) = read {
            return Departure::Client(end);
        }
    }
}

struct Downstream<'a> {
    source: Source<'a>,
    client: WriteHalf<'a>,
    encryptor: Option<Encryptor>,
    sealer: &'a Sealer,
    tracker: &'a RefCell<Tracker>,
    notices: &'a mut mpsc::Receiver<Notice>,
}

impl Downstream<'_> {
    async fn pump(mut self, login_success: Vec<u8>) -> Departure {
        let mut publish_timer = pin!(sleep(PUBLISH_SLACK));
        let (mut out, mut departure) = (Vec::new(), None);
        self.source.inject([login_success], &mut out);
        loop {
            if let Err(end) = self.send(std::mem::take(&mut out)).await {
                return Departure::Client(end);
            }
            if let Some(departure) = departure {
                return departure;
            }
            departure = poll_fn(|context| self.poll_output(context, &mut out, publish_timer.as_mut())).await;
        }
    }

    /// Produces the next bytes for the client, and tells if they are the last.
    fn poll_output(
        &mut self,
        context: &mut Context,
        out: &mut Vec<u8>,
        mut timer: Pin<&mut Sleep>,
    ) -> Poll<Option<Departure>> {
        let mut tracker = self.tracker.borrow_mut();
        tracker.wake();
        if let Poll::Ready(Some(notice)) = self.notices.poll_recv(context) {
            self.source.inject(tracker.packets_for(&notice), out);
            return Poll::Ready(matches!(notice, Notice::Kick(_)).then_some(Departure::Kicked));
        }
        let read = self.source.poll_frames(context, out, &mut *tracker);
        self.source.inject(tracker.amends_for_client(), out);
        // The timer also brings the session back for an acknowledgement that is being held.
        if tracker.can_publish() || tracker.owes_client() {
            let now = Instant::now();
            if now + PUBLISH_SLACK >= timer.deadline() || timer.as_mut().poll(context).is_ready() {
                if tracker.can_publish() {
                    tracker.publish();
                }
                timer.as_mut().reset(now + PUBLISH_INTERVAL + PUBLISH_SLACK);
                let _ = timer.poll(context);
            }
        }
        if read.is_pending() && !out.is_empty() {
            return Poll::Ready(None);
        }
        Poll::Ready(ready!(read).err().map(|end| {
            let reason = match end {
                End::Malformed(Malformed::Oversized) => {
                    "The server sent a packet that is too large without compression. \
                     Admin: remove listen.compression-threshold from the proxy's config."
                }
                _ => "The connection to the server was lost.",
            };
            let farewell = Notice::Kick(Text::plain(reason).into());
            self.source.inject(tracker.packets_for(&farewell), out);
            Departure::Server(end)
        }))
    }

    async fn send(&mut self, mut data: Vec<u8>) -> Result<(), End> {
        if let Some(cipher) = self.encryptor.as_mut().filter(|_| !data.is_empty()) {
            data = self.sealer.seal(cipher, data).await.ok_or(End::Closed)?;
        }
        let (mut rest, started) = (data.as_slice(), Instant::now());
        while !rest.is_empty() {
            let written =
                timeout(STALL_TIMEOUT, self.client.write(rest)).await.map_err(|_| End::Stalled)??;
            rest = &rest[written..];
        }
        if started.elapsed() > NOTICEABLE_STALL {
            self.tracker.borrow_mut().note_stall();
        }
        Ok(())
    }
}

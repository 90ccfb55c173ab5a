//! Clients that misbehave. Each keeps on, reconnecting, until its task is dropped.

use std::net::SocketAddr;
use std::time::Duration;

use azalea_protocol::packets::handshake::ServerboundIntention;
use azalea_protocol::packets::{ClientIntention, PROTOCOL_VERSION, game, login};
use azalea_protocol::write::encode_to_network_packet;
use azalea_registry::identifier::Identifier;
use rand::rngs::SmallRng;
use rand::{Rng, RngExt, SeedableRng};
use tokio::io::{self, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::bot::Bot;
use crate::session_server::SessionServer;
use crate::wire;

/// The frames of a handshake and of the start of a login.
pub fn login_opening(name: &str) -> Vec<u8> {
    let (protocol_version, hostname, intention) =
        (PROTOCOL_VERSION, "localhost".to_owned(), ClientIntention::Login);
    let handshake = wire::encode(ServerboundIntention { protocol_version, hostname, port: 0, intention });
    let hello =
        wire::encode(login::ServerboundHello { name: name.to_owned(), profile_id: Default::default() });
    [handshake, hello].map(|packet| encode_to_network_packet(&packet, None, &mut None)).concat()
}

pub fn plugin_message(data: Vec<u8>) -> Vec<u8> {
    wire::encode(game::ServerboundCustomPayload {
        identifier: Identifier::new("test:data"),
        data: data.into(),
    })
}

/// `scale` is the number of slow logins at a time. There are fewer of the other kinds.
pub fn start(address: SocketAddr, accounts: &SessionServer, scale: usize) -> JoinSet<()> {
    assert!(address.ip().is_loopback(), "floods are for loopback only");
    let mut tasks = JoinSet::new();
    for number in 0..scale {
        tasks.spawn(repeat(number, Duration::from_secs(2), move |random| slow_login(address, random)));
        if number % 20 == 0 {
            tasks.spawn(repeat(number, Duration::from_millis(400), move |random| junk(address, random)));
        }
        if number % 250 < 3 {
            let accounts = accounts.clone();
            tasks.spawn(repeat(number, Duration::from_secs(2), move |_| {
                rogue_player(address, accounts.clone(), number)
            }));
        }
    }
    tasks
}

async fn repeat<Attempt: Future<Output = anyhow::Result<()>>>(
    seed: usize,
    pause: Duration,
    attempt: impl Fn(SmallRng) -> Attempt,
) {
    let mut random = SmallRng::seed_from_u64(seed as u64);
    loop {
        sleep(pause.mul_f64(random.random())).await;
        let _ = attempt(SmallRng::from_rng(&mut random)).await;
    }
}

async fn await_hang_up(mut stream: TcpStream) -> anyhow::Result<()> {
    Ok(io::copy(&mut stream, &mut io::sink()).await.map(drop)?)
}

/// Stops at any point of a login, or adds a byte a second to a frame of nearly the largest size allowed.
async fn slow_login(address: SocketAddr, mut random: SmallRng) -> anyhow::Result<()> {
    let (mut stream, opening) = (TcpStream::connect(address).await?, login_opening("Slow"));
    if random.random() {
        stream.write_all(&opening[..random.random_range(..=opening.len())]).await?;
        return await_hang_up(stream).await;
    }
    stream.write_all(&[&opening[..], &[0xFF, 0x3F], &[1; 8000]].concat()).await?;
    loop {
        sleep(Duration::from_secs(1)).await;
        stream.write_all(&[1]).await?;
    }
}

async fn junk(address: SocketAddr, mut random: SmallRng) -> anyhow::Result<()> {
    let (mut stream, mut bytes) = (TcpStream::connect(address).await?, vec![0; 16 << 10]);
    match random.random_range(..4u8) {
        0 => {}
        1 => bytes.fill(0xFF),
        2 => random.fill_bytes(&mut bytes),
        _ => bytes = [login_opening("Junk"), vec![0x7F; 4096]].concat(),
    }
    stream.write_all(&bytes).await?;
    timeout(Duration::from_secs(1), await_hang_up(stream)).await?
}

/// Logs in properly. Then it floods with tiny packets, floods with ones that inflate, or stops reading.
async fn rogue_player(address: SocketAddr, accounts: SessionServer, number: usize) -> anyhow::Result<()> {
    let mut bot = Bot::join(address, &format!("Rogue{number}"), Some(&accounts)).await?;
    let frames = match number % 250 {
        0 => bot.wire.frame(&wire::encode(game::ServerboundClientTickEnd)).repeat(2000),
        1 => bot.wire.frame(&plugin_message(vec![0; 1 << 20])),
        _ => return std::future::pending().await,
    };
    loop {
        bot.wire.write_frames(frames.clone()).await?;
        sleep(Duration::from_millis(20)).await;
    }
}

//! Packets over a socket, for both the server and the bots.

use std::cell::RefCell;
use std::fmt::Debug;
use std::io::{self, Cursor, IoSliceMut};
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::time::Duration;

use anyhow::{Context, ensure};
use azalea_buf::AzBufVar;
use azalea_crypto::Aes128CfbEnc;
use azalea_protocol::packets::{Packet, ProtocolPacket};
use azalea_protocol::read::{compression_decoder, deserialize_packet};
use azalea_protocol::write::{encode_to_network_packet, serialize_packet};
use nix::sys::socket::sockopt::ReceiveTimestamp;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt};
use nix::sys::time::TimeValLike;
use tickwarden_cipher::Decryptor;
use tokio::io::{AsyncWriteExt, Interest};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};

pub fn encode<P: ProtocolPacket + Debug>(packet: impl Packet<P>) -> Vec<u8> {
    serialize_packet(&packet.into_variant()).expect("the simulation makes only valid packets").into()
}

pub fn decode<P: ProtocolPacket + Debug>(packet: &[u8]) -> anyhow::Result<P> {
    Ok(deserialize_packet(&mut Cursor::new(packet))?)
}

/// Frames waiting to be sent.
#[derive(Clone, Default)]
pub(crate) struct Frames {
    pub(crate) threshold: Option<u32>,
    pub(crate) bytes: Vec<u8>,
}

impl Frames {
    pub(crate) fn new(threshold: Option<u32>) -> Self {
        Self { threshold, bytes: Vec::new() }
    }

    pub(crate) fn push<P: ProtocolPacket + Debug>(&mut self, packet: impl Packet<P>) {
        // Most packets are tiny, and at hundreds of players allocating for each would starve the run.
        let (packet, mut small) = (packet.into_variant(), Cursor::new([0; 100]));
        let fits = packet.id().azalea_write_var(&mut small).and_then(|()| packet.write(&mut small)).is_ok();
        match fits {
            true => self.push_raw(&small.get_ref()[..small.position() as usize]),
            false => {
                self.push_raw(&serialize_packet(&packet).expect("the simulation makes only valid packets"))
            }
        }
    }

    pub(crate) fn push_raw(&mut self, packet: &[u8]) {
        if packet.len() < 127 && self.threshold.is_some_and(|threshold| packet.len() < threshold as usize) {
            self.bytes.extend([packet.len() as u8 + 1, 0]);
            self.bytes.extend_from_slice(packet);
        } else {
            self.bytes.extend(encode_to_network_packet(packet, self.threshold, &mut None));
        }
    }
}

pub struct Wire {
    pub(crate) reader: Receiver,
    pub(crate) writer: OwnedWriteHalf,
    pub(crate) encryptor: Option<Box<Aes128CfbEnc>>,
}

pub(crate) struct Receiver {
    socket: OwnedReadHalf,
    buffer: Vec<u8>,
    consumed: usize,
    pub(crate) threshold: Option<u32>,
    /// The proxy's own, since azalea's is too slow to keep up with hundreds of bots.
    decryptor: Option<Box<Decryptor>>,
    /// When the kernel got the data that was read last, since the Unix epoch.
    pub(crate) arrival: Duration,
}

impl Wire {
    pub fn new(stream: TcpStream) -> anyhow::Result<Self> {
        stream.set_nodelay(true)?;
        setsockopt(&stream, ReceiveTimestamp, &true)?;
        let (socket, writer) = stream.into_split();
        let (buffer, consumed, threshold, decryptor, arrival) = Default::default();
        let reader = Receiver { socket, buffer, consumed, threshold, decryptor, arrival };
        Ok(Self { reader, writer, encryptor: None })
    }

    pub(crate) fn encrypt(&mut self, secret: [u8; 16]) {
        self.encryptor = Some(Box::new(azalea_crypto::create_cipher(&secret).0));
        self.reader.decryptor = Some(Box::new(Decryptor::new(secret)));
    }

    pub async fn read_raw(&mut self) -> anyhow::Result<Vec<u8>> {
        self.reader.packet().await
    }

    pub async fn read<P: ProtocolPacket + Debug>(&mut self) -> anyhow::Result<P> {
        decode(&self.read_raw().await?)
    }

    pub async fn write<P: ProtocolPacket + Debug>(&mut self, packet: impl Packet<P>) -> anyhow::Result<()> {
        self.write_raw(&encode(packet)).await
    }

    pub async fn write_raw(&mut self, packet: &[u8]) -> anyhow::Result<()> {
        self.write_frames(self.frame(packet)).await
    }

    pub fn frame(&self, packet: &[u8]) -> Vec<u8> {
        encode_to_network_packet(packet, self.reader.threshold, &mut None)
    }

    pub async fn write_frames(&mut self, mut bytes: Vec<u8>) -> anyhow::Result<()> {
        self.encryptor.iter_mut().for_each(|cipher| azalea_crypto::encrypt_packet(cipher, &mut bytes));
        Ok(self.writer.write_all(&bytes).await?)
    }
}

impl Receiver {
    pub(crate) async fn packet(&mut self) -> anyhow::Result<Vec<u8>> {
        let threshold = self.threshold;
        let frame = self.frame().await?;
        match threshold {
            Some(threshold) => Ok(compression_decoder(&mut Cursor::new(frame), threshold)?.into()),
            None => Ok(frame.to_vec()),
        }
    }

    /// The next frame's body, still compressed.
    pub(crate) async fn frame(&mut self) -> anyhow::Result<&[u8]> {
        loop {
            if let Some(body) = self.buffered_frame() {
                self.consumed = body.end;
                return Ok(&self.buffer[body]);
            }
            self.buffer.drain(..std::mem::take(&mut self.consumed));
            let known = self.buffer.len();
            self.receive().await.context("the connection broke")?;
            ensure!(self.buffer.len() > known, "the connection was closed");
            self.decryptor.iter_mut().for_each(|cipher| cipher.decrypt(&mut self.buffer[known..]));
        }
    }

    async fn receive(&mut self) -> io::Result<()> {
        thread_local! {
            static SPACE: RefCell<Vec<u8>> = RefCell::new(vec![0; 64 << 10]);
        }
        let Self { socket, buffer, arrival, .. } = self;
        let descriptor = socket.as_ref().as_raw_fd();
        let mut receive = |space: &mut Vec<u8>| {
            let (mut parts, mut control) = ([IoSliceMut::new(space)], [0; 64]);
            let message = recvmsg::<()>(descriptor, &mut parts, Some(&mut control), MsgFlags::empty())?;
            if let Some(ControlMessageOwned::ScmTimestamp(time)) = message.cmsgs()?.next() {
                *arrival = Duration::from_micros(time.num_microseconds() as u64);
            }
            let count = message.bytes;
            buffer.extend_from_slice(&space[..count]);
            Ok(())
        };
        socket.as_ref().async_io(Interest::READABLE, || SPACE.with_borrow_mut(&mut receive)).await
    }

    fn buffered_frame(&self) -> Option<Range<usize>> {
        let rest = &self.buffer[self.consumed..];
        let prefix = rest.iter().position(|&byte| byte < 0x80)? + 1;
        let start = self.consumed + prefix;
        let end = start + u32::azalea_read_var(&mut Cursor::new(rest)).ok()? as usize;
        (end <= self.buffer.len()).then_some(start..end)
    }
}

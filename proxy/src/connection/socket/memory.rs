//! A pair of sockets with no operating system between them, for the relay's tests.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};
use std::sync::Arc;

use parking_lot::Mutex;

/// What one direction holds before a write would block.
pub(crate) const CAPACITY: usize = 16 << 10;

type Buffer = Arc<Mutex<VecDeque<u8>>>;

/// Dropping one end hangs up.
pub(crate) struct Socket {
    incoming: Buffer,
    outgoing: Buffer,
}

pub(crate) fn pair() -> (Socket, Socket) {
    let (one, other): (Buffer, Buffer) = Default::default();
    (Socket { incoming: one.clone(), outgoing: other.clone() }, Socket { incoming: other, outgoing: one })
}

impl Socket {
    pub(crate) fn has_hung_up(&self) -> bool {
        Arc::strong_count(&self.incoming) == 1
    }

    pub(crate) fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut incoming = self.incoming.lock();
        incoming.make_contiguous();
        if incoming.is_empty() && !self.has_hung_up() {
            Err(ErrorKind::WouldBlock.into())
        } else {
            incoming.read(buffer)
        }
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut outgoing = self.outgoing.lock();
        match bytes.len().min(CAPACITY - outgoing.len()) {
            _ if self.has_hung_up() => Err(ErrorKind::BrokenPipe.into()),
            0 => Err(ErrorKind::WouldBlock.into()),
            count => {
                outgoing.extend(&bytes[..count]);
                Ok(count)
            }
        }
    }
}

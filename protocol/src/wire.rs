//! The protocol's primitive types.

use uuid::Uuid;

/// Bytes that do not follow the protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("the packet ends early")]
    Truncated,
    #[error("a variable-length number is too long")]
    VarInt,
    #[error("a length is negative or over its limit")]
    Length,
    #[error("a packet does not fit into one frame of 2 MiB at the receiver's compression threshold")]
    Oversized,
    #[error("a string is not valid text")]
    Text,
    #[error("NBT has an unknown tag")]
    Nbt,
    #[error("NBT or an item is nested too deeply")]
    TooDeep,
    #[error("compressed data is damaged or not of its declared size")]
    Zlib,
    #[error("a field has an unexpected value")]
    Value,
    #[error("the packet does not belong in this state")]
    UnexpectedPacket,
}

pub type Result<T> = std::result::Result<T, Malformed>;

/// The longest string of the protocol: 32,767 UTF-16 units of up to three bytes.
pub const MAX_STRING_BYTES: usize = 3 * 32_767;

/// Reads fields from a packet without copying them.
#[derive(Debug, Clone)]
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or(Malformed::Truncated)
    }

    pub fn skip(&mut self, count: usize) -> Result<()> {
        self.take(count).map(drop)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk().ok_or(Malformed::Truncated)?;
        self.0 = rest;
        Ok(*head)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(|[byte]| byte)
    }

    pub fn bool(&mut self) -> Result<bool> {
        Ok(self.u8()? != 0)
    }

    #[inline]
    pub fn i16(&mut self) -> Result<i16> {
        self.array().map(i16::from_be_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn i32(&mut self) -> Result<i32> {
        self.array().map(i32::from_be_bytes)
    }

    pub fn f32(&mut self) -> Result<f32> {
        self.array().map(f32::from_be_bytes)
    }

    pub fn f64(&mut self) -> Result<f64> {
        self.array().map(f64::from_be_bytes)
    }

    pub fn uuid(&mut self) -> Result<Uuid> {
        self.array().map(Uuid::from_bytes)
    }

    /// Padded forms are accepted, since other proxies write them.
    #[inline(always)]
    pub fn varint(&mut self) -> Result<i32> {
        let mut value = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.u8()?;
            value |= i32::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Malformed::VarInt)
    }

    pub fn varlong(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..70).step_by(7) {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Malformed::VarInt)
    }

    #[inline]
    pub fn length(&mut self) -> Result<usize> {
        usize::try_from(self.varint()?).map_err(|_| Malformed::Length)
    }

    pub fn bytes(&mut self, max_bytes: usize) -> Result<&'a [u8]> {
        match self.length()? {
            length if length > max_bytes => Err(Malformed::Length),
            length => self.take(length),
        }
    }

    /// What `read` consumes.
    pub fn span(&mut self, read: impl FnOnce(&mut Self) -> Result<()>) -> Result<&'a [u8]> {
        let before = self.0;
        read(self)?;
        Ok(&before[..before.len() - self.0.len()])
    }

    pub fn string(&mut self, max_bytes: usize) -> Result<&'a str> {
        str::from_utf8(self.bytes(max_bytes)?).map_err(|_| Malformed::Text)
    }

    pub fn optional<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        self.bool()?.then(|| read(self)).transpose()
    }

    /// Starts on a packet that must have the given id.
    pub fn of_packet(packet: &'a [u8], id: i32) -> Result<Self> {
        let mut reader = Self(packet);
        match reader.varint()? == id {
            true => Ok(reader),
            false => Err(Malformed::UnexpectedPacket),
        }
    }
}

/// Appends the protocol's length-prefixed and variable-length types.
pub trait Put {
    fn put_varint(&mut self, value: i32);
    fn put_varlong(&mut self, value: u64);
    fn put_bytes(&mut self, bytes: &[u8]);
    fn put_string(&mut self, text: &str) {
        self.put_bytes(text.as_bytes());
    }
}

impl Put for Vec<u8> {
    #[inline]
    fn put_varint(&mut self, value: i32) {
        self.put_varlong((value as u32).into());
    }

    #[inline]
    fn put_varlong(&mut self, mut rest: u64) {
        while rest >= 0x80 {
            self.push(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.push(rest as u8);
    }

    fn put_bytes(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as i32);
        self.extend_from_slice(bytes);
    }
}

/// A packet with its id written and its fields to follow.
pub fn packet(id: i32) -> Vec<u8> {
    let mut packet = Vec::new();
    packet.put_varint(id);
    packet
}

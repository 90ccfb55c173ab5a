//! The list of a backup's files, in the form that `sha256sum --check` reads.

use std::collections::BTreeMap;
use std::io::{self, Read};

use aws_lc_rs::digest::{Context, SHA256};
use tickwarden_config::InnerPath;

use crate::Progress;

pub(crate) const FILE: &str = "tickwarden-backup.sha256";
/// Some two million files.
pub(crate) const MAX_BYTES: u64 = 256 << 20;
pub(crate) const BUFFER_BYTES: usize = 256 << 10;

pub(crate) type Digest = [u8; 32];
pub(crate) type Checksums = BTreeMap<InnerPath, Digest>;

pub(crate) fn write(checksums: &Checksums) -> String {
    let line = |(path, digest): (&InnerPath, &Digest)| {
        let escaped = path.as_str().replace('\\', "\\\\").replace('\n', "\\n").replace('\r', "\\r");
        let mark = if escaped == path.as_str() { "" } else { "\\" };
        format!("{mark}{}  {escaped}\n", hex::encode(digest))
    };
    checksums.iter().map(line).collect()
}

pub(crate) fn parse(text: &str) -> Option<Checksums> {
    let entry = |line: &str| {
        let (digest, escaped) = line.strip_prefix('\\').unwrap_or(line).split_once("  ")?;
        let pieces = escaped.split("\\\\").map(|piece| piece.replace("\\n", "\n").replace("\\r", "\r"));
        Some((pieces.collect::<Vec<_>>().join("\\").parse().ok()?, hex::FromHex::from_hex(digest).ok()?))
    };
    text.split_terminator('\n').map(entry).collect()
}

/// Hashes and counts what passes through, and ends the copy if the job is cancelled.
pub(crate) struct Hashing<'a, R> {
    inner: R,
    hash: Context,
    progress: &'a Progress,
}

impl<'a, R> Hashing<'a, R> {
    pub(crate) fn new(inner: R, progress: &'a Progress) -> Self {
        Self { inner, hash: Context::new(&SHA256), progress }
    }

    pub(crate) fn finish(self) -> Digest {
        self.hash.finish().as_ref().try_into().expect("SHA-256 has 32 bytes")
    }
}

impl<R: Read> Read for Hashing<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.progress.go_on()?;
        let count = self.inner.read(buffer)?;
        self.hash.update(&buffer[..count]);
        self.progress.advance(count as u64);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_name_survives_the_list(names in proptest::collection::vec(r"w[\\nr\n\r é/]{0,8}", 0..4), digest: Digest) {
            let checksums = names.iter().map(|name| (name.parse().unwrap(), digest)).collect();
            prop_assert_eq!(parse(&write(&checksums)), Some(checksums));
        }
    }
}

//! What the fuzz targets share.

use tickwarden_protocol::version::Version;

/// The first byte picks an inspected version, and 0 is the oldest.
pub fn split_version(input: &[u8]) -> Option<(&'static Version, &[u8])> {
    let (&choice, rest) = input.split_first()?;
    Some((Version::find(763 + i32::from(choice % 15))?, rest))
}

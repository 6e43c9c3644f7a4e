//! An entry's local header (APPNOTE 4.3.7), and unpacking what follows it.

use std::io::{self, BufReader, Read, Write};

use zip::ZipReadOptions;
use zip::read::read_zipfile_from_stream_with_options;

use super::Method;
use crate::format::{Error, Result};

pub const SIGNATURE: &[u8; 4] = b"PK\x03\x04";
pub const FIXED_BYTES: usize = 30;

/// The header's whole length. Only its two lengths are read: writers leave its sizes zero or
/// wrong, and its extra field differs from the directory's in most real packages.
pub fn header_length(header: &[u8]) -> Result<usize> {
    match header.first_chunk::<FIXED_BYTES>() {
        Some(fixed) if fixed.starts_with(SIGNATURE) => {
            let length = |at: usize| usize::from(u16::from_le_bytes([fixed[at], fixed[at + 1]]));
            Ok(FIXED_BYTES + length(26) + length(28))
        }
        _ => Err(Error::new("no entry header where the zip directory points")),
    }
}

/// Unpacks an entry with the `zip` crate, and returns the size and the CRC of what it wrote. It
/// stops one byte past `size`, so that a bomb costs no more than it declares.
///
/// The crate is handed a header that is made from the values in the zip directory, since the
/// entry's own header may lack them or have them wrong.
pub fn unpack(
    method: Method,
    packed: impl Read,
    packed_size: u64,
    size: u64,
    output: &mut dyn Write,
) -> io::Result<(u64, u32)> {
    // The crate takes the sizes from its options only if this flag is set.
    const HAS_DESCRIPTOR: u8 = 1 << 3;
    let mut header = [0; FIXED_BYTES];
    header[..4].copy_from_slice(SIGNATURE);
    header[6] = HAS_DESCRIPTOR;
    header[8..10].copy_from_slice(&method.0.to_le_bytes());
    // The caller compares the CRC, because the crate's error does not give the one that it found.
    let options = (ZipReadOptions::new().override_crc(0).ignore_crc32(true))
        .override_compressed_size(packed_size)
        .override_uncompressed_size(size + 1);
    let mut stream = header.chain(packed);
    let entry = read_zipfile_from_stream_with_options(&mut stream, options)?;
    let entry = entry.ok_or(io::ErrorKind::InvalidData)?;
    let mut summed = flate2::CrcReader::new(entry.take(size + 1));
    let mut pieces = BufReader::with_capacity(size.clamp(1, 256 << 10) as usize, &mut summed);
    let written = io::copy(&mut pieces, output)?;
    Ok((written, summed.crc().sum()))
}

pub fn unsupported(method: Method) -> Error {
    Error::new(format!(
        "compressed with {method}, which is not supported; zip it again with store or deflate"
    ))
}

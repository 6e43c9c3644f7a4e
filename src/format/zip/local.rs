//! An entry's local header (APPNOTE 4.3.7), and unpacking what follows it.

use std::io::{BufRead, Read};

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

/// A reader of the unpacked bytes.
pub fn unpack<'a>(method: Method, packed: impl BufRead + 'a) -> Result<Box<dyn Read + 'a>> {
    Ok(match method {
        Method::STORE => Box::new(packed),
        Method::DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
        Method::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(packed)),
        other => return Err(unsupported(other)),
    })
}

pub fn unsupported(method: Method) -> Error {
    Error::new(format!(
        "compressed with {method}, which is not supported; zip it again with store or deflate"
    ))
}

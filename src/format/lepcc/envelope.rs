//! Every blob begins with its kind, version, checksum and size.

use super::bits::{Input, fault};
use crate::format::{Error, Result};

/// The kind of a blob says which values it holds.
pub struct Kind {
    signature: &'static [u8; 10],
    name: &'static str,
}

pub const POSITIONS: Kind = Kind {
    signature: b"LEPCC     ",
    name: "positions",
};
pub const COLORS: Kind = Kind {
    signature: b"ClusterRGB",
    name: "colours",
};
pub const INTENSITIES: Kind = Kind {
    signature: b"Intensity ",
    name: "intensities",
};

const VERSION: u16 = 1;
/// The checksum covers all from the size on.
const SUMMED_FROM: usize = 16;
pub const BYTES: usize = 24;

/// Returns the body of a blob, once its checksum holds.
pub fn open(blob: &[u8], kind: Kind) -> Result<Input<'_>> {
    let mut input = Input::new(blob);
    if input.array().as_ref() != Ok(kind.signature) {
        return Err(Error::new(format!("not a LEPCC stream of {}", kind.name)));
    }
    let version = input.u16()?;
    if version > VERSION {
        return Err(fault(format!("is of the unknown version {version}")));
    }
    let checksum = input.u32()?;
    let size = u64::from_le_bytes(input.array()?);
    if !(BYTES as u64..=blob.len() as u64).contains(&size) {
        return Err(fault(format!(
            "states a size of {size} bytes but has {}",
            blob.len()
        )));
    }
    let blob = &blob[..size as usize];
    if fletcher32(&blob[SUMMED_FROM..]) != checksum {
        return Err(fault("does not match its checksum"));
    }
    input.split_off(blob.len() - BYTES)
}

/// Returns the blob of a body.
pub fn seal(kind: Kind, body: &[u8]) -> Vec<u8> {
    let summed = [&((BYTES + body.len()) as u64).to_le_bytes(), body].concat();
    let checksum = fletcher32(&summed).to_le_bytes();
    [
        &kind.signature[..],
        &VERSION.to_le_bytes(),
        &checksum,
        &summed,
    ]
    .concat()
}

/// Lets a fuzzer's input past the checksum.
#[cfg(any(test, fuzzing))]
pub fn sealed_as_each_kind(body: &[u8]) -> [Vec<u8>; 3] {
    [POSITIONS, COLORS, INTENSITIES].map(|kind| seal(kind, body))
}

/// The sum runs over big-endian words, with zero written as 0xffff.
fn fletcher32(bytes: &[u8]) -> u32 {
    let (mut low, mut high) = (0u64, 0u64);
    for block in bytes.chunks(1 << 16) {
        for word in block.chunks(2) {
            low += u64::from(u16::from_be_bytes([word[0], *word.get(1).unwrap_or(&0)]));
            high += low;
        }
        (low, high) = (low % 0xffff, high % 0xffff);
    }
    let nonzero = |sum: u64| if sum == 0 { 0xffff } else { sum as u32 };
    nonzero(high) << 16 | nonzero(low)
}

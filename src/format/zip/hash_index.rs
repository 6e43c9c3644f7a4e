//! `@specialIndexFileHASH128@` holds, for each other entry, the MD5 of its name and the offset of
//! its header.

use md5::{Digest, Md5};
use rayon::slice::ParallelSliceMut;

pub const RECORD_BYTES: usize = 24;

/// Records are ordered as Esri's writer sorts them: by the digest read as two little-endian
/// numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record {
    pub digest: [u64; 2],
    pub header_offset: u64,
}

impl Record {
    /// The name is hashed as stored. The standard says to lower-case it, but Esri does not.
    pub fn new(name: &[u8], header_offset: u64) -> Self {
        let digest = u128::from_le_bytes(Md5::digest(name).into());
        Self {
            digest: [digest as u64, (digest >> 64) as u64],
            header_offset,
        }
    }

    pub fn parse(bytes: &[u8; RECORD_BYTES]) -> Self {
        let word = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
        Self {
            digest: [word(0), word(1)],
            header_offset: word(2),
        }
    }
}

pub fn encode(mut records: Vec<Record>) -> Vec<u8> {
    records.par_sort_unstable();
    let mut bytes = Vec::with_capacity(records.len() * RECORD_BYTES);
    for Record {
        digest: [low, high],
        header_offset,
    } in records
    {
        for word in [low, high, header_offset] {
            bytes.extend_from_slice(&word.to_le_bytes());
        }
    }
    bytes
}

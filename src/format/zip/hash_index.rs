//! `@specialIndexFileHASH128@` holds, for each other entry, the MD5 of its name and the offset of
//! its header.

use md5::{Digest, Md5};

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

pub fn encode(records: Vec<Record>) -> Vec<u8> {
    // Digests are spread evenly, so their first bits deal them into runs that the cache holds.
    let bits = (records.len() / 16).max(2).ilog2().min(11);
    let run_of = |record: &Record| (record.digest[0] >> (64 - bits)) as usize;
    let mut ends = vec![0; 1 << bits];
    records.iter().for_each(|it| ends[run_of(it)] += 1);
    let mut total = 0;
    for end in &mut ends {
        (*end, total) = (total, total + *end);
    }
    let mut encoded = vec![[[0; 8]; 3]; records.len()];
    for record in records {
        let (end, [low, high]) = (&mut ends[run_of(&record)], record.digest);
        encoded[*end] = [low, high, record.header_offset].map(u64::to_le_bytes);
        *end += 1;
    }
    for (&start, &end) in [0].iter().chain(&ends).zip(&ends) {
        let run = &mut encoded[start..end];
        run.sort_unstable_by_key(|words| u64::from_le_bytes(words[0]));
        for tied in run.chunk_by_mut(|a, b| a[0] == b[0]) {
            tied.sort_unstable_by_key(|words| words.map(u64::from_le_bytes));
        }
    }
    encoded.into_flattened().into_flattened()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_are_encoded_in_their_order() {
        for count in [0, 1, 40, 3000u64] {
            let record = |at: u64| Record::new(&(at % 2900).to_le_bytes(), count - at);
            let mut records = Vec::from_iter((0..count).map(record));
            let encoded = encode(records.clone());
            records.sort();
            assert!(encoded.as_chunks().0.iter().map(Record::parse).eq(records));
        }
    }
}

//! One file of the cache.
//!
//! ```text
//! body | note | u32 length of the note | u32 CRC-32 of key, body and note
//! ```
//!
//! Numbers are little-endian. The checksum is what makes a crash harmless: nothing is synced, and
//! a file that was not wholly written is a miss.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;

use crc32fast::Hasher;

use super::DiskKey;
use crate::store::spool::Spool;
use crate::store::{Bytes, FileBlob, Result, decode};

const TRAILER_BYTES: u64 = 8;
const NOTE_BYTES: u64 = 64 << 10;

/// The content of one file of the cache.
#[derive(Clone)]
pub struct CacheEntry {
    pub body: Bytes,
    /// The note holds what its writer needs to know of the body.
    pub note: Vec<u8>,
}

impl CacheEntry {
    pub(super) fn stored_size(&self) -> u64 {
        self.body.size() + self.note.len() as u64 + TRAILER_BYTES
    }
}

pub fn write(file: &File, key: &DiskKey, entry: &CacheEntry) -> io::Result<()> {
    let mut file = BufWriter::new(file);
    io::copy(&mut decode::buffered(&*entry.body), &mut file)?;
    file.write_all(&entry.note)?;
    file.write_all(&(entry.note.len() as u32).to_le_bytes())?;
    file.write_all(&checksum(key, entry)?.to_le_bytes())?;
    file.flush()
}

pub fn read(file: File, key: &DiskKey) -> Option<CacheEntry> {
    let whole: Bytes = Arc::new(FileBlob::new(file, "the cache").ok()?);
    let trailer_at = whole.size().checked_sub(TRAILER_BYTES)?;
    let mut trailer = [0; TRAILER_BYTES as usize];
    whole.read_exact_at(trailer_at, &mut trailer).ok()?;
    let trailer = u64::from_le_bytes(trailer);
    let (note_size, claimed) = (trailer & 0xffff_ffff, (trailer >> 32) as u32);
    let size = trailer_at.checked_sub(note_size)?;
    let mut note = vec![0; note_size.min(NOTE_BYTES) as usize];
    whole.read_exact_at(size, &mut note).ok()?;
    // A copy holds no file open, so any number of bodies can be in use.
    let mut body = Spool::default();
    io::copy(&mut decode::buffered(&*whole).take(size), &mut body).ok()?;
    let body = body.finish("the cache").ok()?;
    let entry = CacheEntry { body, note };
    (checksum(key, &entry).ok()? == claimed).then_some(entry)
}

fn checksum(key: &DiskKey, entry: &CacheEntry) -> Result<u32> {
    let mut crc = Hasher::new();
    crc.update(&key.0);
    crc.combine(&Hasher::new_with_initial_len(
        entry.body.crc()?,
        entry.body.size(),
    ));
    crc.update(&entry.note);
    Ok(crc.finalize())
}

//! One file of the cache.
//!
//! ```text
//! body | note | u32 length of the note | u32 CRC-32 of key, body and note
//! ```
//!
//! Numbers are little-endian. The checksum is what makes a crash harmless: nothing is synced, and
//! a file that was not wholly written is a miss.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Write};
use std::sync::Arc;

use super::Key;
use crate::store::spool::Spool;
use crate::store::{Bytes, Error, FileBlob, Result};

const TRAILER_BYTES: u64 = 8;
const NOTE_BYTES: u64 = 64 << 10;

#[derive(Clone)]
pub struct Entry {
    pub body: Bytes,
    /// What its writer wants to know of the body.
    pub note: Vec<u8>,
}

impl Entry {
    pub(super) fn stored_size(&self) -> u64 {
        self.body.size() + self.note.len() as u64 + TRAILER_BYTES
    }
}

pub(super) fn write(file: &File, key: &Key, entry: &Entry) -> io::Result<()> {
    let mut file = BufWriter::new(file);
    let write = |piece: &[u8]| {
        file.write_all(piece)
            .map_err(|cause| Error::io("entry", cause))
    };
    entry.body.for_each_piece(write)?;
    file.write_all(&entry.note)?;
    file.write_all(&(entry.note.len() as u32).to_le_bytes())?;
    file.write_all(&checksum(key, entry)?.to_le_bytes())?;
    file.flush()
}

pub(super) fn read(file: File, key: &Key) -> Option<Entry> {
    let whole: Bytes = Arc::new(FileBlob::new(file, "the cache").ok()?);
    let number_at = |offset| {
        let mut number = [0; 4];
        whole.read_exact_at(offset, &mut number).ok()?;
        Some(u32::from_le_bytes(number))
    };
    let trailer_at = whole.size().checked_sub(TRAILER_BYTES)?;
    let note_size = u64::from(number_at(trailer_at)?);
    let claimed = number_at(trailer_at + 4)?;
    let size = trailer_at.checked_sub(note_size)?;
    let mut note = vec![0; note_size.min(NOTE_BYTES) as usize];
    whole.read_exact_at(size, &mut note).ok()?;
    // A copy holds no file open, so any number of bodies can be in use.
    let mut body = Spool::default();
    let mut stored =
        BufReader::with_capacity(size.min(1 << 20) as usize, whole.range_reader(0, size));
    io::copy(&mut stored, &mut body).ok()?;
    let body = body.finish("the cache").ok()?;
    let entry = Entry { body, note };
    (checksum(key, &entry).ok()? == claimed).then_some(entry)
}

fn checksum(key: &Key, entry: &Entry) -> Result<u32> {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&key.0);
    entry.body.for_each_piece(|piece| {
        crc.update(piece);
        Ok(())
    })?;
    crc.update(&entry.note);
    Ok(crc.finalize())
}

//! Inflating with exact sizes, once for many reads, through the cache.
//!
//! An entry is inflated whole before its size is told. That makes every size true and checks
//! every CRC before a byte is served, and the read that follows the `stat` finds the work done.

use std::io::{self, BufReader, Write};
use std::num::NonZero;
use std::sync::LazyLock;

use lru::LruCache;
use parking_lot::Mutex;

pub use super::cache::Key;
use super::cache::{self, Priority, Weighted};
use super::spool::{self, Spool};
use super::{Blob, Bytes, Error, Result};
use crate::format::{gzip, keys};
use crate::limits;

/// The kernel asks for at most this much in one read, so a larger file is read in pieces.
const READ_BYTES: u64 = 128 << 10;
/// The keys of this many of the large entries that were decoded last are kept.
const REMEMBERED_KEYS: NonZero<usize> = NonZero::new(16_384).unwrap();
/// Past this, output is only counted until it is known to be within the limit, so that a bomb
/// does not fill the disk.
const UNPROVEN_BYTES: u64 = 512 << 20;

/// Whether some bytes were gzipped, and how well.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Gzip {
    No,
    /// There is one member and nothing after it, which every HTTP client can inflate.
    Clean,
    /// There are several members, or bytes after the last.
    Loose,
}

/// Plain bytes, and how they were gzipped.
pub type Decoded = (Bytes, Gzip);

impl Weighted for Decoded {
    fn weight(&self) -> u64 {
        self.0.weight()
    }
}

/// Decodes an entry once for all the reads that follow.
pub fn cached(key: Key, make: impl FnOnce() -> Result<Bytes>) -> Result<Bytes> {
    cache::get_or_make_with_priority(key, || Ok(prioritize(key, make()?)))
}

/// Returns the stored bytes, gunzipped if they are gzip. `stored` is called only on a cache miss.
pub fn plain(key: Key, name: &str, stored: impl FnOnce() -> Result<Bytes>) -> Result<Decoded> {
    cache::get_or_make_with_priority(key, || {
        let (bytes, gzip) = gunzip(name, stored()?)?;
        let (bytes, priority) = match (gzip, bytes.as_slice()) {
            // A large entry that is not gzip is the source's own, and cost nothing.
            (Gzip::No, None) => (bytes, None),
            _ => prioritize(key, bytes),
        };
        Ok(((bytes, gzip), priority))
    })
}

/// A large entry that is decoded a second time was evicted between the pieces that a reader asked
/// for. It moves to disk and may use the whole budget, so that the cost of many readers stays linear.
fn prioritize(key: Key, bytes: Bytes) -> (Bytes, Option<Priority>) {
    static DECODED: LazyLock<Mutex<LruCache<Key, ()>>> =
        LazyLock::new(|| Mutex::new(LruCache::sparse(REMEMBERED_KEYS)));
    if bytes.size() <= READ_BYTES || DECODED.lock().put(key, ()).is_none() {
        return (bytes, Some(Priority::Low));
    }
    (spool::move_to_disk(bytes), Some(Priority::Normal))
}

/// Works as [`plain`] does without the cache, for a caller that reads each entry once.
pub fn gunzip(name: &str, stored: Bytes) -> Result<Decoded> {
    if !gzip::has_magic(&stored.head(3)?) {
        return Ok((stored, Gzip::No));
    }
    let inflated = within_limit(|output| match stored.as_slice() {
        Some(mut held) => gzip::inflate(&mut held, output),
        None => gzip::inflate(&mut buffered(&*stored), output),
    });
    match inflated {
        Ok((spool, found)) if found.clean => Ok((spool.finish(name)?, Gzip::Clean)),
        Ok((spool, _)) => Ok((spool.finish(name)?, Gzip::Loose)),
        Err(gzip::Fault::Damaged { at_once: true, .. }) if keys::strip_gz(name).is_none() => {
            Ok((stored, Gzip::No))
        }
        Err(gzip::Fault::Io(cause)) => Err(inflation_error(name, cause)),
        Err(damage) => Err(Error::damaged(name, damage)),
    }
}

/// Compresses `plain` into one gzip member.
pub fn gzip(name: &str, plain: &dyn Blob) -> Result<Bytes> {
    let mut spool = Spool::default();
    gzip::deflate(&mut buffered(plain), &mut spool).map_err(|cause| Error::io(name, cause))?;
    spool.finish(name)
}

/// Reads a blob in pieces that are large, or the whole where it is small.
pub fn buffered(blob: &dyn Blob) -> BufReader<super::Reader<'_>> {
    BufReader::with_capacity(blob.size().clamp(1, 1 << 20) as usize, blob.reader())
}

/// Collects what `produce` writes, up to the limit on inflated size. It may be run twice.
pub fn within_limit<T, E>(
    mut produce: impl FnMut(&mut dyn Write) -> std::result::Result<T, E>,
) -> std::result::Result<(Spool, T), E> {
    let mut kept_bytes = UNPROVEN_BYTES;
    loop {
        let mut output = Limited {
            spool: Some(Spool::default()),
            written: 0,
            kept_bytes,
        };
        let outcome = produce(&mut output)?;
        match output.spool {
            Some(spool) => return Ok((spool, outcome)),
            None => kept_bytes = limits::INFLATED_BYTES,
        }
    }
}

/// Converts an error from writing to the output of [`within_limit`], or from reading for it.
pub fn inflation_error(name: &str, cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::FileTooLarge => past_limit(name),
        _ => Error::io(name, cause),
    }
}

pub fn past_limit(name: &str) -> Error {
    let limit = limits::INFLATED_BYTES >> 30;
    Error::past_limit(name, "inflates to more than", limit, "GiB")
}

struct Limited {
    spool: Option<Spool>,
    written: u64,
    kept_bytes: u64,
}

impl Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        super::cancel::check();
        self.written += bytes.len() as u64;
        if self.written > limits::INFLATED_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        if self.written > self.kept_bytes {
            self.spool = None;
        }
        self.spool
            .as_mut()
            .map_or(Ok(bytes.len()), |spool| spool.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    fn whole((bytes, _): Decoded) -> Vec<u8> {
        bytes.to_vec("test", u64::MAX).unwrap()
    }

    #[test]
    fn a_raw_buffer_may_start_like_gzip_unless_it_is_named_so() {
        let raw = [&[0x1f, 0x8b, 8, 0][..], &[0xff; 100]].concat();
        assert_eq!(whole(gunzip("0.bin", Arc::new(raw.clone())).unwrap()), raw);
        let error = gunzip("0.bin.gz", Arc::new(raw)).err().unwrap();
        assert_eq!(
            error.to_string(),
            "0.bin.gz: damaged gzip: invalid deflate data"
        );
    }

    #[test]
    fn a_large_entry_is_inflated_once_and_not_held_in_memory() {
        let content: Vec<u8> = (0..3_000_000u32).map(|n| (n / 1000) as u8).collect();
        let key = Key::unique();
        let first = plain(key, "0.bin.gz", || Ok(Arc::new(gzip::compress(&content)))).unwrap();
        assert!(first.0.as_slice().is_none());
        let again = plain(key, "0.bin.gz", || Err(Error::NotFound)).unwrap();
        assert!(whole(again) == content);
    }

    #[test]
    fn a_transient_error_is_not_kept() {
        let key = Key::unique();
        assert!(plain(key, "0", || Err(Error::unavailable("0", "down"))).is_err());
        let again = plain(key, "0", || Ok(Arc::new(b"up".to_vec())));
        assert_eq!(whole(again.unwrap()), b"up");
    }
}

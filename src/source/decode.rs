//! Inflating with exact sizes, once for many reads, within bounded caches that the process shares.
//!
//! An entry is inflated whole before its size is told. That makes every size true and checks
//! every CRC before a byte is served, and the read that follows the `stat` finds the work done.

use std::hash::{BuildHasher, Hash};
use std::io::{self, BufReader, Write};
use std::sync::LazyLock;

use quick_cache::sync::{Cache, GuardResult};

use super::recent::Recent;
use super::spill::{self, Spool};
use super::{Blob, Bytes, Error, Gzip, Result};
use crate::format::{gzip, keys};
use crate::limits;

/// Small, since the kernel keeps what it has read: this bridges a lookup and the reads after it.
const MEMORY_BUDGET: u64 = 16 << 20;
const DISK_BUDGET: u64 = 2 << 30;
/// Past this, output is only counted until it is known to be within the limit, so that a bomb
/// does not fill the disk.
const UNPROVEN_BYTES: u64 = 512 << 20;

/// Names some bytes for as long as the process lives. Other bytes must have another key.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key([u64; 2]);

impl Key {
    pub fn of(identity: impl Hash) -> Self {
        // Keyed at random, so that a package cannot be made to collide with another.
        static SEEDS: LazyLock<[std::hash::RandomState; 2]> = LazyLock::new(Default::default);
        Self([SEEDS[0].hash_one(&identity), SEEDS[1].hash_one(&identity)])
    }

    /// A key that no other call gives.
    pub fn unique() -> Self {
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        Self::of((
            "unique",
            NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed),
        ))
    }

    /// The key of a numbered part of what this key names.
    pub fn part(self, number: u64) -> Self {
        Self([self.0[0], self.0[1].wrapping_add(number)])
    }
}

/// What is made from the bytes that a key names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Product {
    Unzipped,
    Gunzipped,
    Gzipped,
    BlockChecksums,
}

pub type Decoded = (Bytes, Gzip);
type Slot = (Key, Product);

#[derive(Clone)]
struct ByBytesHeld;

impl quick_cache::Weighter<Slot, Result<Decoded>> for ByBytesHeld {
    fn weight(&self, _: &Slot, value: &Result<Decoded>) -> u64 {
        // As measured, small items that come and go on several threads keep many times
        // their size from being reused.
        let size = 256 + value.as_ref().map_or(0, |(bytes, _)| bytes.size());
        size + 7 * size.min(64 << 10)
    }
}

static IN_MEMORY: LazyLock<Cache<Slot, Result<Decoded>, ByBytesHeld>> = LazyLock::new(|| {
    // Two shards, each of which has room for the largest item.
    let options = quick_cache::OptionsBuilder::new()
        .shards(2)
        .estimated_items_capacity(4096)
        .weight_capacity(MEMORY_BUDGET)
        .build()
        .expect("both capacities are set");
    Cache::with_options(options, ByBytesHeld, Default::default(), Default::default())
});

static LARGE: Recent<Slot, Decoded> = Recent::new(DISK_BUDGET);

/// Makes something once however many ask at a time, and keeps it, or the damage that it met.
pub fn cached(
    key: Key,
    product: Product,
    make: impl FnOnce() -> Result<Decoded>,
) -> Result<Decoded> {
    let slot = (key, product);
    let guard = match IN_MEMORY.get_value_or_guard(&slot, None) {
        GuardResult::Value(known) => return known,
        GuardResult::Guard(guard) => guard,
        GuardResult::Timeout => unreachable!("no timeout was given"),
    };
    if let Some(large) = LARGE.get(&slot) {
        return Ok((*large).clone());
    }
    let made = make();
    match &made {
        Ok((bytes, _))
            if bytes
                .as_slice()
                .is_some_and(|held| held.len() <= spill::MEMORY_BYTES) =>
        {
            drop(guard.insert(made.clone()))
        }
        Ok(decoded @ (bytes, Gzip::Clean | Gzip::Loose)) => {
            LARGE.insert(slot, decoded.clone().into(), bytes.size())
        }
        // A large entry that turned out not to be gzip is the source's own, and cost nothing.
        Ok(_) if product == Product::Gunzipped => {}
        Ok(decoded) => LARGE.insert(slot, decoded.clone().into(), decoded.0.size()),
        Err(Error::Damaged(_)) => drop(guard.insert(made.clone())),
        Err(_) => {}
    }
    made
}

/// The stored bytes, gunzipped if they are gzip. `stored` is called only if that is not at hand.
pub fn plain(key: Key, name: &str, stored: impl FnOnce() -> Result<Bytes>) -> Result<Decoded> {
    cached(key, Product::Gunzipped, || gunzip(name, stored()?))
}

/// As [`plain`], for a caller that reads each entry once.
pub fn gunzip(name: &str, stored: Bytes) -> Result<Decoded> {
    if !gzip::has_magic(&stored.head(3)?) {
        return Ok((stored, Gzip::No));
    }
    let inflated = within_limit(|output| match stored.as_slice() {
        Some(mut held) => gzip::inflate(&mut held, output),
        None => gzip::inflate(&mut buffered(&*stored), output),
    });
    match inflated {
        Ok((spool, found)) => Ok((
            spool.finish(name)?,
            if found.clean {
                Gzip::Clean
            } else {
                Gzip::Loose
            },
        )),
        Err(gzip::Fault::Damaged { at_once: true, .. }) if keys::strip_gz(name).is_none() => {
            Ok((stored, Gzip::No))
        }
        Err(gzip::Fault::Io(cause)) => Err(inflation_error(name, cause)),
        Err(damage) => Err(Error::damaged(name, damage)),
    }
}

/// `plain` as one gzip member.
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

/// An error met while writing to the output of [`within_limit`] or reading for it.
pub fn inflation_error(name: &str, cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::FileTooLarge => past_limit(name),
        _ => Error::io(name, cause),
    }
}

pub fn past_limit(name: &str) -> Error {
    Error::damaged(
        name,
        format!(
            "inflates to more than the limit of {} GiB",
            limits::INFLATED_BYTES >> 30
        ),
    )
}

struct Limited {
    spool: Option<Spool>,
    written: u64,
    kept_bytes: u64,
}

impl Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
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
    fn a_passing_fault_is_not_kept() {
        let key = Key::unique();
        assert!(plain(key, "0", || Err(Error::Unavailable("down".into()))).is_err());
        assert_eq!(
            whole(plain(key, "0", || Ok(Arc::new(b"up".to_vec()))).unwrap()),
            b"up"
        );
    }
}

//! `.http/`: the whole tree once more, as nginx needs it. No listing shows it.
//!
//! nginx makes an ETag of a file's mtime and size. Here the mtime is a checksum of the content, so
//! every host gives the same ETag for the same bytes. nginx also looks a key up under several
//! names, so here a failure is remembered, and they all cost one round of retries.

use std::time::{Duration, Instant, SystemTime};

use sha2::{Digest, Sha256};

use super::handle::{Body, Directory, File, Handle, Lifetime, Listed, Snapshot};
use super::texture_aliases::Alias;
use crate::format::keys;
use crate::source::{Bytes, Error, Result};
use crate::store::cache::{self, Key, Weighted};

pub const NAME: &str = ".http";

const FAILURE_LIFETIME: Duration = Duration::from_secs(3);
/// The checksum of so few bytes in memory is quicker to make again than to keep.
const SMALL_BYTES: u64 = 64 << 10;

/// Adds `.http/` to the root of a read-only tree.
pub fn add_to(root: Handle) -> Handle {
    Handle::directory(Root {
        inner: root,
        key: Key::unique(),
    })
}

struct Root {
    inner: Handle,
    key: Key,
}

impl Directory for Root {
    fn stat(&self) -> Result<Snapshot> {
        self.inner.snapshot()
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        match name {
            NAME => Ok(Served::wrap(
                self.inner.clone(),
                self.key,
                self.key,
                String::new(),
            )),
            _ => self.inner.as_directory()?.lookup(name),
        }
    }

    fn list(&self) -> Result<Vec<Listed>> {
        self.inner.as_directory()?.list()
    }

    fn absence_lifetime(&self) -> Lifetime {
        (self.inner.as_directory()).map_or(Lifetime::None, |it| it.absence_lifetime())
    }

    fn is_slow(&self, name: &str) -> bool {
        (self.inner.as_directory()).is_ok_and(|it| it.is_slow(name))
    }
}

/// A file or directory below `.http/`.
struct Served {
    inner: Handle,
    /// This stands for its path in this mount.
    key: Key,
    /// All the names of one resource share this key, under which its failure is kept.
    resource: Key,
    name: String,
}

#[derive(Clone)]
struct Failure(Error, Instant);

#[derive(Clone)]
struct Checksum(u64);

impl Weighted for Failure {
    fn weight(&self) -> u64 {
        512
    }
}

impl Weighted for Checksum {
    fn weight(&self) -> u64 {
        0
    }
}

/// Runs `act`, unless the resource has just failed in a way that cost requests.
fn unless_failing<T>(resource: Key, act: impl FnOnce() -> Result<T>) -> Result<T> {
    if let Some(Failure(error, at)) = cache::get(resource)
        && at.elapsed() < FAILURE_LIFETIME
    {
        return Err(error);
    }
    act().inspect_err(|error| {
        if error.is_transient() && error.detail().is_some_and(|it| it.file.contains("://")) {
            cache::insert(resource, Failure(error.clone(), Instant::now()));
        }
    })
}

/// Returns 48 bits of SHA-256. A CRC would not do: gzip ends in its content's CRC, which gives all
/// uncompressed gzip of one length the same CRC as a whole.
fn digest(bytes: &Bytes) -> Result<u64> {
    let mut hasher = Sha256::new();
    bytes.for_each_piece(|piece| {
        hasher.update(piece);
        Ok(())
    })?;
    let digest = hasher.finalize();
    Ok((digest[..6].iter()).fold(0, |bits, byte| bits << 8 | u64::from(*byte)))
}

impl Served {
    fn wrap(inner: Handle, key: Key, resource: Key, name: String) -> Handle {
        let is_directory = inner.as_directory().is_ok();
        let served = Self {
            inner,
            key,
            resource,
            name,
        };
        match is_directory {
            true => Handle::directory(served),
            false => Handle::file(served),
        }
    }

    fn stamped(&self, mut snapshot: Snapshot) -> Result<Snapshot> {
        if let Body::File { bytes, .. } = &snapshot.body {
            let checksum = self.checksum(&snapshot, bytes)?;
            snapshot.mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(checksum);
            // Pages of one body must never join those of another that is fetched later.
            snapshot.version ^= checksum;
        }
        snapshot.id = None;
        Ok(snapshot)
    }

    fn checksum(&self, file: &Snapshot, bytes: &Bytes) -> Result<u64> {
        if bytes.size() <= SMALL_BYTES && bytes.as_slice().is_some() {
            return digest(bytes);
        }
        let state = Key::of((self.key, file.version, file.mtime, bytes.size()));
        if let Some(Checksum(known)) = cache::get(state) {
            return Ok(known);
        }
        digest(bytes).inspect(|checksum| cache::insert(state, Checksum(*checksum)))
    }
}

impl File for Served {
    fn open(&self) -> Result<Snapshot> {
        unless_failing(self.resource, || {
            let first = self.inner.snapshot()?;
            let version = first.version;
            // Reading it may be what tells a catalog that its package was replaced.
            self.stamped(first)
                .or_else(|error| match self.inner.snapshot() {
                    Ok(next) if next.version != version => self.stamped(next),
                    _ => Err(error),
                })
        })
    }
}

impl Directory for Served {
    fn stat(&self) -> Result<Snapshot> {
        self.open()
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        let plain = keys::strip_gz(name).unwrap_or(name);
        let shared = Alias::parse(&self.name, name).map_or(plain, |alias| alias.key);
        let (key, resource) = (Key::of((self.key, name)), Key::of((self.key, shared)));
        let inner = unless_failing(resource, || self.inner.as_directory()?.lookup(name))?;
        Ok(Self::wrap(inner, key, resource, name.to_owned()))
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let mut listed = self.inner.as_directory()?.list()?;
        listed.iter_mut().for_each(|item| item.id = None);
        Ok(listed)
    }

    fn absence_lifetime(&self) -> Lifetime {
        (self.inner.as_directory()).map_or(Lifetime::None, |it| it.absence_lifetime())
    }

    fn is_slow(&self, name: &str) -> bool {
        (self.inner.as_directory()).is_ok_and(|it| it.is_slow(name))
    }
}

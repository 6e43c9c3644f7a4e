//! `.served/` and `.http/`: the whole tree twice more, as nginx needs it. No listing shows them.
//!
//! Nothing can be written there. So on a writable mount they can have `KEY.gz` and the other names
//! for nginx, which would be in the way of a user's own files. Each edit makes both directories a new
//! version, and the kernel then drops every name, absence and page that it has below them.
//!
//! nginx makes an ETag of a file's mtime and size. In `.http/` the mtime is a checksum of the content,
//! so every host gives the same ETag for the same bytes. nginx also looks a key up under several
//! names, so here a failure is remembered, and they all cost one round of retries.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use sha2::{Digest, Sha256};

use super::handle::{Body, Directory, File, Handle, Lifetime, Listed, Snapshot};
use super::texture_aliases::Alias;
use crate::format::keys;
use crate::source::{Bytes, Error, Result};
use crate::staging::{Stage, is_scratch};
use crate::store::cache::{self, Key, Weighted};

/// The directory whose files have their true mtimes.
pub const DATED: &str = ".served";
/// The directory whose mtimes are checksums.
pub const CHECKSUMMED: &str = ".http";

const FAILURE_LIFETIME: Duration = Duration::from_secs(3);
/// The checksum of so few bytes in memory is quicker to make again than to keep.
const SMALL_BYTES: u64 = 64 << 10;

/// Adds both directories to a root. They show `served`, which has the edits of `stage`, if any.
pub fn add_to(root: Handle, served: Handle, stage: Option<Arc<Stage>>) -> Handle {
    Handle::directory(Root {
        inner: root,
        served,
        stage,
        key: Key::unique(),
    })
}

struct Root {
    inner: Handle,
    served: Handle,
    stage: Option<Arc<Stage>>,
    key: Key,
}

impl Directory for Root {
    fn stat(&self) -> Result<Snapshot> {
        self.inner.snapshot()
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        if name != DATED && name != CHECKSUMMED {
            return self.inner.as_directory()?.lookup(name);
        }
        let edits = self.stage.as_ref().map_or(0, |it| it.edit_count());
        let key = self.key.part(edits);
        Ok(Handle::directory(Served {
            inner: self.served.clone(),
            key,
            resource: key,
            name: String::new(),
            is_checksummed: name == CHECKSUMMED,
            stage: self.stage.clone(),
        }))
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

/// One of the two directories, whose name is then empty, or a file or directory below it.
struct Served {
    inner: Handle,
    /// This stands for its path in this mount.
    key: Key,
    /// All the names of one resource share this key, under which its failure is kept.
    resource: Key,
    name: String,
    is_checksummed: bool,
    stage: Option<Arc<Stage>>,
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
    fn stamped(&self, mut snapshot: Snapshot) -> Result<Snapshot> {
        if let Some(stage) = &self.stage {
            // An editor's backup or swap file must not become public.
            if let Body::File { entry, .. } = &snapshot.body
                && entry.as_deref().is_some_and(is_scratch)
            {
                return Err(Error::NotFound);
            }
            self.follow_edits(stage, &mut snapshot);
        }
        if let (Body::File { bytes, .. }, true) = (&snapshot.body, self.is_checksummed) {
            let checksum = self.checksum(&snapshot, bytes)?;
            snapshot.mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(checksum);
            // Pages of one body must never join those of another that is fetched later.
            snapshot.version ^= checksum;
        }
        snapshot.id = None;
        Ok(snapshot)
    }

    fn follow_edits(&self, stage: &Stage, snapshot: &mut Snapshot) {
        if self.name.is_empty() {
            (snapshot.version, snapshot.lifetime) = (stage.edit_count() + 1, Lifetime::None);
        } else if let Body::File { bytes, entry } = &snapshot.body {
            // A file that is half written must not have the ETag that it will have when it is whole.
            if entry.as_ref().is_some_and(|it| stage.is_unsaved(it)) {
                snapshot.mtime -= Duration::from_secs(1);
            }
            // A request that began before an edit must not get the old size with the new bytes.
            let hasher = foldhash::quality::FixedState::default();
            snapshot.version ^= hasher.hash_one((snapshot.mtime, bytes.size()));
        }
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

    fn is_outdated(&self) -> bool {
        self.inner.is_outdated()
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
        let child = Self {
            inner,
            key,
            resource,
            name: name.to_owned(),
            is_checksummed: self.is_checksummed,
            stage: self.stage.clone(),
        };
        Ok(match child.inner {
            Handle::Directory(_) => Handle::directory(child),
            Handle::File(_) => Handle::file(child),
        })
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let mut listed = self.inner.as_directory()?.list()?;
        listed.iter_mut().for_each(|item| item.id = None);
        let is_shown = |name: &str| self.lookup(name).and_then(|it| it.snapshot()).is_ok();
        listed.retain(|item| !is_scratch(&item.name) || is_shown(&item.name));
        Ok(listed)
    }

    fn absence_lifetime(&self) -> Lifetime {
        (self.inner.as_directory()).map_or(Lifetime::None, |it| it.absence_lifetime())
    }

    fn is_slow(&self, name: &str) -> bool {
        (self.inner.as_directory()).is_ok_and(|it| it.is_slow(name))
    }

    fn is_outdated(&self) -> bool {
        self.inner.is_outdated()
    }
}

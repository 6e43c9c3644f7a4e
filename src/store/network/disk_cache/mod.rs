//! The disk cache: bounded, private, safe in a crash, and shared by all of one user's mounts.
//!
//! ```text
//! slpkfs-cache-1/       mode 0700; the number is the format's version
//!     usage             the bytes in use, as decimal text, under flock
//!     3f/3f9c…          an entry, named by its key
//! ```
//!
//! The cache is only ever a shortcut: an entry that cannot be written or read back is a miss.

pub mod entry;
mod folder;
mod usage;

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use sha2::{Digest, Sha256};

pub use entry::CacheEntry;
use folder::CacheFolder;

/// A digest, so that the cache's names tell nothing of URLs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DiskKey([u8; 32]);

impl DiskKey {
    pub const ROOT: Self = Self([0; 32]);

    /// Returns the key of `name` within this one.
    pub fn child(&self, name: impl AsRef<[u8]>) -> Self {
        let digest = Sha256::new().chain_update(self.0).chain_update(name);
        Self(digest.finalize().into())
    }

    fn file_name(&self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

/// A folder of fetched bodies and blocks, which outlives the mount.
pub struct DiskCache {
    folder: CacheFolder,
    /// The capacity is `None` if the cache may grow without bound.
    capacity: Option<u64>,
    warned: AtomicBool,
}

impl DiskCache {
    /// Opens the cache in `directory`, making both if need be.
    pub fn open(directory: &Path, capacity: Option<u64>) -> io::Result<Self> {
        let cache = Self {
            folder: CacheFolder::open(directory)?,
            capacity,
            warned: AtomicBool::new(false),
        };
        // The bound may be lower than it was for the last mount.
        cache.write_if_room(0, || Ok(()));
        Ok(cache)
    }

    pub fn get(&self, key: &DiskKey) -> Option<CacheEntry> {
        let file = self.folder.open_entry(&key.file_name()).ok()?;
        entry::read(file, key)
    }

    pub fn put(&self, key: &DiskKey, entry: &CacheEntry) {
        let write = |file: &_| entry::write(file, key, entry);
        self.write_if_room(entry.stored_size(), || {
            self.folder.write_entry(&key.file_name(), write)
        });
    }

    /// A failure is only logged, and only the first time.
    fn write_if_room(&self, size: u64, write: impl FnOnce() -> io::Result<()>) {
        let reserve = |capacity| usage::reserve(&self.folder, size, capacity);
        let fits = self.capacity.map_or(Ok(true), reserve);
        if let Err(cause) = fits.and_then(|fits| if fits { write() } else { Ok(()) })
            && !self.warned.swap(true, Ordering::Relaxed)
        {
            let label = &self.folder.label;
            log::warn!("cannot write to the cache in {label}: {cause}");
        }
    }

    /// Deletes the cache, and `directory` with it unless that holds something else.
    pub fn remove(directory: &Path) -> io::Result<()> {
        std::fs::remove_dir_all(directory.join(folder::NAME))?;
        std::fs::remove_dir(directory)
    }
}

#[cfg(test)]
mod tests;

//! The disk cache: bounded, private, safe in a crash, and shared by all of one user's mounts.
//!
//! ```text
//! slpkfs-cache-1/       mode 0700; the number is the format's version
//!     usage             the bytes in use, as decimal text, under flock
//!     3f/3f9c…          an entry, named by its key
//! ```
//!
//! The cache is only ever a shortcut: an entry that cannot be written or read back is a miss.

mod entry;
mod folder;
mod usage;

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use sha2::{Digest, Sha256};

pub use entry::Entry;
use folder::Folder;
use usage::Usage;

/// A digest, so that the cache's names tell nothing of URLs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key([u8; 32]);

impl Key {
    pub const ROOT: Self = Self([0; 32]);

    /// The key of `name` within this one.
    pub fn child(&self, name: impl AsRef<[u8]>) -> Self {
        let digest = Sha256::new().chain_update(self.0).chain_update(name);
        Self(digest.finalize().into())
    }

    fn file_name(&self) -> String {
        self.0.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

pub struct Cache {
    folder: Folder,
    /// `None` if the cache may grow without bound.
    usage: Option<Usage>,
    warned: AtomicBool,
}

impl Cache {
    /// Opens the cache in `directory`, making both if need be.
    pub fn open(directory: &Path, capacity: Option<u64>) -> io::Result<Self> {
        let folder = Folder::open(directory)?;
        let cache = Self {
            usage: capacity.map(Usage::new),
            folder,
            warned: AtomicBool::new(false),
        };
        // The bound may be lower than it was for the last mount.
        cache.tolerate(cache.make_room(0).map(drop));
        Ok(cache)
    }

    pub fn get(&self, key: &Key) -> Option<Entry> {
        let file = self.folder.open_entry(&key.file_name()).ok()?;
        entry::read(file, key)
    }

    pub fn put(&self, key: &Key, entry: &Entry) {
        self.tolerate(self.make_room(entry.stored_size()).and_then(|fits| {
            if !fits {
                return Ok(());
            }
            self.folder
                .write_entry(&key.file_name(), |file| entry::write(file, key, entry))
        }));
    }

    fn make_room(&self, size: u64) -> io::Result<bool> {
        match &self.usage {
            Some(usage) => usage.reserve(&self.folder, size),
            None => Ok(true),
        }
    }

    /// Deletes the cache, and `directory` with it unless that holds something else.
    pub fn remove(directory: &Path) -> io::Result<()> {
        std::fs::remove_dir_all(directory.join(folder::NAME))?;
        std::fs::remove_dir(directory)
    }

    fn tolerate(&self, result: io::Result<()>) {
        if let Err(cause) = result
            && !self.warned.swap(true, Ordering::Relaxed)
        {
            log::warn!(
                "cannot write to the cache in {}: {cause}",
                self.folder.label
            );
        }
    }
}

#[cfg(test)]
mod tests;

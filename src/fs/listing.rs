//! Reading directories.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::attributes::Attributes;
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::inodes::{self, ROOT};
use crate::format::natural;
use crate::store::cache;
use crate::tree::{FileKind, Listed};

/// A listing's last name has this cookie, so that the read that finds the end costs nothing.
/// The value fits the offsets of 32-bit programs.
const END: u64 = i32::MAX as u64;
/// A listing that one reply may not hold is kept for the next.
const KEPT_FROM: usize = 20;

/// One name of a listing.
pub struct DirectoryEntry<'a> {
    pub inode: u64,
    pub name: &'a str,
    pub kind: FileKind,
    /// The next read of the directory starts at this offset.
    pub cookie: u64,
}

impl Filesystem {
    /// Gives a handle that keeps the listing steady while the directory changes.
    pub fn open_directory(&self) -> u64 {
        self.next_handle.fetch_add(1, Ordering::Relaxed)
    }

    pub fn close_directory(&self, handle: u64) {
        self.open_listings.lock().remove(&handle);
    }

    /// Offers the names from `offset` on until `add` says that it is full. `handle` is 0 on an
    /// immutable tree, whose directories are not opened.
    pub fn read_directory(
        &self,
        inode: u64,
        handle: u64,
        offset: u64,
        mut add: impl FnMut(DirectoryEntry<'_>) -> bool,
    ) -> Result<()> {
        if offset >= END {
            return Ok(());
        }
        let listing = self.listing(inode, handle, offset)?;
        let count = listing.len() as u64 + 2;
        for position in offset..count {
            let (inode, name, kind) = match position {
                0 => (inode, ".", FileKind::Directory),
                1 => (self.parent_of(inode), "..", FileKind::Directory),
                _ => {
                    let Listed { name, kind, id } = &listing[position as usize - 2];
                    (
                        self.inodes.read().peek(inode, name, *id),
                        name.as_str(),
                        *kind,
                    )
                }
            };
            if add(DirectoryEntry {
                inode,
                name,
                kind,
                cookie: if position + 1 == count {
                    END
                } else {
                    position + 1
                },
            }) {
                break;
            }
        }
        Ok(())
    }

    /// Returns the attributes of a listed name, if they take no reading and the inode needs no count
    /// of lookups.
    pub fn listed_attributes(&self, entry: &DirectoryEntry<'_>) -> Option<Attributes> {
        let is_subdirectory =
            entry.kind == FileKind::Directory && !matches!(entry.name, "." | "..");
        inodes::id_of(entry.inode).filter(|_| is_subdirectory)?;
        self.attributes(entry.inode).ok()
    }

    fn listing(&self, inode: u64, handle: u64, offset: u64) -> Result<Arc<[Listed]>> {
        let kept = match handle {
            0 => cache::get(self.listings_key.part(inode)),
            _ => self
                .open_listings
                .lock()
                .get(&handle)
                .filter(|_| offset > 0)
                .cloned(),
        };
        if let Some(listing) = kept {
            return Ok(listing);
        }
        let mut listing = self.with_stable_names(inode, || match self.is_unlinked(inode) {
            true => Err(Errno::NOT_FOUND),
            false => Ok(self.handle(inode)?.as_directory()?.list()?),
        })?;
        listing.sort_by(|a, b| natural::compare(&a.name, &b.name));
        let listing: Arc<[Listed]> = listing.into();
        if handle != 0 {
            self.open_listings.lock().insert(handle, listing.clone());
        } else if listing.len() >= KEPT_FROM {
            cache::insert(self.listings_key.part(inode), listing.clone());
        }
        Ok(listing)
    }

    fn parent_of(&self, inode: u64) -> u64 {
        let inodes = self.inodes.read();
        let (Some(id), Some(entries)) = (inodes::id_of(inode), &self.tree.numbered) else {
            return inodes.parent(inode).unwrap_or(ROOT);
        };
        inodes::numbered(entries.parent_id(id)).unwrap_or_else(|| {
            let names = self.tree.entries_path.split_terminator('/');
            names.fold(ROOT, |directory, name| inodes.peek(directory, name, None))
        })
    }
}

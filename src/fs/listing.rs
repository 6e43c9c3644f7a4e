//! Reading directories.

use std::sync::Arc;

use super::attributes::Attributes;
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::inodes::{self, ROOT};
use crate::format::natural;
use crate::store::cache;
use crate::tree::{FileKind, Handle, Lifetime, Listed};

/// A listing's last name has this cookie, so that the read that finds the end costs nothing.
/// The value fits the offsets of 32-bit programs.
const END: u64 = i32::MAX as u64;
/// One reply holds a listing with no more names and bytes of names than these, and so does the
/// buffer of any C library. A longer one is kept for the next request.
const SHORT: (usize, usize) = (16, 1024);

/// One name of a listing.
pub struct DirectoryEntry<'a> {
    pub inode: u64,
    pub name: &'a str,
    pub kind: FileKind,
    /// The next read of the directory starts at this offset. Its upper half numbers the listing.
    pub cookie: u64,
}

impl Filesystem {
    /// Offers the names from `offset` on until `add` says that it is full.
    pub fn read_directory(
        &self,
        inode: u64,
        offset: u64,
        mut add: impl FnMut(DirectoryEntry<'_>) -> bool,
    ) -> Result<()> {
        let (number, listing) = self.listing(inode, offset)?;
        let count = listing.len() as u64 + 2;
        for position in u64::from(offset as u32)..count {
            let (inode, name, kind) = match position {
                0 => (inode, ".", FileKind::Directory),
                1 => (self.parent_of(inode), "..", FileKind::Directory),
                _ => {
                    let Listed { name, kind, id } = &listing[position as usize - 2];
                    let inode = self.inodes.read().peek(inode, name, *id);
                    (inode, name.as_str(), *kind)
                }
            };
            let cookie = match position + 1 == count {
                true => END,
                false => u64::from(number) << 32 | (position + 1),
            };
            if add(DirectoryEntry {
                inode,
                name,
                kind,
                cookie,
            }) {
                break;
            }
        }
        Ok(())
    }

    /// Says whether a read of a directory at this offset finds its end, which takes no work.
    pub fn is_end_of_listing(offset: u64) -> bool {
        offset == END
    }

    /// The kernel keeps a listing that it has read to the end, unless its pages are taken away.
    pub fn end_listing(&self, inode: u64) {
        let is_lasting = self.is_immutable()
            || matches!(self.kept_handle(inode), Some(Handle::Directory(directory))
                if directory.absence_lifetime() == Lifetime::Forever);
        if !is_lasting && let Some(kernel) = self.kernel.get() {
            kernel.forget_content(inode);
        }
    }

    /// Says whether [`Self::listed_attributes`] is worth asking.
    pub fn lists_attributes(&self) -> bool {
        self.is_immutable() || !self.tree.is_remote
    }

    /// Returns the attributes of a listed subdirectory, unless that is slow or they would not last.
    /// The kernel counts them as a lookup.
    pub fn listed_attributes(&self, parent: u64, entry: &DirectoryEntry<'_>) -> Option<Attributes> {
        if entry.kind != FileKind::Directory || matches!(entry.name, "." | "..") {
            return None;
        }
        if inodes::id_of(entry.inode).is_some() {
            return self.attributes(entry.inode).ok();
        }
        let state = self.inodes.read().state(parent)?;
        if !state.is_lasting || self.tree.is_remote {
            return None;
        }
        let found = self.with_stable_names(parent, || self.enter(parent, entry.name));
        found.ok().map(|(attributes, _)| attributes)
    }

    /// Returns the listing that an offset belongs to, with its number. One that is short or that
    /// never changes has the number 0.
    fn listing(&self, inode: u64, offset: u64) -> Result<(u32, Arc<[Listed]>)> {
        if let number @ 1.. = (offset >> 32) as u32 {
            let histories = self.listing_histories.lock();
            let earlier = histories.get(&inode).and_then(|it| it.get(number));
            return Ok((number, earlier.ok_or(Errno::STALE)?));
        }
        let key = self.cache_key.part(inode);
        if let Some(listing) = self.is_immutable().then(|| cache::get(key)).flatten() {
            return Ok((0, listing));
        }
        let mut listing = self.with_stable_names(inode, || match self.is_unlinked(inode) {
            true => Err(Errno::NOT_FOUND),
            false => Ok(self.handle(inode)?.as_directory()?.list()?),
        })?;
        listing.sort_by(|a, b| natural::compare(&a.name, &b.name));
        let listing: Arc<[Listed]> = listing.into();
        let name_bytes = || listing.iter().map(|it| it.name.len()).sum::<usize>();
        if listing.len() <= SHORT.0 && name_bytes() <= SHORT.1 {
            return Ok((0, listing));
        }
        if self.is_immutable() {
            cache::insert(key, listing.clone());
            return Ok((0, listing));
        }
        let mut histories = self.listing_histories.lock();
        let number = histories.entry(inode).or_default().record(&listing);
        Ok((number, listing))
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

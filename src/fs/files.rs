//! Opens, reads and closes files.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use parking_lot::Mutex;

use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::open_file::{OpenCount, OpenFile, SharedFile, bytes_of};
use super::table_saves::Save;
use crate::tree::{Lifetime, Snapshot};

impl Filesystem {
    pub(super) fn open_file(&self, inode: u64) -> Option<SharedFile> {
        self.open_files
            .lock()
            .get(&inode)
            .map(|count| count.file.clone())
    }

    /// Says whether the kernel may keep the pages that it has of the file.
    pub(super) fn open(&self, inode: u64, writes: bool) -> Result<bool> {
        // Without the lock, the file could be replaced between finding and keeping it.
        self.with_stable_names(inode, || {
            if !writes && self.known_attributes(inode).is_some() {
                *self.deferred_opens.lock().entry(inode).or_default() += 1;
                return Ok(true);
            }
            let generation = self.generation();
            let snapshot = match (self.open_file(inode), self.kept_snapshot(inode)) {
                (Some(file), _) if self.is_unlinked(inode) => file.lock().snapshot.clone(),
                (_, Some(kept)) => kept,
                _ => self.snapshot(inode)?,
            };
            // The files of an edited folder have no versions, so a change from outside goes unnoticed.
            let keeps_pages = self.editor.is_none() || snapshot.lifetime != Lifetime::Brief;
            self.note_snapshot(inode, &snapshot, generation);
            self.hold(inode, snapshot, writes);
            if !keeps_pages {
                self.kernel_forgets_attributes(inode);
            }
            Ok(keeps_pages)
        })
    }

    /// Gives each open file its content, before a name changes. Until then an open for reading
    /// needs none, and the kernel may well have all its pages.
    pub(super) fn complete_deferred_opens(&self) {
        let inodes = Vec::from_iter(self.deferred_opens.lock().keys().copied());
        for inode in inodes {
            if let Ok(snapshot) = self.snapshot(inode) {
                let mut deferred = self.deferred_opens.lock();
                for _ in 0..deferred.remove(&inode).unwrap_or(0) {
                    self.hold(inode, snapshot.clone(), false);
                }
            }
        }
    }

    pub(super) fn hold(&self, inode: u64, snapshot: Snapshot, writes: bool) -> SharedFile {
        let mut open_files = self.open_files.lock();
        let count = open_files.entry(inode).or_insert_with(|| OpenCount {
            file: Arc::new(Mutex::new(OpenFile::new(snapshot))),
            opens: 0,
            writers: 0,
        });
        count.opens += 1;
        count.writers += usize::from(writes);
        count.file.clone()
    }

    /// `writes` must be the same as at the open.
    pub fn close(&self, inode: u64, writes: bool) -> Result<()> {
        if !writes && let Entry::Occupied(mut readers) = self.deferred_opens.lock().entry(inode) {
            *readers.get_mut() -= 1;
            if *readers.get() == 0 {
                readers.remove();
            }
            return Ok(());
        }
        let writers = |closed: bool| {
            let mut open_files = self.open_files.lock();
            open_files.get_mut(&inode).map_or(0, |count| {
                count.writers -= usize::from(closed);
                count.writers
            })
        };
        writers(writes);
        // This saves an emptied file, and pages of a shared mapping, which are written after the
        // last flush. The kernel reports a close late, so by now another writer may be half done.
        let is_due = self.has_unsaved(inode) && writers(false) == 0;
        let saved = if is_due {
            self.save_as(inode, Save::Final)
        } else {
            Ok(())
        };
        let mut open_files = self.open_files.lock();
        if let Some(count) = open_files.get_mut(&inode) {
            count.opens -= 1;
            if count.opens == 0 {
                open_files.remove(&inode);
            }
        }
        saved
    }

    /// Hands `deliver` up to `size` bytes, fewer only at the end of the file.
    pub fn read<T>(
        &self,
        inode: u64,
        offset: u64,
        size: usize,
        deliver: impl FnOnce(Result<&[u8]>) -> T,
    ) -> T {
        let bytes = match self.open_file(inode) {
            Some(file) => file.lock().bytes(),
            None => self.current(inode).and_then(|snapshot| bytes_of(&snapshot)),
        };
        let bytes = match bytes {
            Ok(bytes) => bytes,
            Err(errno) => return deliver(Err(errno)),
        };
        // An unreadable file has a size only so that the kernel asks.
        let offset = offset.min(bytes.size());
        let count = (bytes.size() - offset).min(size as u64) as usize;
        if let Some(held) = bytes.as_slice() {
            return deliver(Ok(&held[offset as usize..][..count]));
        }
        let mut buffer = vec![0; count];
        deliver(
            bytes
                .read_exact_at(offset, &mut buffer)
                .map(|()| &buffer[..])
                .map_err(Errno::from),
        )
    }
}

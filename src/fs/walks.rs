//! Notices a program that goes through every file, as `tar`, `cp -r` and `du` do, and gives the
//! kernel its next attributes and pages before it asks. That saves up to two requests a file.
//!
//! A walker that is served in this way no longer shows itself, so it gets a number of files and is
//! then watched anew. That also bounds the work that a wrong guess costs.

use super::attributes::Attributes;
use super::filesystem::Filesystem;
use super::inodes;
use super::listing::DirectoryEntry;
use super::walker::Walker;
use crate::tree::FileKind;

/// A program is judged after this many lookups of files.
const WATCHED_FILES: u32 = 32;
const FILES_AHEAD: u32 = 2048;
/// A larger entry would hold its directory's listing up, and gains little.
const SMALL_BYTES: u64 = 64 << 10;

impl Filesystem {
    /// No request waits for the walker's lock, since its holder may be waiting for a read.
    fn with_walker<T>(&self, pid: u32, act: impl FnOnce(&mut Walker) -> T) -> Option<T> {
        let mut walker = self.walker.try_lock()?;
        (walker.pid == pid).then(|| act(&mut walker))
    }

    pub fn note_lookup(&self, pid: u32, found: &Attributes) {
        if found.kind != FileKind::File {
            return;
        }
        self.with_walker(pid, |it| {
            it.looked_up += 1;
            if it.looked_up == WATCHED_FILES {
                let is_walking = (WATCHED_FILES / 2..WATCHED_FILES * 2).contains(&it.listed);
                *it = Walker {
                    pid,
                    ahead: if is_walking { FILES_AHEAD } else { it.ahead },
                    wants_pages: it.read >= WATCHED_FILES / 2,
                    ..Walker::default()
                };
            }
        });
    }

    pub fn note_read(&self, pid: u32, offset: u64) {
        self.with_walker(pid, |it| {
            it.read = it.read.saturating_add((offset == 0).into());
        });
    }

    /// Returns the attributes of a listed file, if the program is expected to ask for them.
    pub fn attributes_ahead(&self, pid: u32, entry: &DirectoryEntry<'_>) -> Option<Attributes> {
        let id = inodes::id_of(entry.inode).filter(|_| entry.kind == FileKind::File)?;
        let mut walker = self.walker.try_lock().filter(|_| !self.tree.is_remote)?;
        if walker.pid != pid {
            *walker = Walker::default();
            walker.pid = pid;
        }
        if walker.ahead == 0 {
            walker.listed = walker.listed.saturating_add(1);
            return None;
        }
        walker.ahead -= 1;
        let size = self.tree.numbered.as_ref()?.unpacked_size(id);
        size.filter(|size| *size <= SMALL_BYTES)?;
        let attributes = self.attributes(entry.inode).ok()?;
        // A damaged file has no lifetime, and its read has to fail in the open.
        if walker.wants_pages
            && attributes.size <= 4 * SMALL_BYTES
            && !attributes.lifetime.is_zero()
        {
            walker.due.push(entry.inode);
        }
        Some(attributes)
    }

    /// Stores the pages that are due. The kernel has their inodes once it asks for more of the
    /// listing. A store waits for any read of the same pages, which another thread then serves.
    pub fn store_ahead(&self, pid: u32) {
        self.with_walker(pid, |walker| {
            for inode in walker.due.drain(..) {
                self.read(inode, 0, usize::MAX, |bytes| {
                    if let (Some(kernel), Ok(bytes)) = (self.kernel.get(), bytes) {
                        kernel.store(inode, 0, bytes);
                    }
                });
            }
        });
    }
}

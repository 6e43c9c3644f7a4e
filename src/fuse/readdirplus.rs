//! The reply to READDIRPLUS, which saves a walk of the tree a lookup for each directory.
//!
//! A file's size takes inflating it, so most files go without attributes. The protocol says that
//! with a node id of 0, but `fuser` would then also give 0 as `d_ino`, which hides the name from
//! many programs. So this one reply is laid out here, after `fuse_direntplus` in `linux/fuse.h`.

use std::os::fd::OwnedFd;
use std::sync::{Arc, OnceLock};
use std::time::UNIX_EPOCH;

use fuser::{ReplyDirectoryPlus, Request};

use crate::fs::{Attributes, BLOCK_BYTES, DirectoryEntry, Filesystem, Result};
use crate::tree::FileKind;

const ENTRY_OUT_BYTES: usize = 128;
const DIRENT_BYTES: usize = 24;

/// One reply, which is built up name by name.
pub struct Reply {
    bytes: Vec<u8>,
    room: usize,
    device: Arc<OnceLock<OwnedFd>>,
    /// `fuser`'s own reply answers in case of a failure or a panic.
    fallback: ReplyDirectoryPlus,
    lookups: Lookups,
}

/// The inodes whose attributes are in a reply. They are forgotten unless the kernel takes it.
struct Lookups(Arc<Filesystem>, Vec<u64>);

impl Drop for Lookups {
    fn drop(&mut self) {
        self.1.iter().for_each(|&inode| self.0.forget(inode, 1));
    }
}

impl Reply {
    pub fn new(
        request: &Request,
        fallback: ReplyDirectoryPlus,
        fs: Arc<Filesystem>,
        device: Arc<OnceLock<OwnedFd>>,
    ) -> Self {
        let mut reply = Self {
            bytes: Vec::with_capacity(2048),
            room: fallback.remaining_capacity(),
            device,
            fallback,
            lookups: Lookups(fs, Vec::new()),
        };
        // The header has a length that is set later, no error, and the request's number.
        reply.put(&[0, request.unique().0], &[]);
        reply
    }

    /// Adds a name, or returns true if the reply is too full for it.
    pub fn add(
        &mut self,
        entry: &DirectoryEntry<'_>,
        attributes: impl FnOnce() -> Option<Attributes>,
    ) -> bool {
        let length = (ENTRY_OUT_BYTES + DIRENT_BYTES + entry.name.len()).next_multiple_of(8);
        if length > self.room {
            return true;
        }
        self.room -= length;
        let (start, mut inode) = (self.bytes.len(), entry.inode);
        if let Some(attributes) = attributes() {
            self.entry_out(&attributes);
            self.lookups.1.push(attributes.inode);
            inode = attributes.inode;
        }
        self.bytes.resize(start + ENTRY_OUT_BYTES, 0);
        self.put(
            &[inode, entry.cookie],
            &[entry.name.len() as u32, format_bits(entry.kind) >> 12],
        );
        self.bytes.extend_from_slice(entry.name.as_bytes());
        self.bytes.resize(start + length, 0);
        false
    }

    fn entry_out(&mut self, it: &Attributes) {
        let (life, life_nanos) = (it.lifetime.as_secs(), it.lifetime.subsec_nanos());
        self.put(&[it.inode, 0, life, life], &[life_nanos; 2]);
        let mtime = it.mtime.duration_since(UNIX_EPOCH).unwrap_or_default();
        self.put(&[it.inode, it.size, it.size.div_ceil(512)], &[]);
        self.put(&[mtime.as_secs(); 3], &[mtime.subsec_nanos(); 3]);
        let mode = format_bits(it.kind) | u32::from(it.mode);
        self.put(&[], &[mode, it.links, it.uid, it.gid, 0, BLOCK_BYTES, 0]);
    }

    fn put(&mut self, wide: &[u64], narrow: &[u32]) {
        for value in wide {
            self.bytes.extend_from_slice(&value.to_ne_bytes());
        }
        for value in narrow {
            self.bytes.extend_from_slice(&value.to_ne_bytes());
        }
    }

    pub fn send(mut self, listed: Result<()>) {
        if let Err(errno) = listed {
            return self.fallback.error(errno.into());
        }
        let length = self.bytes.len() as u32;
        self.bytes[..4].copy_from_slice(&length.to_ne_bytes());
        if let Some(Ok(_)) = self
            .device
            .get()
            .map(|device| rustix::io::write(device, &self.bytes))
        {
            self.lookups.1.clear();
            // Dropping it would answer a second time. An empty one owns no memory.
            std::mem::forget(self.fallback);
        }
    }
}

fn format_bits(kind: FileKind) -> u32 {
    match kind {
        FileKind::Directory => libc::S_IFDIR,
        FileKind::File => libc::S_IFREG,
        FileKind::Symlink => libc::S_IFLNK,
    }
}

//! Open files. One keeps its content whatever becomes of its name.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{Errno, Filesystem, Result};
use crate::source::Bytes;
use crate::staging::Draft;
use crate::tree::{Body, Lifetime, Node};

/// What all who have an inode open share.
pub struct OpenFile {
    /// As it was at the open, or at the last save, commit or discard.
    pub node: Node,
    /// From the first write on.
    pub draft: Option<Draft>,
}

pub type SharedFile = Arc<Mutex<OpenFile>>;

pub struct Held {
    pub file: SharedFile,
    opens: usize,
    /// Those of the opens that may write.
    pub writers: usize,
}

impl OpenFile {
    pub fn current(&mut self) -> Node {
        let mut node = self.node.clone();
        if let (Some(draft), Body::File { bytes, .. }) = (&mut self.draft, &mut node.body) {
            (*bytes, node.mtime) = (draft.bytes(), draft.observe_mtime());
        }
        node
    }

    pub fn is_emptied(&self) -> bool {
        let is_empty = |bytes: Result<Bytes>| bytes.is_ok_and(|bytes| bytes.size() == 0);
        is_empty(self.bytes()) && !is_empty(bytes_of(&self.node))
    }

    pub fn bytes(&self) -> Result<Bytes> {
        self.draft
            .as_ref()
            .map_or_else(|| bytes_of(&self.node), |draft| Ok(draft.bytes()))
    }
}

fn bytes_of(node: &Node) -> Result<Bytes> {
    match &node.body {
        Body::File { bytes, .. } => Ok(bytes.clone()),
        _ => Err(Errno(libc::EISDIR)),
    }
}

impl Filesystem {
    pub(super) fn open_file(&self, inode: u64) -> Option<SharedFile> {
        self.open_files
            .lock()
            .get(&inode)
            .map(|held| held.file.clone())
    }

    /// Says whether the kernel may keep the pages that it has of the file.
    pub(super) fn open(&self, inode: u64, writes: bool) -> Result<bool> {
        // Under the lock on names, or the file could be replaced between finding and keeping it.
        self.at_path(inode, |located| {
            let is_unlinked = located.detached && self.editor.is_some();
            let node = match self.open_file(inode) {
                Some(file) if is_unlinked => file.lock().node.clone(),
                _ => self.node_of(&located)?,
            };
            // An edited folder's files have no versions to tell a change behind our back by.
            let keeps_pages = self.editor.is_none() || node.lifetime != Lifetime::Brief;
            self.hold(inode, node, writes);
            if !keeps_pages {
                self.kernel_forgets_attributes(inode);
            }
            Ok(keeps_pages)
        })
    }

    pub(super) fn hold(&self, inode: u64, node: Node, writes: bool) -> SharedFile {
        let mut open_files = self.open_files.lock();
        let held = open_files.entry(inode).or_insert_with(|| Held {
            file: Arc::new(Mutex::new(OpenFile { node, draft: None })),
            opens: 0,
            writers: 0,
        });
        held.opens += 1;
        held.writers += usize::from(writes);
        held.file.clone()
    }

    /// `writes` is as it was at the open.
    pub fn close(&self, inode: u64, writes: bool) -> Result<()> {
        let writers = |closed: bool| {
            let mut open_files = self.open_files.lock();
            open_files.get_mut(&inode).map_or(0, |held| {
                held.writers -= usize::from(closed);
                held.writers
            })
        };
        writers(writes);
        // This saves an emptied file, and pages of a shared mapping, which are written after the
        // last flush. The kernel reports a close late, so by now another writer may be half done.
        let is_due = self.has_unsaved(inode) && writers(false) == 0;
        let saved = if is_due { self.save(inode) } else { Ok(()) };
        let mut open_files = self.open_files.lock();
        if let Some(held) = open_files.get_mut(&inode) {
            held.opens -= 1;
            if held.opens == 0 {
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
            None => self.resolve(inode).and_then(|(_, node)| bytes_of(&node)),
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

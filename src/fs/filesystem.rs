//! The state of a mount, and the requests about names and inodes.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use parking_lot::{Mutex, RwLock};

use super::attributes::{self, Attributes, MountAttributes};
use super::error::{Errno, Result};
use super::inodes::{self, Inodes};
use super::listing_history::ListingHistory;
use super::open_file::OpenCount;
use super::walker::Walker;
use crate::limits;
use crate::store::cache::{self, Key};
use crate::tree::{Body, Editor, Snapshot, Tree};

/// Changes what the kernel has cached.
pub trait Kernel: Send + Sync {
    /// This may be called while a request about the same inode is being served.
    fn forget_attributes(&self, inode: u64);
    /// So may this, for a directory.
    fn forget_content(&self, inode: u64);
    fn forget_name(&self, parent: u64, name: &str);
    /// Forgets a name, and has the kernel also drop its inode once no program uses it.
    fn drop_name(&self, parent: u64, name: &str);
    /// Puts bytes of a file in the page cache.
    fn store(&self, inode: u64, offset: u64, bytes: &[u8]);
    /// Says whether the last mount of the filesystem is gone.
    fn is_disconnected(&self) -> bool;
}

/// The state of one mount.
pub struct Filesystem {
    pub(super) tree: Tree,
    pub(super) editor: Option<Editor>,
    pub(super) mount_attributes: MountAttributes,
    pub(super) kernel: OnceLock<Box<dyn Kernel>>,
    pub(super) inodes: RwLock<Inodes>,
    pub(super) open_files: Mutex<HashMap<u64, OpenCount>>,
    /// This counts the readers of each file that has no place in `open_files` yet.
    pub(super) deferred_opens: Mutex<HashMap<u64, usize>>,
    pub(super) listing_histories: Mutex<HashMap<u64, ListingHistory>>,
    /// The cache keeps what belongs to an inode under the parts of this key.
    pub(super) cache_key: Key,
    pub(super) walker: Mutex<Walker>,
    /// A mark of the inode and offset of the last read, by which a backward one is noticed.
    pub(super) last_read: AtomicU64,
    /// Edits take this lock for reading, commits for writing. The value is false once edits are
    /// stopped for unmounting.
    pub(super) accepts_edits: RwLock<bool>,
    /// Requests take this lock for reading while they use a name, and changes of names for writing.
    pub(super) names: RwLock<()>,
}

/// The answer to a lookup.
pub enum Lookup {
    Found(Attributes),
    /// The kernel may take the name to stay absent for this long.
    Absent(Duration),
}

impl Filesystem {
    pub fn new(tree: Tree, editor: Option<Editor>, mount_attributes: MountAttributes) -> Self {
        Self {
            tree,
            editor,
            mount_attributes,
            kernel: OnceLock::new(),
            inodes: RwLock::default(),
            open_files: Mutex::default(),
            deferred_opens: Mutex::default(),
            listing_histories: Mutex::default(),
            cache_key: Key::unique(),
            walker: Mutex::default(),
            last_read: AtomicU64::new(0),
            accepts_edits: RwLock::new(true),
            names: RwLock::default(),
        }
    }

    pub fn connect(&self, kernel: Box<dyn Kernel>) {
        let _ = self.kernel.set(kernel);
    }

    pub(super) fn kernel_forgets_attributes(&self, inode: u64) {
        if let Some(kernel) = self.kernel.get() {
            kernel.forget_attributes(inode);
        }
    }

    pub fn is_disconnected(&self) -> bool {
        self.kernel
            .get()
            .is_none_or(|kernel| kernel.is_disconnected())
    }

    pub fn is_writable(&self) -> bool {
        self.editor.is_some()
    }

    pub(super) fn is_immutable(&self) -> bool {
        self.tree.is_immutable
    }

    /// Says whether the kernel may open files without asking.
    pub fn skips_opens(&self) -> bool {
        self.tree.has_fixed_files
    }

    /// Returns an inode as the programs that have it open see it, or else as the tree has it.
    pub(super) fn current(&self, inode: u64) -> Result<Snapshot> {
        if let Some(file) = self.open_file(inode) {
            return Ok(file.lock().current());
        }
        if let Some(recent) = self.kept_snapshot(inode) {
            return Ok(recent);
        }
        self.with_stable_names(inode, || match self.snapshot(inode) {
            // An edit that came first has ended the deferral of an open.
            Err(errno) => Ok(self.open_file(inode).ok_or(errno)?.lock().current()),
            found => found,
        })
    }

    /// Says whether a lookup stands in for the open, since the file may be overwritten before its read.
    pub(super) fn keeps_snapshots(&self) -> bool {
        self.skips_opens() && !self.is_immutable()
    }

    pub fn lookup(&self, parent: u64, name: &str) -> Result<Lookup> {
        if name.len() > limits::COMPONENT_BYTES {
            return Err(Errno(libc::ENAMETOOLONG));
        }
        self.with_stable_names(parent, || match self.enter(parent, name) {
            Err(Errno::NOT_FOUND) => {
                let lifetime = self.handle(parent)?.as_directory()?.absence_lifetime();
                Ok(Lookup::Absent(attributes::duration(lifetime)))
            }
            found => Ok(Lookup::Found(found?.0)),
        })
    }

    pub fn forget(&self, inode: u64, lookups: u64) {
        if inodes::id_of(inode).is_none() {
            let may_keep_snapshot = self.may_keep_snapshot(inode);
            let mut inodes = self.inodes.write();
            if inodes.forget(inode, lookups) {
                self.tree.handles.forget(inode);
                self.listing_histories.lock().remove(&inode);
                if may_keep_snapshot {
                    cache::remove::<Snapshot>(self.cache_key.part(inode));
                }
            }
        }
    }

    pub fn attributes(&self, inode: u64) -> Result<Attributes> {
        // The kernel asks after each first read, for the sake of the atime.
        if let Some(known) = self.known_attributes(inode) {
            return Ok(known);
        }
        let attributes = self.describe(inode, &self.current(inode)?);
        Ok(Attributes {
            links: if self.is_unlinked(inode) {
                0
            } else {
                attributes.links
            },
            ..attributes
        })
    }

    /// Returns the attributes of a file that no program may be writing, if they take no work.
    pub(super) fn known_attributes(&self, inode: u64) -> Option<Attributes> {
        let edits = self.stage()?.edit_count();
        let known = self.inodes.read().known_attributes(inode, edits)?;
        self.open_file(inode).is_none().then_some(known)
    }

    pub fn read_link(&self, inode: u64) -> Result<String> {
        match self.current(inode)?.body {
            Body::Symlink(target) => Ok(target),
            _ => Err(Errno(libc::EINVAL)),
        }
    }
}

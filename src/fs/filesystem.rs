//! The state of a mount, and the requests about names and inodes.

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::{Mutex, RwLock};

use super::attributes::{self, Attributes, MountAttributes};
use super::error::{Errno, Result};
use super::inodes::{self, Inodes};
use super::open_file::OpenCount;
use crate::limits;
use crate::store::cache::Key;
use crate::tree::{Body, Editor, Listed, Snapshot, Tree};

/// Changes what the kernel has cached.
pub trait Kernel: Send + Sync {
    /// Only this method may be called while a request about the same inode is being served.
    fn forget_attributes(&self, inode: u64);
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
    pub(super) open_listings: Mutex<HashMap<u64, Arc<[Listed]>>>,
    /// The cache keeps the listings of an immutable tree under the parts of this key.
    pub(super) listings_key: Key,
    pub(super) next_handle: AtomicU64,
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
            open_listings: Mutex::default(),
            listings_key: Key::unique(),
            next_handle: AtomicU64::new(1),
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

    /// Says whether nothing ever changes, so that files and directories need not be opened.
    pub fn is_immutable(&self) -> bool {
        self.tree.is_immutable
    }

    /// Returns an inode as the programs that have it open see it, or else as the tree has it.
    pub(super) fn current(&self, inode: u64) -> Result<Snapshot> {
        match self.open_file(inode) {
            Some(file) => Ok(file.lock().current()),
            None => self.with_stable_names(inode, || self.snapshot(inode)),
        }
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

    /// Says once that [`Self::drop_orphans`] is due.
    pub fn has_orphans(&self) -> bool {
        let is_due = self.inodes.read().has_replaced_directory;
        is_due && std::mem::take(&mut self.inodes.write().has_replaced_directory)
    }

    /// Has the kernel drop the names below replaced directories, which it would otherwise keep until
    /// it is short of memory. A thread that takes requests must not call this.
    pub fn drop_orphans(&self) {
        let orphans = self.inodes.read().orphans();
        if let Some(kernel) = self.kernel.get() {
            orphans
                .iter()
                .for_each(|(parent, name)| kernel.drop_name(*parent, name));
        }
    }

    pub fn forget(&self, inode: u64, lookups: u64) {
        if inodes::id_of(inode).is_none() {
            let mut inodes = self.inodes.write();
            if inodes.forget(inode, lookups) {
                self.tree.handles.forget(inode);
            }
        }
    }

    pub fn attributes(&self, inode: u64) -> Result<Attributes> {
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

    pub fn read_link(&self, inode: u64) -> Result<String> {
        match self.current(inode)?.body {
            Body::Symlink(target) => Ok(target),
            _ => Err(Errno(libc::EINVAL)),
        }
    }
}

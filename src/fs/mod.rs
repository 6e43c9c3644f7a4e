//! Inodes and POSIX behaviour over a tree. It knows nothing of FUSE, and is tested with no mount.

mod attributes;
mod behind;
mod editing;
mod error;
mod files;
mod inodes;
mod listing;
mod settling;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub use attributes::{Appearance, Attributes, BLOCK_BYTES, Usage};
pub use error::{Errno, Result};
use files::Held;
use inodes::{Inodes, Located};
pub use listing::DirectoryEntry;
use parking_lot::{Mutex, RwLock, RwLockWriteGuard};

use crate::format::keys;
use crate::limits;
use crate::source::{self, Optional};
use crate::store::cache::Key;
use crate::tree::{Body, Editor, Listed, Node, Tree};

/// The means to change what the kernel has cached.
pub trait Kernel: Send + Sync {
    /// May be called while a request is being served, unlike the others.
    fn forget_attributes(&self, inode: u64);
    fn forget_content(&self, inode: u64);
    fn forget_name(&self, parent: u64, name: &str);
    /// As `forget_name`, and the inode goes too once nobody uses it.
    fn drop_name(&self, parent: u64, name: &str);
    /// Puts bytes of a file in the page cache.
    fn store(&self, inode: u64, offset: u64, bytes: &[u8]);
    /// Whether the last mount of the filesystem is gone.
    fn is_disconnected(&self) -> bool;
}

pub struct Filesystem {
    tree: Arc<dyn Tree>,
    editor: Option<Editor>,
    appearance: Appearance,
    kernel: OnceLock<Box<dyn Kernel>>,
    inodes: RwLock<Inodes>,
    open_files: Mutex<HashMap<u64, Held>>,
    open_listings: Mutex<HashMap<u64, Arc<[Listed]>>>,
    /// The cache keeps the listings of a fixed tree under the parts of this key.
    listings_key: Key,
    next_handle: AtomicU64,
    last_read: AtomicU64,
    /// Edits share it and a commit has it alone. It holds whether edits are still taken.
    gate: RwLock<bool>,
    /// Shared while a path is in use, so that no rename or unlink changes what it means.
    names: RwLock<()>,
}

pub enum Lookup {
    Found(Attributes),
    /// And may be taken to stay so for this long.
    Absent(Duration),
}

impl Filesystem {
    pub fn new(tree: Arc<dyn Tree>, editor: Option<Editor>, appearance: Appearance) -> Self {
        Self {
            tree,
            editor,
            appearance,
            kernel: OnceLock::new(),
            inodes: RwLock::default(),
            open_files: Mutex::default(),
            open_listings: Mutex::default(),
            listings_key: Key::unique(),
            next_handle: AtomicU64::new(1),
            last_read: AtomicU64::new(0),
            gate: RwLock::new(true),
            names: RwLock::default(),
        }
    }

    pub fn connect(&self, kernel: Box<dyn Kernel>) {
        let _ = self.kernel.set(kernel);
    }

    fn kernel_forgets_attributes(&self, inode: u64) {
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

    /// Whether nothing ever changes, so that files and directories need not be opened.
    pub fn is_fixed(&self) -> bool {
        self.tree.is_fixed()
    }

    /// Whether a request about an inode, or a name in it, may take long.
    pub fn is_slow(&self, inode: u64, name: Option<&str>) -> bool {
        // A numbered node is an entry of the main tree, and finding its path is not worth it.
        if inodes::id_of(inode).is_some() {
            return self.tree.is_slow("");
        }
        self.locate(inode).is_ok_and(|located| {
            self.tree
                .is_slow(&keys::join(&located.path, name.unwrap_or("")))
        })
    }

    fn locate(&self, inode: u64) -> Result<Located> {
        self.inodes
            .read()
            .locate(inode, &*self.tree)
            .ok_or(Errno::STALE)
    }

    /// A request that waits for a server holds up an edit. That edit must not hold up other reads
    /// in turn, as a writer in the lock's queue would.
    fn own_names(&self) -> RwLockWriteGuard<'_, ()> {
        while self.tree.is_slow("") {
            match self.names.try_write() {
                Some(names) => return names,
                None => std::thread::sleep(Duration::from_millis(2)),
            }
        }
        self.names.write()
    }

    /// Runs `act` while the inode's path stays what it is. The views are spared the lock: no
    /// rename moves them, and making one must not hold up edits.
    fn at_path<T>(&self, inode: u64, act: impl FnOnce(Located) -> Result<T>) -> Result<T> {
        let names = self.editor.as_ref().map(|_| self.names.read());
        let located = self.locate(inode)?;
        let _names = names.filter(|_| {
            self.editor
                .as_ref()
                .is_some_and(|editor| editor.may_change(&located.path))
        });
        act(located)
    }

    fn node_of(&self, located: &Located) -> Result<Node> {
        if located.detached && self.editor.is_some() {
            return Err(Errno::STALE);
        }
        match self.tree.node(&located.path) {
            // A walk may go on in a directory that was replaced, and meets the new files there.
            Ok(
                node @ Node {
                    body: Body::Directory { .. },
                    ..
                },
            ) if located.is_directory => Ok(node),
            Ok(node)
                if located
                    .version
                    .is_none_or(|version| version == node.version) =>
            {
                Ok(node)
            }
            Ok(_) | Err(source::Error::NotFound) => Err(Errno::STALE),
            Err(other) => Err(other.into()),
        }
    }

    fn resolve(&self, inode: u64) -> Result<(String, Node)> {
        self.at_path(inode, |located| {
            self.node_of(&located).map(|node| (located.path, node))
        })
    }

    /// An inode as those who have it open see it, or else as the tree has it.
    fn current(&self, inode: u64) -> Result<Node> {
        match self.open_file(inode) {
            Some(file) => Ok(file.lock().current()),
            None => self.resolve(inode).map(|(_, node)| node),
        }
    }

    /// Counts a lookup of the node.
    fn enter(&self, parent: u64, name: &str, node: &Node) -> Attributes {
        let inode = inodes::numbered(node.id)
            .unwrap_or_else(|| self.inodes.write().remember(parent, name, node));
        let edited = self
            .editor
            .as_ref()
            .and_then(|_| self.open_file(inode))
            .map(|file| file.lock().current());
        self.describe(inode, edited.as_ref().unwrap_or(node))
    }

    pub fn lookup(&self, parent: u64, name: &str) -> Result<Lookup> {
        if name.len() > limits::COMPONENT_BYTES {
            return Err(Errno(libc::ENAMETOOLONG));
        }
        self.at_path(parent, |directory| {
            Ok(
                match self
                    .tree
                    .node(&keys::join(&directory.path, name))
                    .optional()?
                {
                    Some(node) => Lookup::Found(self.enter(parent, name, &node)),
                    None => Lookup::Absent(attributes::duration(
                        self.tree.absence_lifetime(&directory.path),
                    )),
                },
            )
        })
    }

    /// Whether [`Self::drop_orphans`] is due. It says so once.
    pub fn has_orphans(&self) -> bool {
        let is_due = self.inodes.read().has_replaced_directory;
        is_due && std::mem::take(&mut self.inodes.write().has_replaced_directory)
    }

    /// What a program looks up in a directory that was replaced meanwhile, the kernel keeps until
    /// it is short of memory, and so must we. This is not for a thread that takes requests.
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
            self.inodes.write().forget(inode, lookups);
        }
    }

    pub fn attributes(&self, inode: u64) -> Result<Attributes> {
        let attributes = self.describe(inode, &self.current(inode)?);
        let is_unlinked =
            self.editor.is_some() && self.locate(inode).is_ok_and(|located| located.detached);
        Ok(Attributes {
            links: if is_unlinked { 0 } else { attributes.links },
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

//! Directories and files, and what they report of themselves.

use std::sync::Arc;
use std::time::SystemTime;

use crate::source::{Blob, Bytes, Error, Kind, Result};
use crate::store::cache::Weighted;

/// A directory of a mount.
pub trait Directory: Send + Sync {
    fn stat(&self) -> Result<Snapshot>;

    /// Finds a child without reading it, unless only its content can tell that it exists.
    fn lookup(&self, name: &str) -> Result<Handle>;

    /// Lists the children in any order. A lookup may find names that are not listed.
    fn list(&self) -> Result<Vec<Listed>>;

    /// Says for how long a name that is absent may be taken to stay so.
    fn absence_lifetime(&self) -> Lifetime;

    /// Says whether a lookup of this name, or a listing if it is empty, may be long work just now.
    fn is_slow(&self, _name: &str) -> bool {
        false
    }

    /// Says whether it holds a data set that a catalog has closed or replaced.
    fn is_outdated(&self) -> bool {
        false
    }
}

/// A file or a symlink of a mount.
pub trait File: Send + Sync {
    /// Serves both `stat` and `open`, so that a size and its bytes always agree.
    fn open(&self) -> Result<Snapshot>;

    /// Says whether it holds a data set that a catalog has closed or replaced.
    fn is_outdated(&self) -> bool {
        false
    }
}

impl<F: Fn() -> Result<Snapshot> + Send + Sync> File for F {
    fn open(&self) -> Result<Snapshot> {
        self()
    }
}

/// What a name leads to.
#[derive(Clone)]
pub enum Handle {
    Directory(Arc<dyn Directory>),
    File(Arc<dyn File>),
}

impl Handle {
    pub fn directory(directory: impl Directory + 'static) -> Self {
        Self::Directory(Arc::new(directory))
    }

    pub fn file(file: impl File + 'static) -> Self {
        Self::File(Arc::new(file))
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        match self {
            Self::Directory(directory) => directory.stat(),
            Self::File(file) => file.open(),
        }
    }

    pub fn is_outdated(&self) -> bool {
        match self {
            Self::Directory(directory) => directory.is_outdated(),
            Self::File(file) => file.is_outdated(),
        }
    }

    pub fn as_directory(&self) -> Result<&dyn Directory> {
        match self {
            Self::Directory(directory) => Ok(&**directory),
            Self::File(_) => Err(Error::NotFound),
        }
    }

    /// Looks up each component of a path in turn.
    pub fn walk(&self, path: &str) -> Result<Self> {
        let mut names = path.split_terminator('/');
        names.try_fold(self.clone(), |above, name| {
            above.as_directory()?.lookup(name)
        })
    }
}

/// A file or directory as it is at one moment.
#[derive(Clone)]
pub struct Snapshot {
    pub body: Body,
    pub mtime: SystemTime,
    /// Another version is another file, with another inode. Programs that have the old one open
    /// keep reading it.
    pub version: u64,
    pub lifetime: Lifetime,
    /// A number below 2^48 from which the tree can make the handle again, so that the inode needs
    /// no memory.
    pub id: Option<u64>,
    /// Requests about it, or about names in it, may be long work.
    pub is_slow: bool,
    /// This is set for a table that can be saved, and for the files beside it.
    pub written: Option<Written>,
}

/// What a file in the folder of a table holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Written {
    /// It is the table as slpkfs made it.
    No,
    Whole,
    /// A write to it has failed.
    Torn,
}

/// The kind of a [`Snapshot`], with its content.
#[derive(Clone)]
pub enum Body {
    /// The number of subdirectories is absent where counting them would be work.
    Directory {
        subdirectories: Option<u32>,
    },
    /// A synthesized file has no entry, and any other has its archive name.
    File {
        bytes: Bytes,
        entry: Option<String>,
    },
    Symlink(String),
}

impl Body {
    pub fn synthesized(bytes: Bytes) -> Self {
        Self::File { bytes, entry: None }
    }

    /// Makes a file that can be listed, replaced and removed, but whose every read fails.
    pub fn unreadable(damage: Error, entry: Option<String>) -> Self {
        let bytes = Arc::new(Unreadable(damage));
        Self::File { bytes, entry }
    }
}

struct Unreadable(Error);

impl Blob for Unreadable {
    /// The kernel would answer the read of an empty file by itself.
    fn size(&self) -> u64 {
        1
    }

    fn read_exact_at(&self, _: u64, _: &mut [u8]) -> Result<()> {
        Err(self.0.clone())
    }
}

impl Snapshot {
    pub fn new(body: Body, mtime: SystemTime, lifetime: Lifetime) -> Self {
        Self {
            body,
            mtime,
            version: 0,
            lifetime,
            id: None,
            is_slow: false,
            written: None,
        }
    }

    pub fn directory(subdirectories: Option<u32>, mtime: SystemTime, lifetime: Lifetime) -> Self {
        Self::new(Body::Directory { subdirectories }, mtime, lifetime)
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.body, Body::Directory { .. })
    }
}

impl Weighted for Snapshot {
    fn weight(&self) -> u64 {
        match &self.body {
            Body::File { bytes, .. } => bytes.weight(),
            _ => 0,
        }
    }
}

/// For how long the kernel may keep a [`Snapshot`] without asking again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lifetime {
    /// It must follow edits at once.
    None,
    /// It may be changed from outside the mount, which should show within a second.
    Brief,
    Forever,
}

/// The type of a file, as a listing gives it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum FileKind {
    Directory,
    File,
    Symlink,
}

impl From<Kind> for FileKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::File => Self::File,
            Kind::Folder => Self::Directory,
        }
    }
}

/// One name of a listing.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Listed {
    pub name: String,
    pub kind: FileKind,
    /// The same as [`Snapshot::id`].
    pub id: Option<u64>,
}

impl Listed {
    pub fn new(name: impl Into<String>, kind: impl Into<FileKind>) -> Self {
        let (name, kind) = (name.into(), kind.into());
        Self {
            name,
            kind,
            id: None,
        }
    }
}

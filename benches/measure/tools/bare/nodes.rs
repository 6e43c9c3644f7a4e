//! The names and sizes of the filesystem that does no work.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::time::UNIX_EPOCH;

use fuser::{FileAttr, FileType, INodeNo};

/// The kernel takes this inode as a name that is absent.
pub const ABSENT: INodeNo = INodeNo(0);
pub const ROOT: INodeNo = INodeNo(1);

/// A directory has no size, and what was removed has no name.
#[derive(Default)]
struct Node {
    name: Option<OsString>,
    size: Option<u64>,
    children: Vec<INodeNo>,
}

/// A node's position is its inode.
pub struct Nodes {
    all: Vec<Node>,
    by_name: HashMap<(INodeNo, OsString), INodeNo>,
}

impl Nodes {
    pub fn new() -> Self {
        Self {
            all: vec![Node::default(), Node::default()],
            by_name: HashMap::new(),
        }
    }

    pub fn find(&self, parent: INodeNo, name: &OsStr) -> Option<INodeNo> {
        self.by_name.get(&(parent, name.into())).copied()
    }

    /// Returns the inode of a name, which is a new directory unless it is there already.
    pub fn add(&mut self, parent: INodeNo, name: &OsStr) -> INodeNo {
        self.find(parent, name).unwrap_or_else(|| {
            let inode = INodeNo(self.all.len() as u64);
            self.all.push(Node::default());
            self.all[parent.0 as usize].children.push(inode);
            self.give_name(parent, name, inode);
            inode
        })
    }

    /// `inode` must be one of the children of `parent`.
    pub fn give_name(&mut self, parent: INodeNo, name: &OsStr, inode: INodeNo) {
        self.remove(parent, name);
        self.all[inode.0 as usize].name = Some(name.into());
        self.by_name.insert((parent, name.into()), inode);
    }

    pub fn remove(&mut self, parent: INodeNo, name: &OsStr) -> Option<INodeNo> {
        let inode = self.by_name.remove(&(parent, name.into()))?;
        self.all[inode.0 as usize].name = None;
        Some(inode)
    }

    pub fn set_size(&mut self, inode: INodeNo, size: u64) {
        self.all[inode.0 as usize].size = Some(size);
    }

    /// Lists a directory from an offset on, and gives with each entry the offset of the next.
    pub fn list(
        &self,
        inode: INodeNo,
        offset: u64,
    ) -> impl Iterator<Item = (INodeNo, &OsStr, u64)> {
        let children = self.all[inode.0 as usize].children.iter();
        (children.skip(offset as usize).zip(offset + 1..)).filter_map(|(&child, next)| {
            Some((child, self.all[child.0 as usize].name.as_deref()?, next))
        })
    }

    pub fn attributes(&self, inode: INodeNo) -> FileAttr {
        let size = self.all[inode.0 as usize].size;
        FileAttr {
            ino: inode,
            size: size.unwrap_or(0),
            blocks: size.unwrap_or(0).div_ceil(512),
            atime: UNIX_EPOCH,
            mtime: UNIX_EPOCH,
            ctime: UNIX_EPOCH,
            crtime: UNIX_EPOCH,
            kind: size.map_or(FileType::Directory, |_| FileType::RegularFile),
            perm: 0o755,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 4096,
            flags: 0,
        }
    }
}

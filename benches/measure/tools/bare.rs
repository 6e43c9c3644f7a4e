//! A FUSE filesystem that does no work, to show what a walk costs in the kernel alone.
//!
//! It has the directories of a grown package and none of its files, and spares the kernel every
//! request that it can.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use fuser::{
    BackgroundSession, Config, Errno, FileAttr, FileHandle, FileType, Generation, INodeNo,
    InitFlags, KernelConfig, MountOption, OpenFlags, ReplyAttr, ReplyDirectoryPlus, ReplyOpen,
    Request,
};
use tempfile::TempDir;

/// A node of a grown package is a directory with seven more below it.
const PER_NODE: u64 = 8;
const FOR_GOOD: Duration = Duration::from_secs(1 << 30);

/// Unmounted when it is dropped.
pub struct BareTree {
    _session: BackgroundSession,
    point: TempDir,
    nodes: u64,
}

impl BareTree {
    pub fn mount(nodes: u32) -> Self {
        let (point, nodes) = (TempDir::with_prefix("slpkfs-bench-").unwrap(), nodes.into());
        let mut config = Config::default();
        config.mount_options = vec![MountOption::RO, MountOption::NoAtime];
        Self {
            _session: fuser::spawn_mount(Directories { nodes }, point.path(), &config).unwrap(),
            point,
            nodes,
        }
    }

    pub fn path(&self) -> &Path {
        self.point.path()
    }

    pub fn directories(&self) -> u64 {
        1 + self.nodes * PER_NODE
    }
}

/// The root is inode 1, the nodes follow it, and what they hold follows them.
struct Directories {
    nodes: u64,
}

impl Directories {
    fn children(&self, inode: u64) -> Range<u64> {
        let after_nodes = 2 + self.nodes;
        let start_of = |node: u64| after_nodes + (node - 2) * (PER_NODE - 1);
        match inode {
            1 => 2..after_nodes,
            _ if inode < after_nodes => start_of(inode)..start_of(inode + 1),
            _ => 0..0,
        }
    }

    fn attributes(&self, inode: u64) -> FileAttr {
        FileAttr {
            ino: INodeNo(inode),
            size: 0,
            blocks: 0,
            atime: UNIX_EPOCH,
            mtime: UNIX_EPOCH,
            ctime: UNIX_EPOCH,
            crtime: UNIX_EPOCH,
            kind: FileType::Directory,
            perm: 0o555,
            nlink: 2 + self.children(inode).count() as u32,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 4096,
            flags: 0,
        }
    }
}

impl fuser::Filesystem for Directories {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        config
            .add_capabilities(InitFlags::FUSE_DO_READDIRPLUS)
            .map_err(|_| io::Error::other("the kernel lacks READDIRPLUS"))
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&FOR_GOOD, &self.attributes(inode.0));
    }

    /// After this answer, the kernel opens directories without asking.
    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        reply.error(Errno::ENOSYS);
    }

    fn readdirplus(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let children = self.children(inode.0);
        for child in children.start.max(offset)..children.end {
            let (name, it) = (child.to_string(), self.attributes(child));
            if reply.add(it.ino, child + 1, name, &FOR_GOOD, &it, Generation(0)) {
                break;
            }
        }
        reply.ok();
    }
}

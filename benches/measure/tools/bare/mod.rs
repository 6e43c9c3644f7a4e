//! A FUSE filesystem that does no work, to show what the kernel and its requests alone cost.
//!
//! It has the names and sizes of a package's tree in memory, and every byte in it is zero. Like
//! slpkfs, it spares the kernel every request that it can but tells a size only when asked.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use fuser::{
    BackgroundSession, Config, Errno, FileAttr, FileHandle, FileType, FopenFlags, Generation,
    INodeNo, InitFlags, KernelConfig, LockOwner, MountOption, OpenFlags, ReplyAttr, ReplyData,
    ReplyDirectoryPlus, ReplyEntry, ReplyOpen, Request,
};
use tempfile::TempDir;

use super::Resource;

const FOR_GOOD: Duration = Duration::from_secs(1 << 30);
static ZEROS: [u8; 1 << 20] = [0; 1 << 20];

/// Unmounted when it is dropped.
pub struct BareTree {
    _session: BackgroundSession,
    point: TempDir,
}

impl BareTree {
    /// If it `hears_opens`, it is writable to the kernel and is told of each open, as a writable
    /// mount must be.
    pub fn mount(resources: &[Resource], hears_opens: bool) -> Self {
        let point = TempDir::with_prefix("slpkfs-bench-").unwrap();
        let mut config = Config::default();
        config.mount_options = vec![MountOption::NoAtime];
        (config.mount_options).extend((!hears_opens).then_some(MountOption::RO));
        config.n_threads = Some(std::thread::available_parallelism().unwrap().get());
        let nodes = Nodes::of(resources, hears_opens);
        Self {
            _session: fuser::spawn_mount(nodes, point.path(), &config).unwrap(),
            point,
        }
    }

    pub fn path(&self) -> &Path {
        self.point.path()
    }

    /// Where a resource is, and the CRC of what must be read there.
    pub fn locate(&self, resource: &Resource) -> (PathBuf, u32) {
        let zeros = vec![0; resource.plain_size as usize];
        (resource.in_tree(self.path()).0, crc32fast::hash(&zeros))
    }
}

/// A directory has no size.
#[derive(Default)]
struct Node {
    name: OsString,
    size: Option<u32>,
    children: Vec<usize>,
}

/// A node's position is its inode, so the first is unused and the second is the root.
struct Nodes {
    all: Vec<Node>,
    by_name: HashMap<(usize, OsString), usize>,
    hears_opens: bool,
}

impl Nodes {
    fn of(resources: &[Resource], hears_opens: bool) -> Self {
        let (mut all, mut by_name) = (vec![Node::default(), Node::default()], HashMap::new());
        for resource in resources {
            let (path, _) = resource.in_tree(Path::new(""));
            let file = path.iter().fold(1, |parent, name| {
                *by_name.entry((parent, name.into())).or_insert_with(|| {
                    let (inode, name) = (all.len(), name.into());
                    all[parent].children.push(inode);
                    all.push(Node {
                        name,
                        ..Node::default()
                    });
                    inode
                })
            });
            all[file].size = Some(resource.plain_size);
        }
        Self {
            all,
            by_name,
            hears_opens,
        }
    }

    fn attributes(&self, inode: usize) -> FileAttr {
        let size = self.all[inode].size;
        FileAttr {
            ino: INodeNo(inode as u64),
            size: size.unwrap_or(0).into(),
            blocks: size.unwrap_or(0).div_ceil(512).into(),
            atime: UNIX_EPOCH,
            mtime: UNIX_EPOCH,
            ctime: UNIX_EPOCH,
            crtime: UNIX_EPOCH,
            kind: size.map_or(FileType::Directory, |_| FileType::RegularFile),
            perm: 0o555,
            nlink: 1,
            uid: 0,
            gid: 0,
            rdev: 0,
            blksize: 4096,
            flags: 0,
        }
    }
}

impl fuser::Filesystem for Nodes {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        config
            .add_capabilities(InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_PARALLEL_DIROPS)
            .map_err(|_| io::Error::other("the kernel lacks READDIRPLUS"))
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.by_name.get(&(parent.0 as usize, name.into())) {
            Some(&inode) => reply.entry(&FOR_GOOD, &self.attributes(inode), Generation(0)),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&FOR_GOOD, &self.attributes(inode.0 as usize));
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let flags = FopenFlags::FOPEN_KEEP_CACHE | FopenFlags::FOPEN_NOFLUSH;
        match self.hears_opens {
            true => reply.opened(FileHandle(0), flags),
            false => reply.error(Errno::ENOSYS),
        }
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let left = self
            .attributes(inode.0 as usize)
            .size
            .saturating_sub(offset);
        reply.data(&ZEROS[..left.min(size.into()) as usize]);
    }

    /// After this answer, the kernel opens directories without asking.
    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        reply.error(Errno::ENOSYS);
    }

    /// `fuser` cannot list a file without its attributes, so a walk finds them all at hand.
    fn readdirplus(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let children = &self.all[inode.0 as usize].children;
        for (&child, next) in children.iter().skip(offset as usize).zip(offset + 1..) {
            let (name, it) = (&self.all[child].name, self.attributes(child));
            if reply.add(it.ino, next, name, &FOR_GOOD, &it, Generation(0)) {
                break;
            }
        }
        reply.ok();
    }
}

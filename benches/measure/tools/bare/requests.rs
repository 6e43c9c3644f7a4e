//! The answers of the filesystem that does no work. It keeps no bytes and syncs nothing.

use std::ffi::OsStr;
use std::io;
use std::time::{Duration, SystemTime};

use fuser::{
    BsdFileFlags, Errno, FileAttr, FileHandle, FopenFlags, Generation, INodeNo, InitFlags,
    KernelConfig, LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData,
    ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyOpen, ReplyWrite, Request, TimeOrNow,
    WriteFlags,
};
use parking_lot::RwLock;

use super::nodes::{ABSENT, Nodes};

const FOR_GOOD: Duration = Duration::from_secs(1 << 30);
static ZEROS: [u8; 1 << 20] = [0; 1 << 20];

pub struct Requests {
    pub nodes: RwLock<Nodes>,
    pub is_writable: bool,
}

impl Requests {
    fn attributes(&self, inode: INodeNo) -> FileAttr {
        self.nodes.read().attributes(inode)
    }
}

impl fuser::Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let wanted = InitFlags::FUSE_DO_READDIRPLUS
            | InitFlags::FUSE_PARALLEL_DIROPS
            | InitFlags::FUSE_HANDLE_KILLPRIV_V2;
        (config.add_capabilities(wanted))
            .map_err(|lacking| io::Error::other(format!("the kernel lacks {lacking:?}")))
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let inode = self.nodes.read().find(parent, name).unwrap_or(ABSENT);
        reply.entry(&FOR_GOOD, &self.attributes(inode), Generation(0));
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        reply.attr(&FOR_GOOD, &self.attributes(inode));
    }

    fn setattr(
        &self,
        _: &Request,
        inode: INodeNo,
        _mode: Option<u32>,
        _uid: Option<u32>,
        _gid: Option<u32>,
        _size: Option<u64>,
        _atime: Option<TimeOrNow>,
        _mtime: Option<TimeOrNow>,
        _ctime: Option<SystemTime>,
        _: Option<FileHandle>,
        _crtime: Option<SystemTime>,
        _chgtime: Option<SystemTime>,
        _bkuptime: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        reply.attr(&FOR_GOOD, &self.attributes(inode));
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        let flags = FopenFlags::FOPEN_KEEP_CACHE | FopenFlags::FOPEN_NOFLUSH;
        match self.is_writable {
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
        let left = self.attributes(inode).size.saturating_sub(offset);
        reply.data(&ZEROS[..left.min(size.into()) as usize]);
    }

    fn create(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        _mode: u32,
        _umask: u32,
        _flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        let mut nodes = self.nodes.write();
        let inode = nodes.add(parent, name);
        nodes.set_size(inode, 0);
        let (it, flags) = (nodes.attributes(inode), FopenFlags::empty());
        reply.created(&FOR_GOOD, &it, Generation(0), FileHandle(0), flags);
    }

    fn write(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        let size = self.attributes(inode).size.max(offset + bytes.len() as u64);
        self.nodes.write().set_size(inode, size);
        reply.written(bytes.len() as u32);
    }

    /// A writable mount must hear of a writer's close, to make the file durable.
    fn flush(&self, _: &Request, _: INodeNo, _: FileHandle, _: LockOwner, reply: ReplyEmpty) {
        match self.is_writable {
            true => reply.ok(),
            false => reply.error(Errno::ENOSYS),
        }
    }

    fn rename(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        _: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        if parent != new_parent {
            return reply.error(Errno::EXDEV);
        }
        let mut nodes = self.nodes.write();
        let inode = nodes.remove(parent, name).expect("the kernel looked it up");
        nodes.give_name(parent, new_name, inode);
        reply.ok();
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.nodes.write().remove(parent, name);
        reply.ok();
    }

    fn rmdir(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.unlink(request, parent, name, reply);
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
        let nodes = self.nodes.read();
        for (child, name, next) in nodes.list(inode, offset) {
            let it = nodes.attributes(child);
            if reply.add(child, next, name, &FOR_GOOD, &it, Generation(0)) {
                break;
            }
        }
        reply.ok();
    }
}

//! Each FUSE request as a call of the filesystem.

use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::time::SystemTime;

use fuser::{
    AccessFlags, BsdFileFlags, FileHandle, FopenFlags, Generation, INodeNo, InitFlags,
    KernelConfig, LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData,
    ReplyDirectory, ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyOpen, ReplyStatfs, ReplyWrite,
    ReplyXattr, Request, TimeOrNow, WriteFlags,
};

use super::dispatch::Requests;
use super::interrupts::Pending;
use super::{readdirplus, replies};
use crate::fs::{Errno, Filesystem, Lookup, Result};
use crate::store::cancel::Token;
use crate::tree::FileKind;

/// A file's handle says only how it was opened.
const READER: FileHandle = FileHandle(0);
const WRITER: FileHandle = FileHandle(1);

/// A package's names are Unicode.
fn text(name: &OsStr) -> Result<String> {
    name.to_str().map(str::to_owned).ok_or(Errno(libc::EILSEQ))
}

impl Requests {
    /// Serves the read that finds the end of a listing, which never waits for a server or a view.
    fn end_listing(
        &self,
        request: &Request,
        inode: INodeNo,
        reply: impl FnOnce() + Send + 'static,
    ) {
        let pid = request.pid();
        self.serve(false, move |fs| {
            fs.store_ahead(pid);
            fs.end_listing(inode.0);
            reply();
        });
    }
}

impl fuser::Filesystem for Requests {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let offered = config.capabilities();
        self.skips_opens =
            self.fs.skips_opens() && offered.contains(InitFlags::FUSE_NO_OPEN_SUPPORT);
        self.skips_directory_opens = offered.contains(InitFlags::FUSE_NO_OPENDIR_SUPPORT);
        // No file has privileges to lose, so the kernel need not ask for them before each write.
        let wanted = InitFlags::FUSE_HANDLE_KILLPRIV_V2
            | InitFlags::FUSE_PARALLEL_DIROPS
            | InitFlags::FUSE_ATOMIC_O_TRUNC
            | InitFlags::FUSE_CACHE_SYMLINKS;
        let _ = config.add_capabilities(wanted & offered);
        if self.fs.lists_attributes() {
            // Without `AUTO`, a walk is a twentieth faster but a long listing takes seven times as long.
            let readdirplus = InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_READDIRPLUS_AUTO;
            let _ = config.add_capabilities(readdirplus);
        }
        // Read-ahead requests count as background ones, and a slow file must not use them all up.
        let _ = config.set_max_background(256);
        let _ = config.set_max_write(1 << 20);
        Ok(())
    }

    fn lookup(&self, request: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        let (Ok(owned), pid) = (text(name), request.pid()) else {
            return reply.error(fuser::Errno::ENOENT);
        };
        self.reading(request, (parent, name.to_str()), move |fs, pending| {
            let found = fs.lookup(parent.0, &owned);
            match &found {
                Ok(Lookup::Found(it)) if pending.claim() => fs.note_lookup(pid, it),
                Ok(Lookup::Found(it)) => fs.forget(it.inode, 1),
                _ => {}
            }
            replies::entry(reply, found)
        });
    }

    fn forget(&self, _: &Request, inode: INodeNo, lookups: u64) {
        // These come in batches, so the thread must not stand aside after each.
        self.serve_here(|fs| fs.forget(inode.0, lookups));
    }

    fn getattr(&self, request: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.reading(request, (inode, None), move |fs, _| {
            replies::attributes(reply, fs.attributes(inode.0))
        });
    }

    /// Only the size is kept. Modes, owners and times are accepted so that `cp -a` works.
    fn setattr(
        &self,
        _: &Request,
        inode: INodeNo,
        _mode: Option<u32>,
        _uid: Option<u32>,
        _gid: Option<u32>,
        size: Option<u64>,
        _atime: Option<TimeOrNow>,
        _mtime: Option<TimeOrNow>,
        _ctime: Option<SystemTime>,
        handle: Option<FileHandle>,
        _crtime: Option<SystemTime>,
        _chgtime: Option<SystemTime>,
        _bkuptime: Option<SystemTime>,
        _flags: Option<BsdFileFlags>,
        _kill_suid_gid: bool,
        reply: ReplyAttr,
    ) {
        self.editing(inode, move |fs| {
            let resized = match (size, handle) {
                (Some(size), Some(_)) => fs.truncate_open(inode.0, size),
                (Some(size), None) => fs.truncate(inode.0, size),
                (None, _) => Ok(()),
            };
            replies::attributes(reply, resized.and_then(|()| fs.attributes(inode.0)));
        });
    }

    fn readlink(&self, request: &Request, inode: INodeNo, reply: ReplyData) {
        self.reading(request, (inode, None), move |fs, _| {
            match fs.read_link(inode.0) {
                Ok(target) => reply.data(target.as_bytes()),
                Err(errno) => reply.error(errno.into()),
            }
        });
    }

    fn mknod(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        _rdev: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let name = if mode & libc::S_IFMT == libc::S_IFREG {
            text(name)
        } else {
            Err(Errno(libc::EPERM))
        };
        self.editing(parent, move |fs| {
            let made = name.and_then(|name| fs.create(parent.0, &name));
            replies::entry(
                reply,
                made.and_then(|file| fs.close(file.inode, true).map(|()| Lookup::Found(file))),
            );
        });
    }

    fn mkdir(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        _mode: u32,
        _umask: u32,
        _: Owner,
        reply: ReplyEntry,
    ) {
        let name = text(name);
        self.editing(parent, move |fs| {
            replies::entry(
                reply,
                name.and_then(|name| fs.make_directory(parent.0, &name))
                    .map(Lookup::Found),
            )
        });
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let name = text(name);
        self.editing(parent, move |fs| {
            replies::empty(reply, name.and_then(|name| fs.unlink(parent.0, &name)))
        });
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        let name = text(name);
        self.editing(parent, move |fs| {
            replies::empty(
                reply,
                name.and_then(|name| fs.remove_directory(parent.0, &name)),
            )
        });
    }

    fn symlink(
        &self,
        _: &Request,
        _parent: INodeNo,
        _name: &OsStr,
        _target: &Path,
        _: Owner,
        reply: ReplyEntry,
    ) {
        reply.error(fuser::Errno::EPERM);
    }

    fn link(
        &self,
        _: &Request,
        _inode: INodeNo,
        _parent: INodeNo,
        _name: &OsStr,
        reply: ReplyEntry,
    ) {
        reply.error(fuser::Errno::EPERM);
    }

    fn rename(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        // The kernel has already checked NOREPLACE.
        if !(flags - RenameFlags::RENAME_NOREPLACE).is_empty() {
            return reply.error(fuser::Errno::EINVAL);
        }
        let names = text(name).and_then(|from| Ok((from, text(new_name)?)));
        self.editing(parent, move |fs| {
            replies::empty(
                reply,
                names.and_then(|(from, to)| fs.rename((parent.0, &from), (new_parent.0, &to))),
            )
        });
    }

    fn open(
        &self,
        request: &Request,
        inode: INodeNo,
        flags: OpenFlags,
        _kill_suid_gid: bool,
        reply: ReplyOpen,
    ) {
        let pid = request.pid();
        if self.skips_opens {
            return reply.error(fuser::Errno::ENOSYS);
        }
        let (writes, truncates) = (
            flags.0 & libc::O_ACCMODE != libc::O_RDONLY,
            flags.0 & libc::O_TRUNC != 0,
        );
        let open = move |fs: &Filesystem, pending: Option<&Pending>| {
            let keeps_pages = match fs.open_with(inode.0, writes, truncates) {
                Ok(keeps_pages) => keeps_pages,
                Err(errno) => return reply.error(errno.into()),
            };
            if pending.is_some_and(|it| !it.claim()) {
                let _ = Token::default().run(|| fs.close(inode.0, writes));
            } else if writes {
                fs.note_opener(inode.0, pid);
            }
            let mut flags = FopenFlags::empty();
            flags.set(FopenFlags::FOPEN_KEEP_CACHE, keeps_pages);
            flags.set(FopenFlags::FOPEN_NOFLUSH, !writes && !truncates);
            reply.opened(if writes { WRITER } else { READER }, flags);
        };
        if truncates {
            self.editing(inode, |fs| open(fs, None))
        } else {
            self.reading(request, (inode, None), |fs, it| open(fs, Some(it)))
        }
    }

    fn create(
        &self,
        request: &Request,
        parent: INodeNo,
        name: &OsStr,
        _mode: u32,
        _umask: u32,
        _flags: i32,
        _: bool,
        _: Owner,
        reply: ReplyCreate,
    ) {
        let pid = request.pid();
        let name = text(name);
        self.editing(parent, move |fs| {
            match name
                .and_then(|name| fs.create(parent.0, &name))
                .inspect(|file| fs.note_opener(file.inode, pid))
            {
                Ok(file) => reply.created(
                    &file.lifetime,
                    &replies::file_attr(&file),
                    Generation(0),
                    WRITER,
                    FopenFlags::empty(),
                ),
                Err(errno) => reply.error(errno.into()),
            }
        });
    }

    fn read(
        &self,
        request: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        self.fs.note_read(request.pid(), offset);
        let answer = move |fs: &Filesystem| {
            fs.read(inode.0, offset, size as usize, |result| match result {
                Ok(bytes) => reply.data(bytes),
                Err(errno) => reply.error(errno.into()),
            });
        };
        if self.fs.goes_backwards(inode.0, offset, size) {
            self.serve(true, move |fs| {
                answer(fs);
                fs.store_preceding(inode.0, offset);
            });
        } else {
            self.reading(request, (inode, None), |fs, _| answer(fs));
        }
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
        let bytes = bytes.to_vec();
        self.editing(inode, move |fs| match fs.write(inode.0, offset, &bytes) {
            Ok(()) => reply.written(bytes.len() as u32),
            Err(errno) => reply.error(errno.into()),
        });
    }

    fn flush(
        &self,
        request: &Request,
        inode: INodeNo,
        _: FileHandle,
        _: LockOwner,
        reply: ReplyEmpty,
    ) {
        let pid = request.pid();
        if !self.fs.is_writable() {
            // The kernel then sends no more of them.
            return reply.error(fuser::Errno::ENOSYS);
        }
        self.saving(inode, move |fs| {
            replies::empty(reply, fs.flush(inode.0, pid))
        });
    }

    fn release(
        &self,
        _: &Request,
        inode: INodeNo,
        handle: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _flush: bool,
        reply: ReplyEmpty,
    ) {
        self.saving(inode, move |fs| {
            replies::empty(reply, fs.close(inode.0, handle == WRITER))
        });
    }

    fn fsync(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        _data_only: bool,
        reply: ReplyEmpty,
    ) {
        self.editing(inode, move |fs| {
            replies::empty(reply, fs.save(inode.0).and_then(|()| fs.sync()))
        });
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        if self.skips_directory_opens {
            return reply.error(fuser::Errno::ENOSYS);
        }
        reply.opened(READER, FopenFlags::empty());
    }

    fn readdir(
        &self,
        request: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        mut reply: ReplyDirectory,
    ) {
        if Filesystem::is_end_of_listing(offset) {
            return self.end_listing(request, inode, || reply.ok());
        }
        let pid = request.pid();
        self.reading(request, (inode, None), move |fs, _| {
            fs.store_ahead(pid);
            let listed = fs.read_directory(inode.0, offset, |entry| {
                let kind = replies::file_type(entry.kind);
                reply.add(INodeNo(entry.inode), entry.cookie, kind, entry.name)
            });
            match listed {
                Ok(()) => reply.ok(),
                Err(errno) => reply.error(errno.into()),
            }
        });
    }

    fn readdirplus(
        &self,
        request: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        reply: ReplyDirectoryPlus,
    ) {
        if Filesystem::is_end_of_listing(offset) {
            return self.end_listing(request, inode, || reply.ok());
        }
        let (mut reply, pid) = (
            readdirplus::Reply::new(request, reply, self.fs.clone(), self.device.clone()),
            request.pid(),
        );
        self.reading(request, (inode, None), move |fs, _| {
            fs.store_ahead(pid);
            let listed = fs.read_directory(inode.0, offset, |entry| {
                reply.add(&entry, || match entry.kind {
                    FileKind::File => fs.attributes_ahead(pid, &entry),
                    _ => fs.listed_attributes(inode.0, &entry),
                })
            });
            reply.send(listed);
        });
    }

    fn fsyncdir(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        _data_only: bool,
        reply: ReplyEmpty,
    ) {
        self.editing(inode, move |fs| replies::empty(reply, fs.sync()));
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        replies::usage(reply, &self.fs.usage());
    }

    fn getxattr(
        &self,
        request: &Request,
        inode: INodeNo,
        name: &OsStr,
        room: u32,
        reply: ReplyXattr,
    ) {
        // The answer is "not supported" rather than "absent", so that `ls -l` stops asking after the first file.
        let Some(name) = name
            .to_str()
            .filter(|name| name.starts_with("user."))
            .map(str::to_owned)
        else {
            return reply.error(fuser::Errno::EOPNOTSUPP);
        };
        self.reading(request, (inode, None), move |fs, _| {
            replies::xattr(reply, room, fs.xattr(inode.0, &name))
        });
    }

    fn listxattr(&self, request: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        self.reading(request, (inode, None), move |fs, _| {
            replies::xattr(reply, room, fs.list_xattrs(inode.0))
        });
    }

    /// Without `default_permissions` only the owner gets this far, and the kernel enforces `ro`.
    fn access(&self, request: &Request, inode: INodeNo, mask: AccessFlags, reply: ReplyEmpty) {
        if !self.fs.is_writable() && !mask.contains(AccessFlags::X_OK) {
            return reply.ok();
        }
        self.reading(request, (inode, None), move |fs, _| {
            let owner_bits = fs
                .attributes(inode.0)
                .map(|attributes| i32::from(attributes.mode >> 6));
            replies::empty(
                reply,
                owner_bits.and_then(|bits| {
                    if mask.bits() & !bits == 0 {
                        Ok(())
                    } else {
                        Err(Errno(libc::EACCES))
                    }
                }),
            );
        });
    }
}

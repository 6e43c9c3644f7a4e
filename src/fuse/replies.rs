//! Results as FUSE replies.

use std::time::UNIX_EPOCH;

use fuser::{
    FileAttr, FileType, Generation, INodeNo, ReplyAttr, ReplyEmpty, ReplyEntry, ReplyStatfs,
    ReplyXattr,
};

use crate::fs::{Attributes, BLOCK_BYTES, Errno, Lookup, Result, Usage};
use crate::limits;
use crate::tree::FileKind;

impl From<Errno> for fuser::Errno {
    fn from(errno: Errno) -> Self {
        Self::from_i32(errno.0)
    }
}

pub fn file_type(kind: FileKind) -> FileType {
    match kind {
        FileKind::Directory => FileType::Directory,
        FileKind::File => FileType::RegularFile,
        FileKind::Symlink => FileType::Symlink,
    }
}

pub fn file_attr(attributes: &Attributes) -> FileAttr {
    let Attributes {
        inode,
        kind,
        size,
        mtime,
        mode,
        links,
        uid,
        gid,
        ..
    } = *attributes;
    FileAttr {
        ino: INodeNo(inode),
        size,
        blocks: size.div_ceil(512),
        atime: mtime,
        mtime,
        ctime: mtime,
        crtime: mtime,
        kind: file_type(kind),
        perm: mode,
        nlink: links,
        uid,
        gid,
        rdev: 0,
        blksize: BLOCK_BYTES,
        flags: 0,
    }
}

pub fn entry(reply: ReplyEntry, result: Result<Lookup>) {
    let attributes = match result {
        Ok(Lookup::Found(attributes)) => attributes,
        // The kernel keeps an absence only if it is told as an entry of inode 0.
        Ok(Lookup::Absent(lifetime)) => Attributes {
            inode: 0,
            kind: FileKind::File,
            size: 0,
            mtime: UNIX_EPOCH,
            mode: 0,
            links: 0,
            uid: 0,
            gid: 0,
            lifetime,
        },
        Err(errno) => return reply.error(errno.into()),
    };
    reply.entry(&attributes.lifetime, &file_attr(&attributes), Generation(0));
}

pub fn attributes(reply: ReplyAttr, result: Result<Attributes>) {
    match result {
        Ok(attributes) => reply.attr(&attributes.lifetime, &file_attr(&attributes)),
        Err(errno) => reply.error(errno.into()),
    }
}

pub fn empty(reply: ReplyEmpty, result: Result<()>) {
    match result {
        Ok(()) => reply.ok(),
        Err(errno) => reply.error(errno.into()),
    }
}

/// A `room` of 0 asks for the size alone.
pub fn xattr(reply: ReplyXattr, room: u32, result: Result<Vec<u8>>) {
    match result {
        Ok(value) if room == 0 => reply.size(value.len() as u32),
        Ok(value) if value.len() <= room as usize => reply.data(&value),
        Ok(_) => reply.error(fuser::Errno::ERANGE),
        Err(errno) => reply.error(errno.into()),
    }
}

pub fn usage(reply: ReplyStatfs, usage: &Usage) {
    let (blocks, free) = (usage.blocks, usage.free_blocks);
    reply.statfs(
        blocks,
        free,
        free,
        usage.files,
        usage.free_files,
        BLOCK_BYTES,
        limits::COMPONENT_BYTES as u32,
        BLOCK_BYTES,
    );
}

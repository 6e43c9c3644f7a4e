//! Answers `stat`, `statfs` and `getfattr`.

use super::attributes::{Attributes, BLOCK_BYTES, MountAttributes, Usage, duration};
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use crate::format::media;
use crate::tree::{Body, FileKind, Snapshot};

const MIME_TYPE: &str = "user.mime_type";
const ENTRY: &str = "user.slpkfs.entry";

impl Filesystem {
    pub(super) fn describe(&self, inode: u64, snapshot: &Snapshot) -> Attributes {
        let MountAttributes {
            uid, gid, umask, ..
        } = self.mount_attributes;
        let (kind, size, mode, links) = match &snapshot.body {
            // To `find` and others, one link means that the number of subdirectories is not known.
            Body::Directory { subdirectories } => (
                FileKind::Directory,
                0,
                0o777 & !umask,
                subdirectories.map_or(1, |count| count + 2),
            ),
            // A read-only mount says so itself, and copies of its files should be writable.
            Body::File { bytes, entry: None }
                if self.editor.is_some() && snapshot.written.is_none() =>
            {
                (FileKind::File, bytes.size(), 0o444 & !umask, 1)
            }
            Body::File { bytes, .. } => (FileKind::File, bytes.size(), 0o666 & !umask, 1),
            Body::Symlink(target) => (FileKind::Symlink, target.len() as u64, 0o777, 1),
        };
        Attributes {
            inode,
            kind,
            size,
            mtime: snapshot.mtime,
            mode,
            links,
            uid,
            gid,
            lifetime: duration(snapshot.lifetime),
        }
    }

    pub fn usage(&self) -> Usage {
        let (bytes, files) = self.mount_attributes.size;
        let disk = self
            .mount_attributes
            .free_space_of
            .as_ref()
            .and_then(|folder| rustix::fs::statvfs(folder).ok());
        let (free_blocks, free_files) = disk.map_or((0, 0), |disk| {
            (
                disk.f_bavail.saturating_mul(disk.f_frsize) / u64::from(BLOCK_BYTES),
                disk.f_favail,
            )
        });
        Usage {
            blocks: bytes.div_ceil(BLOCK_BYTES.into()) + free_blocks,
            free_blocks,
            files: files.saturating_add(free_files),
            free_files,
        }
    }

    /// Lists the names of the extended attributes, each ended by a NUL.
    pub fn list_xattrs(&self, inode: u64) -> Result<Vec<u8>> {
        let names: &[&str] = match self.current(inode)?.body {
            Body::File { entry: Some(_), .. } => &[MIME_TYPE, ENTRY],
            Body::File { entry: None, .. } => &[MIME_TYPE],
            _ => &[],
        };
        Ok(names
            .iter()
            .flat_map(|name| name.bytes().chain([0]))
            .collect())
    }

    pub fn xattr(&self, inode: u64, name: &str) -> Result<Vec<u8>> {
        const ABSENT: Errno = Errno(libc::ENODATA);
        if name != MIME_TYPE && name != ENTRY {
            return Err(ABSENT);
        }
        match self.current(inode)?.body {
            Body::File { entry, .. } if name == ENTRY => {
                entry.map(String::into_bytes).ok_or(ABSENT)
            }
            Body::File { bytes, entry } => {
                let head = bytes.head(media::HEAD_BYTES).unwrap_or_default();
                let shown = self.inodes.read().link(inode).map(|(_, name)| name);
                let name = shown.filter(|name| entry.is_none() || name.ends_with(".gz"));
                Ok(media::mime_type(&name.or(entry).unwrap_or_default(), &head).into())
            }
            _ => Err(ABSENT),
        }
    }
}

//! The attributes of files and of a whole mount.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use crate::tree::{FileKind, Lifetime};

pub const BLOCK_BYTES: u32 = 4096;

/// The owner and mode of every file of a mount, and what `statfs` reports of it.
#[derive(Debug, Clone, Default)]
pub struct MountAttributes {
    pub uid: u32,
    pub gid: u32,
    pub umask: u16,
    /// The bytes and the entries of the source, where they are known.
    pub size: (u64, u64),
    /// A folder on the disk that takes the edits.
    pub free_space_of: Option<PathBuf>,
}

/// The answer to `stat`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Attributes {
    pub inode: u64,
    pub kind: FileKind,
    pub size: u64,
    pub mtime: SystemTime,
    pub mode: u16,
    pub links: u32,
    pub uid: u32,
    pub gid: u32,
    /// The kernel may keep the attributes for this long.
    pub lifetime: Duration,
}

/// The answer to `statfs`.
pub struct Usage {
    pub blocks: u64,
    pub free_blocks: u64,
    pub files: u64,
    pub free_files: u64,
}

pub fn duration(lifetime: Lifetime) -> Duration {
    match lifetime {
        Lifetime::None => Duration::ZERO,
        Lifetime::Brief => Duration::from_secs(1),
        Lifetime::Forever => Duration::from_secs(365 * 24 * 3600),
    }
}

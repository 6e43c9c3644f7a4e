//! The one place where a failure becomes an errno and a log line.

use std::io::ErrorKind;

use crate::{pack, source, staging};

/// An error number of the C library.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub i32);

pub type Result<T> = std::result::Result<T, Errno>;

impl Errno {
    pub const NOT_FOUND: Self = Self(libc::ENOENT);
    /// The inode is of a version that is gone. The kernel answers by looking the path up again.
    pub const STALE: Self = Self(libc::ESTALE);
}

impl From<source::Error> for Errno {
    fn from(error: source::Error) -> Self {
        let code = match error {
            source::Error::NotFound => return Self::NOT_FOUND,
            source::Error::Denied(_) => libc::EACCES,
            source::Error::Damaged(_) | source::Error::Unavailable(_) => libc::EIO,
        };
        log::error!("{error}");
        Self(code)
    }
}

impl From<staging::Error> for Errno {
    fn from(error: staging::Error) -> Self {
        use staging::Error::*;
        let code = match &error {
            Source(cause) | Write(pack::Error::Source(cause)) => return cause.clone().into(),
            Synthesized => return Self(libc::EACCES),
            NotEmpty => return Self(libc::ENOTEMPTY),
            NameTooLong => return Self(libc::ENAMETOOLONG),
            BadName(_) | TableRefused(..) => libc::EINVAL,
            ReadOnly(_) => libc::EROFS,
            Write(pack::Error::NoRoom(..) | pack::Error::NoRoomInPlace(..)) | NoRoomForCopy(..) => {
                libc::ENOSPC
            }
            Write(pack::Error::Io(_, cause)) => match cause.kind() {
                ErrorKind::StorageFull => libc::ENOSPC,
                ErrorKind::QuotaExceeded => libc::EDQUOT,
                ErrorKind::FileTooLarge => libc::EFBIG,
                ErrorKind::ReadOnlyFilesystem => libc::EROFS,
                ErrorKind::PermissionDenied => libc::EACCES,
                _ => libc::EIO,
            },
            Write(_)
            | TablesUnsaved { .. }
            | BadJournal(..)
            | WouldBreak { .. }
            | Conflict { .. }
            | NoTarget => libc::EIO,
        };
        log::error!("{error}");
        Self(code)
    }
}

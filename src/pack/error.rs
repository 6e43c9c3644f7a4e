//! Why a file could not be written.

use std::io;
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;

use crate::format::text::printable;
use crate::source;

/// A failure to write a package or a staged file. The file that was there is left as it was.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Source(#[from] source::Error),
    #[error("{0}: {1}")]
    Io(PathBuf, io::Error),
    #[error("{0} exists already, and was left as it is")]
    Exists(PathBuf),
    #[error("{0}: not a regular file")]
    NotAFile(PathBuf),
    #[error(
        "{0}: No space left on device: the new package needs {1}, and {2} is free; make room, or \
         write it to another disk"
    )]
    NoRoom(PathBuf, HumanBytes, HumanBytes),
    #[error(
        "{0}: No space left on device: the commit in place needs {1} for its undo record and its \
         edits, and {2} is free; make room"
    )]
    NoRoomInPlace(PathBuf, HumanBytes, HumanBytes),
    #[error("{0} cannot be committed in place, as {1}; the edits stay staged")]
    NotInPlace(PathBuf, &'static str),
    #[error(
        "nothing was written, as {count} of the entries cannot be read:{lines}\n\
         Mount the source, and replace or remove them",
        count = .0.len(), lines = list_faults(.0)
    )]
    UnreadableEntries(Vec<source::Error>),
    #[error("{0}: the new package failed its check: {1}")]
    FailedReadBack(PathBuf, String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Returns whether the disk was found too full, before the writing or during it.
    pub fn is_no_room(&self) -> bool {
        match self {
            Self::NoRoom(..) | Self::NoRoomInPlace(..) => true,
            Self::Io(_, cause) => cause.kind() == io::ErrorKind::StorageFull,
            _ => false,
        }
    }
}

fn list_faults(faults: &[source::Error]) -> String {
    let line = |fault: &source::Error| format!("\n  {}", printable(&fault.to_string()));
    faults.iter().take(20).map(line).collect()
}

/// Adds the file's name to an I/O error.
pub trait At<T> {
    fn at(self, file: impl AsRef<Path>) -> Result<T>;
}

impl<T, E: Into<io::Error>> At<T> for std::result::Result<T, E> {
    fn at(self, file: impl AsRef<Path>) -> Result<T> {
        self.map_err(|cause| match cause.into().downcast() {
            Ok(carried) => Error::Source(carried),
            Err(cause) => Error::Io(file.as_ref().to_owned(), cause),
        })
    }
}

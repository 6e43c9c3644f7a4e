//! Why a source could not give something.

use std::fmt::Display;
use std::io;

/// Each message names the file and the cause, and never holds a credential.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The source was asked, and does not hold it.
    #[error("no such entry")]
    NotFound,
    /// The source refuses us.
    #[error("{0}")]
    Denied(String),
    /// The bytes are there but wrong or past a limit. Asking again will not help.
    #[error("{0}")]
    Damaged(String),
    /// The bytes could not be had this time.
    #[error("{0}")]
    Unavailable(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn damaged(file: impl Display, cause: impl Display) -> Self {
        Self::Damaged(format!("{file}: {cause}"))
    }

    pub fn unavailable(file: impl Display, cause: impl Display) -> Self {
        Self::Unavailable(format!("{file}: {cause}"))
    }

    /// An I/O error on `file`. One that merely carries an error of this type gives that back.
    pub fn io(file: impl Display, cause: io::Error) -> Self {
        match cause.downcast::<Self>() {
            Ok(carried) => carried,
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
                Self::Denied(format!("{file}: {cause}"))
            }
            Err(cause) => Self::unavailable(file, cause),
        }
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::other(error)
    }
}

/// For what may rightly be absent.
pub trait Optional<T> {
    /// Turns [`Error::NotFound`], and no other error, into `None`.
    fn optional(self) -> Result<Option<T>>;
}

impl<T> Optional<T> for Result<T> {
    fn optional(self) -> Result<Option<T>> {
        match self {
            Err(Error::NotFound) => Ok(None),
            other => other.map(Some),
        }
    }
}

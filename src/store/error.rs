//! The error of all code that reads a source.

use std::fmt::Display;
use std::io;

/// This says why some bytes could not be had. The kind says whether asking again may help, and
/// decides the errno. A message names the file and the cause, and never holds a credential.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The source was asked, and does not hold it.
    #[error("no such entry")]
    NotFound,
    /// The source refuses access.
    #[error("{0}")]
    Denied(Box<Detail>),
    /// The bytes are there, but they are wrong or past a limit. Asking again will not help.
    #[error("{0}")]
    Damaged(Box<Detail>),
    /// The bytes could not be had this time.
    #[error("{0}")]
    Unavailable(Box<Detail>),
}

/// The file that an [`Error`] is about, and what is wrong with it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{file}: {cause}")]
pub struct Detail {
    /// This is an entry's name, a path or a URL.
    pub file: String,
    pub cause: Cause,
}

/// What is wrong with a file.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    /// The file may be valid, but it is more than slpkfs accepts.
    #[error("{excess} the limit of {limit} {unit}")]
    PastLimit {
        /// These words lead up to the limit, as "larger than" does.
        excess: &'static str,
        limit: u64,
        unit: &'static str,
    },
    /// A server answered with this status, and not with the file.
    #[error("{text}")]
    Answered { status: u16, text: String },
    #[error("{0}")]
    Other(String),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

fn detail(file: impl Display, cause: impl Display) -> Box<Detail> {
    let (file, cause) = (file.to_string(), Cause::Other(cause.to_string()));
    Box::new(Detail { file, cause })
}

impl Error {
    pub fn denied(file: impl Display, cause: impl Display) -> Self {
        Self::Denied(detail(file, cause))
    }

    pub fn damaged(file: impl Display, cause: impl Display) -> Self {
        Self::Damaged(detail(file, cause))
    }

    pub fn unavailable(file: impl Display, cause: impl Display) -> Self {
        Self::Unavailable(detail(file, cause))
    }

    pub fn past_limit(file: &str, excess: &'static str, limit: u64, unit: &'static str) -> Self {
        let file = file.to_owned();
        let cause = Cause::PastLimit {
            excess,
            limit,
            unit,
        };
        Self::Damaged(Box::new(Detail { file, cause }))
    }

    pub fn answered(file: &str, status: u16, text: String, denies_access: bool) -> Self {
        let (file, cause) = (file.to_owned(), Cause::Answered { status, text });
        let detail = Box::new(Detail { file, cause });
        match denies_access {
            true => Self::Denied(detail),
            false => Self::Unavailable(detail),
        }
    }

    /// Converts an I/O error on `file`. If it only carries an error of this type, that is returned.
    pub fn io(file: impl Display, cause: io::Error) -> Self {
        match cause.downcast::<Self>() {
            Ok(carried) => carried,
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
                Self::denied(file, cause)
            }
            Err(cause) => Self::unavailable(file, cause),
        }
    }

    pub fn detail(&self) -> Option<&Detail> {
        match self {
            Self::NotFound => None,
            Self::Denied(detail) | Self::Damaged(detail) | Self::Unavailable(detail) => {
                Some(detail)
            }
        }
    }

    /// Returns the status that a server answered with, if that is the cause.
    pub fn status(&self) -> Option<u16> {
        match self.detail()?.cause {
            Cause::Answered { status, .. } => Some(status),
            _ => None,
        }
    }

    /// Returns whether the same request may succeed later.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Denied(_) | Self::Unavailable(_))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::other(error)
    }
}

/// Ways to handle [`Error::NotFound`] that leave every other error as it is.
pub trait Optional<T>: Sized {
    /// Returns `None` for something that may rightly be absent.
    fn optional(self) -> Result<Option<T>>;

    /// Returns an error with a cause for something that must be there.
    fn or_unavailable(self, file: &str, cause: &str) -> Result<T> {
        (self.optional()?).ok_or_else(|| Error::unavailable(file, cause))
    }
}

impl<T> Optional<T> for Result<T> {
    fn optional(self) -> Result<Option<T>> {
        match self {
            Err(Error::NotFound) => Ok(None),
            other => other.map(Some),
        }
    }
}

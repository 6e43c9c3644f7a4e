//! Why an edit or a commit failed.

use std::fmt::{self, Display};
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::refusal::Refusal;
use crate::{format, pack, source};

/// A failed edit or commit. What was staged before it is still staged.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Source(#[from] source::Error),
    #[error(transparent)]
    Write(#[from] pack::Error),
    #[error(transparent)]
    ReadOnly(#[from] ReadOnly),
    #[error("{0}: {1}")]
    BadJournal(PathBuf, format::Error),
    #[error(
        "the edits would break the package, and stay staged:\n  {}\n\
         Mend that, or use `slpkfs commit {subject} --force` or `slpkfs discard {subject}`",
        faults.join("\n  ")
    )]
    WouldBreak {
        faults: Vec<String>,
        subject: String,
    },
    #[error(
        "{package} was changed by someone else after these edits were begun, so it was not \
         overwritten.\nSave them in a new package with `slpkfs commit {subject} --output NEW.slpk`, \
         or drop them with `slpkfs discard {subject}`"
    )]
    Conflict { package: PathBuf, subject: String },
    #[error("{0} was not saved: {1}")]
    TableRefused(String, Box<Refusal>),
    #[error(
        "{}\nTo go on without it, use `slpkfs commit {subject} --force`; `slpkfs discard {subject}` \
         drops every edit",
        refusals.join("\n")
    )]
    TablesUnsaved {
        refusals: Vec<String>,
        subject: String,
    },
    #[error("{0}, or use `slpkfs commit {1} --in-place`, which needs room only for the edits")]
    NoRoomForCopy(pack::Error, String),
    #[error("the source is no package file; say where to write with --output FILE")]
    NoTarget,
    #[error("synthesized files cannot be changed")]
    Synthesized,
    #[error("the directory is not empty")]
    NotEmpty,
    #[error("the name is too long for a package")]
    NameTooLong,
    #[error("{0}: a package would not give this name back as it is")]
    BadName(String),
}

pub type Result<T> = std::result::Result<T, Error>;

const STAGE_ELSEWHERE: &str = "remove it, or stage elsewhere with -o staging=DIR";

/// Why this process may not stage edits. A mount that meets one of these is read-only.
#[derive(Debug, thiserror::Error)]
pub enum ReadOnly {
    #[error("{0} is being edited by {holder}", holder = .1.as_ref().map_or("another process".into(), LockHolder::to_string))]
    Locked(PathBuf, Option<LockHolder>),
    #[error("{0}: a link or a file stands where the staging directory belongs; {STAGE_ELSEWHERE}")]
    NotADirectory(PathBuf),
    #[error("{0}: another user has edits staged there")]
    NoAccess(PathBuf),
    #[error("{0}: this staging directory belongs to user {1}; {STAGE_ELSEWHERE}")]
    UntrustedOwner(PathBuf, u32),
    #[error(
        "{0}: user {1} staged these edits for another source or output than you named; commit them \
         as that user, or drop them with `slpkfs discard`"
    )]
    UntrustedJournal(PathBuf, u32),
    #[error("{0} holds edits to another source, {1}")]
    OtherSource(PathBuf, String),
    #[error("{0}: another mount has staged edits since this one began; mount it again to see them")]
    StagedSinceMount(String),
    #[error("{0} has changed since it was mounted; mount it again to edit it")]
    ChangedSinceMount(String),
}

/// The process that has the lock on a staging area. Messages name it, and commands find it by this.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LockHolder {
    pub pid: u32,
    pub mount_point: Option<String>,
}

impl Display for LockHolder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.mount_point {
            Some(directory) => write!(out, "the mount at {directory} (process {})", self.pid),
            None => write!(out, "process {}", self.pid),
        }
    }
}

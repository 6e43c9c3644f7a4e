//! The state of an open file, which keeps its content whatever becomes of its name.

use std::sync::Arc;

use parking_lot::Mutex;

use super::error::{Errno, Result};
use crate::source::Bytes;
use crate::staging::Draft;
use crate::tree::{Body, Snapshot, TableName};

/// The state that all the descriptors of one inode share.
pub struct OpenFile {
    /// The file as it was at the open, or at the last save, commit or discard.
    pub snapshot: Snapshot,
    /// The first write makes the draft.
    pub draft: Option<Draft>,
    pub role: Role,
    /// The process that last opened it for writing, or 0.
    pub opener: u32,
    /// The draft of a table was refused with this error, and has not changed since.
    pub refusal: Option<Errno>,
}

/// What becomes of the bytes that are written to a file.
#[derive(PartialEq, Eq)]
pub enum Role {
    /// They are staged as an entry.
    Entry,
    /// They are saved as this table.
    Table(TableName),
    /// They are kept until the unmount, in the folder of a table.
    BesideTable,
}

/// An open file behind its lock.
pub type SharedFile = Arc<Mutex<OpenFile>>;

/// An open file, and how often it is open.
pub struct OpenCount {
    pub file: SharedFile,
    pub opens: usize,
    /// How many of the opens may write.
    pub writers: usize,
}

impl OpenFile {
    pub fn new(snapshot: Snapshot) -> Self {
        Self {
            snapshot,
            draft: None,
            role: Role::Entry,
            opener: 0,
            refusal: None,
        }
    }

    pub fn current(&mut self) -> Snapshot {
        let mut snapshot = self.snapshot.clone();
        if let (Some(draft), Body::File { bytes, .. }) = (&mut self.draft, &mut snapshot.body) {
            (*bytes, snapshot.mtime) = (draft.bytes(), draft.observe_mtime());
        }
        snapshot
    }

    pub fn is_emptied(&self) -> bool {
        let is_empty = |bytes: Result<Bytes>| bytes.is_ok_and(|bytes| bytes.size() == 0);
        is_empty(self.bytes()) && !is_empty(bytes_of(&self.snapshot))
    }

    pub fn bytes(&self) -> Result<Bytes> {
        self.draft
            .as_ref()
            .map_or_else(|| bytes_of(&self.snapshot), |draft| Ok(draft.bytes()))
    }
}

pub fn bytes_of(snapshot: &Snapshot) -> Result<Bytes> {
    match &snapshot.body {
        Body::File { bytes, .. } => Ok(bytes.clone()),
        _ => Err(Errno(libc::EISDIR)),
    }
}

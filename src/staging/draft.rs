//! A staged file that is open for writing.

use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::changes::{Data, StagedFile};
use super::data_file::DataFile;
use super::edit_log::EditLog;
use super::error::Result;
use super::mtime::{next_after, seconds, time_at};
use crate::source::{Blob, Bytes};
use crate::store::spool;

/// The content of a file from its first write to its last close. Before a change, the caller asks
/// `Stage::is_saved_at`, because bytes that the journal counts on must not be overwritten.
pub struct Draft {
    pub(super) data: Arc<DataFile>,
    mtime: u64,
    pub(super) torn_at: Option<u64>,
    /// Whether the content differs from what the journal has.
    is_dirty: bool,
    /// The data file whose bytes are all on disk, if nothing was written to it since.
    pub(super) synced: Option<u64>,
    seen: MtimeSeen,
    /// The draft of an unlinked file has no log, as no view depends on it.
    pub(super) log: Option<Arc<Mutex<EditLog>>>,
}

/// Whether someone was told the present mtime, and whether the content has changed since.
#[derive(Clone, Copy, PartialEq, Eq)]
enum MtimeSeen {
    No,
    WithThisContent,
    WithOlderContent,
}

impl Draft {
    pub(super) fn new(data: DataFile, mtime: u64) -> Self {
        Self {
            data: Arc::new(data),
            mtime,
            torn_at: None,
            is_dirty: true,
            synced: None,
            seen: MtimeSeen::No,
            log: None,
        }
    }

    /// Makes a draft of a file that was unlinked while open, and so is not staged.
    pub fn unlinked(content: &dyn Blob, mtime: SystemTime) -> Result<Self> {
        let data = DataFile::new(0, spool::temp_file(), "an unlinked file".into())?;
        Ok(Self::new(data.fill(content, u64::MAX)?, seconds(mtime)))
    }

    /// Describes the draft as it is now, for the journal.
    pub(super) fn as_staged(&self, gzip: bool) -> StagedFile {
        StagedFile {
            gzip,
            size: Some(self.data.size()),
            torn_at: self.torn_at,
            ..StagedFile::new(Data::File(self.data.id), self.mtime)
        }
    }

    /// Returns the content, which follows later writes.
    pub fn bytes(&self) -> Bytes {
        self.data.clone()
    }

    /// Returns the mtime and records that it was seen. nginx builds ETags from it, so later writes
    /// must advance it.
    pub fn observe_mtime(&mut self) -> SystemTime {
        if self.seen == MtimeSeen::No {
            self.seen = MtimeSeen::WithThisContent;
        }
        time_at(self.mtime)
    }

    /// Raises the mtime, for a file that was renamed to a path that has had a later one.
    pub fn advance_mtime(&mut self, mtime: SystemTime) {
        self.mtime = self.mtime.max(seconds(mtime));
    }

    pub fn is_dirty(&self) -> bool {
        self.is_dirty
    }

    /// Whether a write has failed that no later write has made good.
    pub fn is_torn(&self) -> bool {
        self.torn_at.is_some()
    }

    /// Notes that a change at this offset has failed.
    pub fn mark_torn(&mut self, offset: u64) {
        self.torn_at = Some(self.torn_at.map_or(offset, |torn| torn.min(offset)));
        self.note_change();
    }

    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        (self.data.write_at(offset, bytes)).inspect_err(|_| self.mark_torn(offset))?;
        let written = offset..offset + bytes.len() as u64;
        self.torn_at = self.torn_at.filter(|torn| !written.contains(torn));
        self.note_change();
        Ok(())
    }

    pub fn set_size(&mut self, size: u64) -> Result<()> {
        self.data.set_size(size)?;
        self.torn_at = self.torn_at.filter(|&torn| torn < size);
        self.note_change();
        Ok(())
    }

    /// The mtime moves when writing starts, and again when it ends if it was seen in between.
    /// Moving it at each write would carry it hours ahead.
    fn note_change(&mut self) {
        self.synced = None;
        if !self.is_dirty {
            (self.mtime, self.is_dirty, self.seen) = (next_after(self.mtime), true, MtimeSeen::No);
        } else if self.seen == MtimeSeen::WithThisContent {
            self.seen = MtimeSeen::WithOlderContent;
        }
        if let Some(log) = &self.log {
            log.lock().note_write(self.data.id);
        }
    }

    /// Puts the bytes on disk, ahead of the record that refers to them.
    pub fn sync(&mut self) -> Result<()> {
        if self.seen == MtimeSeen::WithOlderContent {
            (self.mtime, self.seen) = (next_after(self.mtime), MtimeSeen::No);
        }
        self.data.sync()?;
        self.synced = Some(self.data.id);
        Ok(())
    }

    pub fn mark_saved(&mut self) {
        self.is_dirty = false;
    }
}

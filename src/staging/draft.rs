//! A staged file that is open for writing.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use super::changes::{Data, StagedFile};
use super::{At, Result, seconds, tick, time_at};
use crate::limits;
use crate::source::{self, Blob, Bytes};
use crate::store::{self, spool};

pub struct Draft {
    pub(super) id: u64,
    file: Arc<Growing>,
    pub(super) mtime: u64,
    pub(super) torn_at: Option<u64>,
    /// It differs from what the journal has.
    dirty: bool,
    seen: Seen,
    edits: Arc<AtomicU64>,
}

/// Whether someone may hold the present mtime for content that is not the last.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Seen {
    No,
    AsItIs,
    Outdated,
}

struct Growing {
    file: File,
    path: PathBuf,
    size: AtomicU64,
}

impl Blob for Growing {
    fn size(&self) -> u64 {
        self.size.load(Ordering::Acquire)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> source::Result<()> {
        self.file
            .read_exact_at(buffer, offset)
            .map_err(|cause| source::Error::io(self.path.display(), cause))
    }
}

impl Draft {
    pub(super) fn new(
        id: u64,
        file: File,
        path: PathBuf,
        mtime: u64,
        edits: Arc<AtomicU64>,
    ) -> Result<Self> {
        let size = file.metadata().at(&path)?.len().into();
        let file = Arc::new(Growing { file, path, size });
        Ok(Self {
            id,
            file,
            mtime,
            torn_at: None,
            dirty: true,
            seen: Seen::No,
            edits,
        })
    }

    /// A draft of a file that has no name any more, and so is not staged.
    pub fn nameless(content: &dyn Blob, mtime: SystemTime) -> Result<Self> {
        let path = PathBuf::from("an unlinked file");
        let file = spool::temp_file().at(&path)?;
        fill(&file, content, u64::MAX).at(&path)?;
        Self::new(0, file, path, seconds(mtime), Arc::default())
    }

    /// Moves the draft, with its first `kept` bytes, to the empty `file`.
    pub(super) fn move_to(&mut self, id: u64, file: File, path: PathBuf, kept: u64) -> Result<()> {
        let size = fill(&file, &*self.file, kept).at(&path)?.into();
        (self.id, self.file) = (id, Arc::new(Growing { file, path, size }));
        Ok(())
    }

    /// Describes the draft as it is now, for the journal or the overlay.
    pub(super) fn as_staged(&self, gzip: bool) -> StagedFile {
        StagedFile {
            data: Data::File(self.id),
            gunzip: false,
            gzip,
            mtime: self.mtime,
            size: Some(self.file.size()),
            torn_at: self.torn_at,
        }
    }

    /// The content as it is at each read.
    pub fn bytes(&self) -> Bytes {
        self.file.clone()
    }

    /// Whoever is told this may keep it as a validator.
    pub fn observe_mtime(&mut self) -> SystemTime {
        if self.seen == Seen::No {
            self.seen = Seen::AsItIs;
        }
        time_at(self.mtime)
    }

    /// For a file that was moved to where a later mtime has been.
    pub fn advance_mtime(&mut self, mtime: SystemTime) {
        self.mtime = self.mtime.max(seconds(mtime));
    }

    pub fn is_dirty(&self) -> bool {
        self.dirty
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
        let end = offset.saturating_add(bytes.len() as u64);
        let written = within_limit(end).and_then(|()| self.file.file.write_all_at(bytes, offset));
        match written {
            Ok(()) => {
                self.file.size.fetch_max(end, Ordering::Release);
                self.torn_at = self.torn_at.filter(|torn| !(offset..end).contains(torn));
                self.note_change();
            }
            Err(_) => {
                // The caller is told that none of it was written.
                let _ = self.file.file.set_len(self.file.size());
                self.mark_torn(offset);
            }
        }
        written.at(&self.file.path)
    }

    pub fn set_size(&mut self, size: u64) -> Result<()> {
        within_limit(size)
            .and_then(|()| self.file.file.set_len(size))
            .at(&self.file.path)?;
        self.file.size.store(size, Ordering::Release);
        self.torn_at = self.torn_at.filter(|&torn| torn < size);
        self.note_change();
        Ok(())
    }

    /// The mtime moves when writing starts, and again when it ends if it was seen in between.
    /// Moving it at each write would carry it hours ahead.
    fn note_change(&mut self) {
        if !self.dirty {
            (self.mtime, self.dirty, self.seen) = (tick(self.mtime), true, Seen::No);
        } else if self.seen == Seen::AsItIs {
            self.seen = Seen::Outdated;
        }
        self.edits.fetch_add(1, Ordering::Release);
    }

    /// Puts the bytes on disk, ahead of the record that refers to them.
    pub fn sync(&mut self) -> Result<()> {
        if self.seen == Seen::Outdated {
            (self.mtime, self.seen) = (tick(self.mtime), Seen::No);
        }
        self.file.file.sync_data().at(&self.file.path)
    }

    pub fn mark_saved(&mut self) {
        self.dirty = false;
    }
}

/// What could not be read back is not taken.
fn within_limit(size: u64) -> std::io::Result<()> {
    if size > limits::INFLATED_BYTES {
        Err(rustix::io::Errno::FBIG.into())
    } else {
        Ok(())
    }
}

/// Copies up to `limit` bytes of `content` into `file`, and returns how many it copied.
pub(super) fn fill(mut file: &File, content: &dyn Blob, limit: u64) -> std::io::Result<u64> {
    std::io::copy(&mut store::decode::buffered(content).take(limit), &mut file)
}

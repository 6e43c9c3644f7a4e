//! What a stage knows of its package, and what it holds while it is the writer.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;

use super::area::Area;
use super::changes::{Change, Changes};
use super::journal::{Header, Journal, Record};
use super::overlay::Overlay;
use super::{At, Result, draft};
use crate::open;
use crate::source::{Blob, Source};

pub struct Books {
    /// The package that the edits apply to, if it is a local file.
    pub base_path: Option<PathBuf>,
    /// Where a commit writes, if not there.
    pub output: Option<PathBuf>,
    /// A commit keeps the file that it replaces.
    pub backup: bool,
    /// The edits were staged for other content than the base has now.
    pub outdated: bool,
    /// The latest mtime shown before a discard, which the next edit must still pass.
    pub mtime_floor: u64,
    /// Present while we hold the lock.
    pub writer: Option<Writer>,
}

pub struct Writer {
    pub area: Arc<Area>,
    /// Keeps out a writer that stages somewhere else.
    pub package_lock: Option<File>,
    pub journal: Journal,
    /// What the journal says. It lacks the drafts that were never closed or synced, so that a
    /// crash halfway through rewriting a file leaves the version before.
    pub recorded: Changes,
    pub next_id: u64,
    /// Data files to remove once the records that replace them are on disk.
    pub garbage: Vec<u64>,
}

impl Books {
    pub fn writer(&mut self) -> &mut Writer {
        self.writer
            .as_mut()
            .expect("the books are handed on only while the lock is held")
    }

    /// Unlocks by name, since readers may keep the descriptors open.
    pub fn release(&mut self) {
        if let Some(writer) = self.writer.take() {
            let _ = writer.package_lock.map(|package| package.unlock());
            writer.area.unlock();
        }
    }

    pub fn target(&self) -> Option<&PathBuf> {
        self.output.as_ref().or(self.base_path.as_ref())
    }

    pub fn replaces_base(&self) -> bool {
        self.base_path.is_some() && self.target() == self.base_path.as_ref()
    }

    pub fn header(&self, base: &dyn Source) -> Header {
        let identity = base.as_package().map(|package| package.identity());
        Header {
            source: base.origin().label.clone(),
            identity,
            output: self.output.clone(),
            backup: self.backup,
        }
    }

    /// Whether the package's path still holds what we opened. A copy or a `touch` changes nothing.
    pub fn base_is_on_disk(&self, base: &dyn Source) -> bool {
        let (Some(path), Some(package)) = (&self.base_path, base.as_package()) else {
            return false;
        };
        let untouched = match (
            path.metadata(),
            package.bytes().as_file().map(File::metadata),
        ) {
            (Ok(named), Some(Ok(held))) => {
                (
                    named.dev(),
                    named.ino(),
                    named.size(),
                    named.modified().ok(),
                ) == (
                    held.dev(),
                    held.ino(),
                    package.bytes().size(),
                    Some(base.origin().mtime),
                )
            }
            _ => false,
        };
        untouched || open::package(path).is_ok_and(|now| now.identity() == package.identity())
    }
}

impl Writer {
    pub fn new_data(&mut self, content: Option<&dyn Blob>) -> Result<(u64, File)> {
        let id = self.next_id;
        self.next_id += 1;
        let file = self.area.create_data(id)?;
        if let Some(content) = content {
            draft::fill(&file, content, u64::MAX)
                .at(self.area.data_path(id))
                .inspect_err(|_| self.area.remove_data(id))?;
        }
        Ok((id, file))
    }

    /// How many leading bytes of a data file a recovery would use. They must never change.
    pub fn saved_bytes(&self, id: u64) -> u64 {
        if self.recorded.refers_to(id) {
            self.recorded.size_of(id).unwrap_or(u64::MAX)
        } else if self.garbage.contains(&id) {
            u64::MAX
        } else {
            0
        }
    }

    /// Writes `recorded` to the journal, and then shows `shown`.
    pub fn record(
        &mut self,
        overlay: &Overlay,
        recorded: Vec<Change>,
        shown: &[Change],
    ) -> Result<()> {
        let record = Record::Changes(recorded);
        self.journal.append(&record).at(self.area.path())?;
        let displaced: Vec<u64> = record
            .changes()
            .iter()
            .filter_map(|change| self.recorded.apply(change))
            .collect();
        self.show(overlay, shown);
        self.collect(&overlay.layers.read().changes, displaced);
        Ok(())
    }

    pub fn show(&mut self, overlay: &Overlay, changes: &[Change]) {
        let shown = &mut overlay.layers.write().changes;
        let displaced = changes
            .iter()
            .filter_map(|change| shown.apply(change))
            .collect();
        self.collect(shown, displaced);
        overlay.note_edit();
    }

    fn collect(&mut self, shown: &Changes, displaced: Vec<u64>) {
        self.garbage.extend(
            displaced
                .into_iter()
                .filter(|&id| !shown.refers_to(id) && !self.recorded.refers_to(id)),
        );
    }

    pub fn sync(&mut self) -> Result<()> {
        self.journal.sync().at(self.area.path())?;
        self.garbage
            .drain(..)
            .for_each(|id| self.area.remove_data(id));
        Ok(())
    }
}

//! What a stage knows about its package, and what it holds while it has the lock.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;

use rustix::fs::OFlags;

use super::area::{CREATE, StagingArea, try_flock};
use super::changes::{Change, Changes};
use super::data_file::DataFile;
use super::error::{ReadOnly, Result};
use super::journal::{Header, Journal, Record};
use super::overlay::{Overlay, OverlayState};
use crate::open;
use crate::pack::At;
use crate::source::{Blob, Source};

/// The part of a stage that edits and commits change, under the stage's mutex.
pub struct StageState {
    /// The package that the edits apply to, if it is a local file.
    pub base_path: Option<PathBuf>,
    /// Where a commit writes, if not over that package.
    pub output: Option<PathBuf>,
    /// Whether a commit keeps the file that it replaces.
    pub backup: bool,
    /// Whether the edits were staged for other content than the package has now.
    pub is_outdated: bool,
    /// The recorder exists while this process holds the lock.
    pub recorder: Option<Recorder>,
}

impl StageState {
    pub fn recorder(&mut self) -> &mut Recorder {
        (self.recorder.as_mut()).expect("the state is handed on only while the lock is held")
    }

    /// Unlocks the package and the area explicitly, since readers may keep their descriptors open.
    pub fn release(&mut self) {
        if let Some(recorder) = self.recorder.take() {
            let _ = recorder.package_lock.map(|package| package.unlock());
            recorder.area.unlock();
        }
    }

    /// Locks the package itself, if a commit would replace it.
    pub fn lock_package(&self) -> Result<Option<File>> {
        let (Some(path), None) = (&self.base_path, &self.output) else {
            return Ok(None);
        };
        let file = File::open(path).at(path)?;
        match try_flock(&file).at(path)? {
            true => Ok(Some(file)),
            false => Err(ReadOnly::Locked(path.clone(), None).into()),
        }
    }

    /// Returns the file that a commit writes.
    pub fn target(&self) -> Option<&PathBuf> {
        self.output.as_ref().or(self.base_path.as_ref())
    }

    /// Returns `base` with the recorded changes over it.
    pub fn shown_over(&self, base: Arc<dyn Source>) -> OverlayState {
        let mut shown = OverlayState::unedited(base);
        if let Some(recorder) = &self.recorder {
            (shown.changes, shown.area) = (recorder.recorded.clone(), Some(recorder.area.clone()));
        }
        shown
    }

    /// Makes the header of a journal of edits to `base`.
    pub fn header(&self, base: &dyn Source) -> Header {
        Header {
            source: base.origin().label.clone(),
            identity: base.as_package().map(|package| package.identity()),
            output: self.output.clone(),
            backup: self.backup,
        }
    }

    /// Whether writing `target` would overwrite a package that someone else has put in the place of
    /// `base`. A copy or a `touch` of the same content is no conflict.
    pub fn is_in_conflict(&self, target: Option<&PathBuf>, base: &dyn Source) -> bool {
        let path = target.filter(|_| target == self.base_path.as_ref());
        let (Some(path), Some(package)) = (path, base.as_package()) else {
            return false;
        };
        let held = package.bytes().as_file().and_then(|it| it.metadata().ok());
        let is_untouched = (path.metadata().ok().zip(held)).is_some_and(|(named, held)| {
            (named.dev(), named.ino()) == (held.dev(), held.ino())
                && named.size() == package.bytes().size()
                && named.modified().ok() == Some(base.origin().mtime)
        });
        let is_same = || open::package(path).is_ok_and(|it| it.identity() == package.identity());
        self.is_outdated || !(is_untouched || is_same())
    }
}

/// The most empty data files that are made ahead, so that their names share one sync.
const SPARE_FILES: u64 = 64;

/// Writes data files and journal records into a locked staging area.
pub struct Recorder {
    pub area: Arc<StagingArea>,
    /// This lock keeps out a writer that stages somewhere else.
    pub package_lock: Option<File>,
    pub journal: Journal,
    /// What the journal says. It lacks the drafts that were never closed or synced, so that a
    /// crash halfway through rewriting a file leaves the version before.
    pub recorded: Changes,
    next_id: u64,
    /// The names of the data files below this number are on disk. Those from `next_id` on are empty.
    named_below: u64,
    /// How often new names have been synced. A few saves get no spare files.
    name_syncs: u64,
    /// These data files are removed once the records that replace them are on disk.
    pub garbage: Vec<u64>,
}

impl Recorder {
    /// Takes over an area whose journal says `recorded`, and drops the data that it does not count.
    pub fn new(
        area: Arc<StagingArea>,
        package_lock: Option<File>,
        journal: Journal,
        recorded: Changes,
    ) -> Result<Self> {
        let mut recorder = Self {
            area,
            package_lock,
            journal,
            recorded,
            next_id: 1,
            named_below: 0,
            name_syncs: 0,
            garbage: Vec::new(),
        };
        recorder.drop_unrecorded_data().map(|()| recorder)
    }

    /// Removes the data files that the journal does not name, and the unsaved tails of the others.
    pub fn drop_unrecorded_data(&mut self) -> Result<()> {
        for id in self.area.data_files()? {
            self.next_id = self.next_id.max(id.saturating_add(1));
            match self.recorded.size_of(id) {
                None => self.garbage.push(id),
                Some(saved) if saved < self.area.open_data(id, OFlags::RDONLY)?.size() => {
                    self.area.open_data(id, OFlags::RDWR)?.set_size(saved)?;
                }
                Some(_) => {}
            }
        }
        self.sync()
    }

    /// Makes a data file with up to `limit` bytes of `content`.
    pub fn new_data(&mut self, content: &dyn Blob, limit: u64) -> Result<DataFile> {
        let id = self.next_id;
        self.next_id += 1;
        let is_spare = id < self.named_below;
        let data = (self.area).open_data(id, if is_spare { OFlags::RDWR } else { CREATE })?;
        Ok((data.fill(content, limit)).inspect_err(|_| self.area.remove_data(id))?)
    }

    /// Returns how many leading bytes of a data file a recovery would use. They must never change.
    pub fn saved_bytes(&self, id: u64) -> u64 {
        match self.recorded.size_of(id) {
            Some(saved) => saved,
            // The record that replaces this file may not be on disk yet.
            None if self.garbage.contains(&id) => u64::MAX,
            None => 0,
        }
    }

    /// Puts the names of all data files on disk, and those of some spare ones for the next saves.
    fn sync_names(&mut self) -> Result<()> {
        let first = self.next_id.max(self.named_below);
        let wanted = first..first.saturating_add((self.name_syncs / 2).min(SPARE_FILES));
        let made = wanted.take_while(|&id| self.area.open_data(id, CREATE).is_ok());
        let end = first + made.count() as u64;
        (self.area.sync())
            .inspect_err(|_| (first..end).for_each(|id| self.area.remove_data(id)))?;
        (self.named_below, self.name_syncs) = (end, self.name_syncs + 1);
        Ok(())
    }

    /// Syncs the data that `recorded` names, unless it is `synced`. Then it writes `recorded` to the
    /// journal, and shows `shown`.
    pub fn record(
        &mut self,
        overlay: &Overlay,
        recorded: Vec<Change>,
        shown: &[Change],
        synced: &[u64],
    ) -> Result<()> {
        let (mut unsynced, mut has_new_file) = (Vec::new(), false);
        for (id, size) in recorded.iter().filter_map(Change::data_file) {
            unsynced.extend((size != self.saved_bytes(id) && !synced.contains(&id)).then_some(id));
            has_new_file |= id >= self.named_below && !self.recorded.refers_to(id);
        }
        self.area.sync_data(&unsynced)?;
        if has_new_file {
            self.sync_names()?;
        }
        let record = Record::Changes(recorded);
        self.journal.append(&record).at(&self.area.path)?;
        let displaced = self.recorded.apply(record.changes());
        self.show(overlay, shown, displaced);
        Ok(())
    }

    /// Applies changes to the overlay alone. `displaced` are data files that may be unused by now.
    pub fn show(&mut self, overlay: &Overlay, changes: &[Change], mut displaced: Vec<u64>) {
        let shown = &mut overlay.state.write().changes;
        displaced.extend(shown.apply(changes));
        displaced.retain(|&id| !shown.refers_to(id) && !self.recorded.refers_to(id));
        self.garbage.extend(displaced);
        overlay.log.lock().note_changes(changes);
    }

    /// Puts the journal on disk, and then removes the data files that it no longer names.
    pub fn sync(&mut self) -> Result<()> {
        self.journal.sync().at(&self.area.path)?;
        (self.garbage.drain(..)).for_each(|id| self.area.remove_data(id));
        Ok(())
    }
}

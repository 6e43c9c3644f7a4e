//! The edits of one source: taking the lock, resuming what is staged, and recording more.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use rustix::fs::OFlags;

use super::area::StagingArea;
use super::batch::Batch;
use super::changes::{Change, Changes, Data, StagedFile};
use super::draft::Draft;
use super::error::{ReadOnly, Result};
use super::mtime::{next_after, seconds};
use super::overlay::Overlay;
use super::paths::StagingPaths;
use super::plan::{Edit, Plan};
use super::state::{Recorder, StageState};
use crate::open;
use crate::source::{Blob, Form, Gzip, Source};

/// The staged edits of one source. It takes the lock at the first edit, and lets go of it after a
/// commit or a discard.
pub struct Stage {
    pub(super) overlay: Arc<Overlay>,
    pub(super) state: Mutex<StageState>,
    pub paths: StagingPaths,
    mount_point: Option<String>,
}

impl Stage {
    /// Resumes any edits that are staged. It fails with [`ReadOnly`] if another process has
    /// the lock.
    pub fn open(
        mut base: Arc<dyn Source>,
        paths: StagingPaths,
        mount_point: Option<&Path>,
    ) -> Result<Self> {
        let mount_point = mount_point.map(|path| path.display().to_string());
        let mut state = StageState {
            base_path: paths.local.clone().filter(|_| base.as_package().is_some()),
            output: paths.output.clone(),
            backup: paths.backup,
            is_outdated: false,
            recorder: None,
        };
        if let Some((area, contents)) = paths.recover(mount_point.as_deref())? {
            let header = contents.header;
            if let Some(output) = header.output.as_ref().filter(|it| header.has_source(it)) {
                // An earlier commit made the output, and these edits came after it.
                base = Arc::new(open::package(output)?);
                state.base_path = header.output.clone();
            }
            let now = state.header(&*base);
            state.is_outdated = header.identity != now.identity;
            if header.source != now.source && (now.identity.is_none() || state.is_outdated) {
                return Err(ReadOnly::OtherSource(paths.area, header.source).into());
            }
            state.backup |= header.backup;
            state.output = state.output.or(header.output);
            let mut changes = Changes::default();
            for record in &contents.records {
                changes.apply(record.changes());
            }
            let (lock, journal) = (state.lock_package()?, area.resume_journal(contents.length)?);
            state.recorder = Some(Recorder::new(Arc::new(area), lock, journal, changes)?);
        } else {
            state.lock_package()?;
        }
        Ok(Self {
            overlay: Arc::new(Overlay::new(state.shown_over(base))),
            state: Mutex::new(state),
            paths,
            mount_point,
        })
    }

    /// Returns the source with the edits over it.
    pub fn overlay(&self) -> Arc<dyn Source> {
        self.overlay.clone()
    }

    /// Returns the source without the edits. After a commit it is the new package.
    pub fn base(&self) -> Arc<dyn Source> {
        self.overlay.state.read().base.clone()
    }

    /// Counts the edits, commits and discards so far.
    pub fn edit_count(&self) -> u64 {
        self.overlay.log.lock().latest.number
    }

    /// Says whether an entry shows a draft that is still being written.
    pub fn is_unsaved(&self, name: &str) -> bool {
        let shown = self.overlay.state.read();
        let is_draft = |it: &StagedFile| it.size.is_none() && matches!(it.data, Data::File(_));
        shown.changes.file(name).is_some_and(is_draft)
    }

    /// Returns the path to give `slpkfs commit` or `discard` for these edits, for use in advice.
    pub(super) fn subject(&self) -> String {
        (self.mount_point.clone()).unwrap_or_else(|| self.base().origin().label.clone())
    }

    /// Returns the file that a commit writes.
    pub fn target(&self) -> Option<PathBuf> {
        self.state.lock().target().cloned()
    }

    /// Whether a commit writes somewhere else than over the package that the edits apply to.
    pub fn has_output(&self) -> bool {
        let state = self.state.lock();
        state.target() != state.base_path.as_ref()
    }

    pub fn keeps_backup(&self) -> bool {
        self.state.lock().backup
    }

    /// Whether a commit would overwrite what someone else has put in the package's place.
    pub fn is_in_conflict(&self) -> bool {
        let state = self.state.lock();
        state.is_in_conflict(state.target(), &*self.base())
    }

    /// Returns why a first write would be refused now, though it was allowed at the mount.
    pub fn read_only_reason(&self) -> Option<ReadOnly> {
        if self.state.lock().recorder.is_some() {
            return None;
        }
        let package = self.overlay.origin().label.clone();
        match self.paths.holder() {
            holder @ Some(_) => Some(ReadOnly::Locked(package.into(), holder)),
            None => (self.is_in_conflict()).then_some(ReadOnly::ChangedSinceMount(package)),
        }
    }

    /// Lists what a commit would change.
    pub fn edits(&self) -> Result<Vec<Edit>> {
        let shown = self.overlay.state.read().clone();
        Ok(Plan::new(&shown)?.edits())
    }

    /// Returns the state with a recorder. The first call makes the staging area and locks it.
    fn lock_for_writing(&self) -> Result<MutexGuard<'_, StageState>> {
        let mut state = self.state.lock();
        if state.recorder.is_some() {
            return Ok(state);
        }
        let base = self.base();
        let label = base.origin().label.clone();
        let area = StagingArea::find_or_make(&self.paths.area, self.paths.trusted_owner())?;
        if !area.try_lock(self.mount_point.as_deref())? {
            return Err(ReadOnly::Locked(label.into(), area.holder()).into());
        }
        if area.read_journal()?.is_some() {
            return Err(ReadOnly::StagedSinceMount(label).into());
        }
        let area = Arc::new(area);
        let recorder = state.lock_package().and_then(|lock| {
            if state.is_in_conflict(state.target(), &*base) {
                return Err(ReadOnly::ChangedSinceMount(label).into());
            }
            let journal = area.write_journal(&state.header(&*base), None)?;
            Recorder::new(area.clone(), lock, journal, Changes::default())
        });
        state.recorder = Some(recorder.inspect_err(|_| drop(area.remove()))?);
        self.overlay.state.write().area = Some(area);
        Ok(state)
    }

    /// Starts a set of changes that happen together or not at all.
    pub fn batch(&self) -> Result<Batch<'_>> {
        Ok(Batch::new(&self.overlay, self.lock_for_writing()?))
    }

    /// Makes an entry writable: empty, or with the content that it has in the form `keep`.
    pub fn begin_draft(&self, name: &str, gzip: bool, keep: Option<Form>) -> Result<Draft> {
        let content = keep.map(|form| self.overlay.read(name, form)).transpose()?;
        let was_gzip = content.as_ref().is_some_and(|it| it.gzip != Gzip::No);
        let mut state = self.lock_for_writing()?;
        let recorder = state.recorder();
        let shown = self.overlay.state.read();
        let shown_mtime = content.as_ref().map_or(0, |it| seconds(it.mtime));
        let mtime = next_after(shown.last_mtime(name).max(shown_mtime));
        let staged = shown.changes.file(name).cloned();
        drop(shown);

        // A data file that holds just this content is used again, so that an append copies nothing.
        // The journal must state its size, or the append would change the saved version.
        let (mut draft, gzip) = if let Some(file) = staged
            && let (Data::File(id), Some(form), false) = (file.data, keep, file.gunzip)
            && ((file.gzip && form == Form::Plain) || (!file.gzip && !was_gzip))
            && recorder.saved_bytes(id) != u64::MAX
        {
            let mut draft = Draft::new(recorder.area.open_data(id, OFlags::RDWR)?, mtime);
            draft.torn_at = file.torn_at;
            (draft, file.gzip)
        } else {
            let bytes = content.map_or_else(|| Arc::new(Vec::new()) as _, |it| it.bytes);
            let data = recorder.new_data(&*bytes, u64::MAX)?;
            (Draft::new(data, mtime), gzip || was_gzip)
        };
        draft.log = Some(self.overlay.log.clone());
        self.show(recorder, name, &draft, gzip);
        Ok(draft)
    }

    /// Whether changing a draft at this offset would alter a version that is in the journal.
    pub fn is_saved_at(&self, draft: &Draft, offset: u64) -> bool {
        let is_saved = |recorder: &Recorder| offset < recorder.saved_bytes(draft.data.id);
        offset < draft.data.size() && self.state.lock().recorder.as_ref().is_some_and(is_saved)
    }

    /// Moves the draft of `name`, with its first `kept` bytes, to a data file of its own.
    pub fn copy_draft(&self, name: &str, draft: &mut Draft, kept: u64) -> Result<()> {
        let data = (self.lock_for_writing()?.recorder()).new_data(&*draft.data, kept)?;
        draft.data = Arc::new(data);
        self.show_draft(name, draft)
    }

    /// Shows a draft as the content of `name`, while the journal keeps the version before it.
    pub fn show_draft(&self, name: &str, draft: &Draft) -> Result<()> {
        let mut state = self.lock_for_writing()?;
        let gzip = (self.overlay.state.read().changes.file(name)).is_some_and(|file| file.gzip);
        self.show(state.recorder(), name, draft, gzip);
        Ok(())
    }

    fn show(&self, recorder: &mut Recorder, name: &str, draft: &Draft, gzip: bool) {
        let mut file = draft.as_staged(gzip);
        file.size = None;
        recorder.show(&self.overlay, &[Change::put(name, file)], Vec::new());
    }

    /// Puts every recorded edit on disk.
    pub fn sync(&self) -> Result<()> {
        (self.state.lock().recorder.as_mut()).map_or(Ok(()), Recorder::sync)
    }

    /// Frees the space of removed data files. That takes a sync, which is skipped if there are none.
    pub fn reclaim(&self) -> Result<()> {
        match &mut self.state.lock().recorder {
            Some(recorder) if !recorder.garbage.is_empty() => recorder.sync(),
            _ => Ok(()),
        }
    }

    /// Drops every edit, and lets go of the lock.
    pub fn discard(&self) -> Result<()> {
        let mut state = self.state.lock();
        (state.recorder.iter()).try_for_each(|recorder| recorder.area.remove())?;
        state.release();
        state.is_outdated = false;
        self.overlay.reset(state.shown_over(self.base()));
        Ok(())
    }
}

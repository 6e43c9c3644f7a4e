//! Changes that are recorded together: all of them or none.

use std::collections::HashMap;

use parking_lot::MutexGuard;

use super::changes::{Change, Data, Staged, StagedFile};
use super::draft::Draft;
use super::error::Result;
use super::mtime::next_after;
use super::overlay::{self, Overlay};
use super::state::StageState;
use crate::format::gzip::has_magic;
use crate::source::{self, Blob, Form, Kind};

/// Any number of changes that become one journal record. Until [`Batch::apply`], the overlay shows
/// the state before them, and other edits wait.
pub struct Batch<'a> {
    overlay: &'a Overlay,
    state: MutexGuard<'a, StageState>,
    /// What the overlay is to show.
    shown: Vec<Change>,
    /// What the journal is to hold. It differs where a file is moved while it is being rewritten.
    recorded: Vec<Change>,
    /// For each file that the batch changes, whether it puts the file rather than removes it.
    files: HashMap<String, bool>,
    /// The data files that the batch has made. They are removed unless it is applied.
    made: Vec<u64>,
    /// The data files whose bytes are on disk already.
    synced: Vec<u64>,
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        let area = &self.state.recorder().area;
        self.made.iter().for_each(|&id| area.remove_data(id));
    }
}

impl<'a> Batch<'a> {
    pub(super) fn new(overlay: &'a Overlay, state: MutexGuard<'a, StageState>) -> Self {
        Self {
            overlay,
            state,
            shown: Vec::new(),
            recorded: Vec::new(),
            files: HashMap::new(),
            made: Vec::new(),
            synced: Vec::new(),
        }
    }

    fn push(&mut self, change: Change) {
        self.recorded.push(change.clone());
        self.shown.push(change);
    }

    fn put(&mut self, name: &str, shown: StagedFile, recorded: StagedFile) {
        self.files.insert(name.to_owned(), true);
        self.shown.push(Change::put(name, shown));
        self.recorded.push(Change::put(name, recorded));
    }

    pub fn puts(&self, name: &str) -> bool {
        self.files.get(name) == Some(&true)
    }

    pub fn removes(&self, name: &str) -> bool {
        self.files.get(name) == Some(&false)
    }

    /// Lists the files and folders that the batch removes.
    pub fn removed(&self) -> impl Iterator<Item = &str> {
        self.shown.iter().filter_map(|change| match change {
            Change::Remove { name, .. } | Change::RemoveFolder { name } => Some(name.as_str()),
            _ => None,
        })
    }

    pub fn remove(&mut self, name: &str) {
        let (mtime, name) = (self.overlay.state.read().last_mtime(name), name.to_owned());
        self.files.insert(name.clone(), false);
        self.push(Change::Remove { name, mtime });
    }

    pub fn make_folder(&mut self, name: &str) {
        self.push(Change::MakeFolder { name: name.into() });
    }

    /// The folder must be empty once the changes before this one are made.
    pub fn remove_folder(&mut self, name: &str) {
        self.push(Change::RemoveFolder { name: name.into() });
    }

    /// Saves a draft as the entry `name`, which is stored gzipped if `gzip`.
    pub fn put_draft(&mut self, name: &str, gzip: bool, draft: &Draft) {
        self.synced.extend(draft.synced);
        self.put(name, draft.as_staged(gzip), draft.as_staged(gzip));
    }

    /// Writes given bytes as the entry `name`, which is stored gzipped if `gzip`.
    pub fn put_bytes(&mut self, name: &str, gzip: bool, content: &dyn Blob) -> Result<()> {
        let data = self.state.recorder().new_data(content, u64::MAX)?;
        self.made.push(data.id);
        let mtime = next_after(self.overlay.state.read().last_mtime(name));
        let file = StagedFile {
            gzip,
            size: Some(data.size()),
            ..StagedFile::new(Data::File(data.id), mtime)
        };
        self.put(name, file.clone(), file);
        Ok(())
    }

    /// Makes `to`, read in its form, give what `from` gives in its form now. No bytes are copied.
    pub fn copy(
        &mut self,
        (from, from_form): (&str, Form),
        (to, to_form): (&str, Form),
        gzip: bool,
    ) -> Result<()> {
        let overlay = self.overlay.state.read();
        let mtime = next_after(overlay.last_mtime(to));
        let file_of = |staged: Option<&Staged>| match staged {
            Some(Staged::File(file)) => StagedFile {
                mtime,
                ..file.clone()
            },
            _ => StagedFile::new(Data::Entry(from.to_owned()), mtime),
        };
        let last_saved = self.state.recorder().recorded.get(from, Kind::File);
        let (mut shown, saved) = (
            file_of(overlay.changes.get(from, Kind::File)),
            file_of(last_saved),
        );
        let moves_saved = shown != saved
            && last_saved != Some(&Staged::Gone)
            && match overlay.data(&saved.data) {
                Err(source::Error::Damaged(_)) => false,
                data => saved.size.unwrap_or(data?.size()) > 0,
            };
        if shown != saved && !moves_saved {
            // Programs rename a new file into place before they close it, so it counts as it is.
            shown.size = Some(overlay.data(&shown.data)?.size());
        }
        drop(overlay);

        let shown = self.convert(from, shown, (from_form, to_form), gzip)?;
        let mut recorded = shown.clone();
        if moves_saved {
            // The file is being rewritten, so the journal moves its last saved version.
            recorded = self.convert(from, saved, (from_form, to_form), gzip)?;
            let content = self.overlay.state.read().content(from, &recorded);
            let is_gzip = content
                .and_then(|it| it.head(3))
                .is_ok_and(|it| has_magic(&it));
            recorded.gzip |= to_form == Form::Plain && is_gzip;
        }
        self.put(to, shown, recorded);
        Ok(())
    }

    /// Makes `file` give in the second form what it now gives in the first.
    fn convert(
        &mut self,
        name: &str,
        mut file: StagedFile,
        forms: (Form, Form),
        gzip: bool,
    ) -> Result<StagedFile> {
        let data = |file: &StagedFile| self.overlay.state.read().data(&file.data);
        match forms {
            (Form::Stored, Form::Stored) => {}
            (Form::Plain, _) => (file.gunzip, file.gzip) = (file.gunzip || !file.gzip, gzip),
            (Form::Stored, Form::Plain) if !file.gzip => file.gzip = gzip,
            (Form::Stored, Form::Plain) => {
                let stored = overlay::stored(name, &file, data(&file)?)?;
                let copy = self.state.recorder().new_data(&*stored, u64::MAX)?;
                (file.data, file.size) = (Data::File(copy.id), Some(stored.size()));
                (file.gunzip, file.gzip) = (false, gzip);
            }
        }
        // Data that a draft may still be writing is taken as it is, unless it is gzip already.
        if let (Data::File(_), true) = (&file.data, file.gunzip) {
            file.gunzip = has_magic(&data(&file)?.head(3)?);
        }
        Ok(file)
    }

    /// Records the changes and shows them. `Stage::sync` makes them survive a power cut.
    pub fn apply(mut self) -> Result<()> {
        let recorded = std::mem::take(&mut self.recorded);
        (self.state.recorder()).record(self.overlay, recorded, &self.shown, &self.synced)?;
        self.made.clear();
        Ok(())
    }
}

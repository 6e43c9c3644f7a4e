//! Changes that are recorded together: all of them or none.

use std::collections::HashMap;

use parking_lot::MutexGuard;
use rustix::fs::OFlags;

use super::books::Books;
use super::changes::{Change, Data, StagedFile, State};
use super::overlay::{self, Overlay};
use super::{At, Draft, Result, tick};
use crate::format::gzip::has_magic;
use crate::source::{self, Form, Kind};

/// Until it is applied, the overlay shows the state before it.
pub struct Batch<'a> {
    overlay: &'a Overlay,
    books: MutexGuard<'a, Books>,
    /// What the overlay is to show.
    changes: Vec<Change>,
    /// What the journal is to hold. It differs where a file is moved while it is being rewritten.
    recorded: Vec<Change>,
    /// For each file that it changes, whether that is by putting it rather than removing it.
    files: HashMap<String, bool>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(overlay: &'a Overlay, books: MutexGuard<'a, Books>) -> Self {
        Self {
            overlay,
            books,
            changes: Vec::new(),
            files: HashMap::new(),
            recorded: Vec::new(),
        }
    }

    fn push(&mut self, change: Change) {
        if let Change::Put { name, .. } | Change::Remove { name, .. } = &change {
            self.files
                .insert(name.clone(), matches!(change, Change::Put { .. }));
        }
        self.recorded.push(change.clone());
        self.changes.push(change);
    }

    fn put(&mut self, name: &str, shown: StagedFile, recorded: StagedFile) {
        let put = |file| Change::Put {
            name: name.to_owned(),
            file,
        };
        self.files.insert(name.to_owned(), true);
        self.changes.push(put(shown));
        self.recorded.push(put(recorded));
    }

    pub fn puts(&self, name: &str) -> bool {
        self.files.get(name) == Some(&true)
    }

    pub fn removes(&self, name: &str) -> bool {
        self.files.get(name) == Some(&false)
    }

    /// The files and folders that it removes.
    pub fn removed(&self) -> impl Iterator<Item = &str> {
        let removals = self
            .changes
            .iter()
            .filter(|change| matches!(change, Change::Remove { .. } | Change::RemoveFolder { .. }));
        removals.map(Change::name)
    }

    pub fn remove(&mut self, name: &str) {
        let mtime = self.overlay.layers.read().last_mtime(name);
        self.push(Change::Remove {
            name: name.to_owned(),
            mtime,
        });
    }

    pub fn make_folder(&mut self, name: &str) {
        self.push(Change::MakeFolder {
            name: name.to_owned(),
        });
    }

    /// It must be empty once the changes before this one are made.
    pub fn remove_folder(&mut self, name: &str) {
        self.push(Change::RemoveFolder {
            name: name.to_owned(),
        });
    }

    /// Makes `to`, read in its form, give what `from` gives in its form now.
    pub fn copy(
        &mut self,
        (from, from_form): (&str, Form),
        (to, to_form): (&str, Form),
        gzip: bool,
    ) -> Result<()> {
        let layers = self.overlay.layers.read();
        let mtime = tick(layers.last_mtime(to).max(self.books.mtime_floor));
        let shown_state = layers.changes.state(from, Kind::File).cloned();
        drop(layers);
        let saved_state = self
            .books
            .writer()
            .recorded
            .state(from, Kind::File)
            .cloned();
        let file_of = |state: &Option<State>| match state {
            Some(State::File(file)) => StagedFile {
                mtime,
                ..file.clone()
            },
            _ => StagedFile {
                data: Data::Entry(from.to_owned()),
                gunzip: false,
                gzip: false,
                mtime,
                size: None,
                torn_at: None,
            },
        };
        let forms = (from_form, to_form);
        let mut shown = self.convert(from, file_of(&shown_state), forms, gzip)?;
        let saved = file_of(&saved_state);
        let recorded = if shown_state == saved_state {
            shown.clone()
        } else if saved_state != Some(State::Gone) && self.has_bytes(&saved)? {
            // The file is being rewritten, so the journal moves its last saved version.
            let mut saved = self.convert(from, saved, forms, gzip)?;
            let data = self.overlay.layers.read().data(&saved.data)?;
            let head = overlay::content(from, &saved, data).and_then(|it| it.head(3));
            saved.gzip |= to_form == Form::Plain && head.is_ok_and(|head| has_magic(&head));
            saved
        } else {
            // Programs rename a new file into place before they close it, so it counts as it is.
            shown.size = Some(self.overlay.layers.read().data(&shown.data)?.size());
            shown.clone()
        };
        self.put(to, shown, recorded);
        Ok(())
    }

    /// Whether a saved version exists and is not empty.
    fn has_bytes(&self, file: &StagedFile) -> Result<bool> {
        match self.overlay.layers.read().data(&file.data) {
            Err(source::Error::Damaged(_)) => Ok(false),
            data => Ok(file.size.unwrap_or(data?.size()) > 0),
        }
    }

    /// Makes `file` give in the second form what it now gives in the first.
    fn convert(
        &mut self,
        name: &str,
        mut file: StagedFile,
        forms: (Form, Form),
        gzip: bool,
    ) -> Result<StagedFile> {
        match forms {
            (Form::Stored, Form::Stored) => {}
            (Form::Plain, _) => (file.gunzip, file.gzip) = (file.gunzip || !file.gzip, gzip),
            (Form::Stored, Form::Plain) if !file.gzip => file.gzip = gzip,
            (Form::Stored, Form::Plain) => {
                let data = self.overlay.layers.read().data(&file.data)?;
                let stored = overlay::stored(name, &file, data)?;
                let (id, _) = self.books.writer().new_data(Some(&*stored))?;
                file = StagedFile {
                    data: Data::File(id),
                    gunzip: false,
                    gzip,
                    size: Some(stored.size()),
                    ..file
                };
            }
        }
        // Data that a draft may still be writing is taken as it is, unless it is gzip already.
        if let (Data::File(_), true) = (&file.data, file.gunzip) {
            file.gunzip = has_magic(&self.overlay.layers.read().data(&file.data)?.head(3)?);
        }
        Ok(file)
    }

    pub fn put_draft(&mut self, name: &str, gzip: bool, draft: &Draft) {
        self.put(name, draft.as_staged(gzip), draft.as_staged(gzip));
    }

    /// Syncs the data that the changes name, and then records and shows them.
    pub fn apply(mut self) -> Result<()> {
        let writer = self.books.writer();
        let mut has_new_file = false;
        for change in &self.recorded {
            if let Change::Put { file, .. } = change
                && let Data::File(id) = file.data
            {
                if file.size.unwrap_or(u64::MAX) != writer.saved_bytes(id) {
                    let data = writer.area.open_data(id, OFlags::RDONLY);
                    data.and_then(|data| data.sync_data())
                        .at(writer.area.data_path(id))?;
                }
                has_new_file |= !writer.recorded.refers_to(id);
            }
        }
        if has_new_file {
            writer.area.sync()?;
        }
        writer.record(self.overlay, self.recorded, &self.changes)
    }
}

//! Changes that are recorded together: all of them or none.

use std::collections::HashMap;

use parking_lot::MutexGuard;
use rustix::fs::OFlags;

use super::books::Books;
use super::changes::{Change, Data, StagedFile, State};
use super::overlay::Overlay;
use super::{At, Draft, Result, tick};
use crate::source::{Form, Kind, Source};

/// Until it is applied, the overlay shows the state before it.
pub struct Batch<'a> {
    overlay: &'a Overlay,
    books: MutexGuard<'a, Books>,
    changes: Vec<Change>,
    /// For each file that it changes, whether that is by putting it rather than removing it.
    files: HashMap<String, bool>,
    /// It is only shown, and not written to the journal.
    provisional: bool,
}

impl<'a> Batch<'a> {
    pub(super) fn new(overlay: &'a Overlay, books: MutexGuard<'a, Books>) -> Self {
        Self {
            overlay,
            books,
            changes: Vec::new(),
            files: HashMap::new(),
            provisional: false,
        }
    }

    fn push(&mut self, change: Change) {
        if let Change::Put { name, .. } | Change::Remove { name, .. } = &change {
            self.files
                .insert(name.clone(), matches!(change, Change::Put { .. }));
        }
        self.changes.push(change);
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
        let mut file = match layers.changes.state(from, Kind::File) {
            Some(State::File(file)) => StagedFile {
                mtime,
                ..file.clone()
            },
            _ => StagedFile {
                data: Data::Entry(from.to_owned()),
                gunzip: false,
                gzip: false,
                mtime,
                torn_at: None,
            },
        };
        drop(layers);
        match (from_form, to_form) {
            (Form::Stored, Form::Stored) => {}
            (Form::Plain, _) => (file.gunzip, file.gzip) = (file.gunzip || !file.gzip, gzip),
            (Form::Stored, Form::Plain) if !file.gzip => file.gzip = gzip,
            (Form::Stored, Form::Plain) => {
                let stored = self.overlay.read(from, Form::Stored)?.bytes;
                let (id, _) = self.books.writer().new_data(Some(&*stored))?;
                file = StagedFile {
                    data: Data::File(id),
                    gunzip: false,
                    gzip,
                    ..file
                };
            }
        }
        // Data that a draft may still be writing is taken as it is, unless it is gzip already.
        if let (Data::File(_), true) = (&file.data, file.gunzip) {
            file.gunzip = crate::format::gzip::has_magic(
                &self.overlay.layers.read().data(&file.data)?.head(3)?,
            );
        }
        self.push(Change::Put {
            name: to.to_owned(),
            file,
        });
        Ok(())
    }

    /// A draft that a failed write has torn is only shown, so that the journal keeps the whole
    /// version before it.
    pub fn put_draft(&mut self, name: &str, gzip: bool, draft: &Draft) {
        let file = StagedFile {
            data: Data::File(draft.id),
            gunzip: false,
            gzip,
            mtime: draft.mtime,
            torn_at: draft.torn_at,
        };
        self.provisional =
            draft.torn_at.is_some() && !self.books.writer().recorded.refers_to(draft.id);
        self.push(Change::Put {
            name: name.to_owned(),
            file,
        });
    }

    pub fn apply(mut self) -> Result<()> {
        let writer = self.books.writer();
        if self.provisional {
            writer.show(self.overlay, &self.changes);
            return Ok(());
        }
        let mut has_new_data = false;
        for change in &self.changes {
            if let Change::Put {
                file:
                    StagedFile {
                        data: Data::File(id),
                        ..
                    },
                ..
            } = change
                && !writer.recorded.refers_to(*id)
            {
                let data = writer.area.open_data(*id, OFlags::RDONLY);
                data.and_then(|data| data.sync_data())
                    .at(writer.area.data_path(*id))?;
                has_new_data = true;
            }
        }
        if has_new_data {
            writer.area.sync()?;
        }
        writer.record(self.overlay, self.changes)
    }
}

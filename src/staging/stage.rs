//! The edits of one source: taking the lock, resuming what is staged, and recording more.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use rustix::fs::OFlags;

use super::area::{Area, Holder, try_flock};
use super::books::{Books, Writer};
use super::changes::{Change, Changes, Data, StagedFile, State};
use super::draft::Draft;
use super::journal::{Parsed, Record};
use super::overlay::{Layers, Overlay};
use super::plan::{Edit, Plan};
use super::{At, Batch, Error, Place, Result, tick};
use crate::format::gzip;
use crate::open;
use crate::source::{self, Form, Kind, Source};

pub struct Stage {
    pub(super) overlay: Arc<Overlay>,
    pub(super) place: Place,
    holder: Holder,
    pub(super) books: Mutex<Books>,
}

impl Stage {
    /// Takes the lock now only if edits are staged. Fails with [`Error::Locked`] if another has it.
    pub fn open(base: Arc<dyn Source>, place: Place, mount_point: Option<&Path>) -> Result<Self> {
        let holder = Holder::this_process(mount_point);
        let books = Books {
            base_path: place.local.clone().filter(|_| base.as_package().is_some()),
            output: place.output.clone(),
            outdated: false,
            backup: place.backup,
            mtime_floor: 0,
            writer: None,
        };
        let layers = Layers {
            base,
            changes: Changes::default(),
            area: None,
        };
        let mut stage = Self {
            overlay: Arc::new(Overlay::new(layers)),
            place,
            holder,
            books: Mutex::new(books),
        };
        if let Some((area, parsed)) = stage.place.recover(&stage.holder)? {
            stage.resume(area, parsed)?;
        } else {
            stage.lock_package(&stage.books.lock())?;
        }
        Ok(stage)
    }

    fn resume(&mut self, area: Area, parsed: Parsed) -> Result<()> {
        let Parsed {
            header,
            records,
            length,
        } = parsed;
        let mut layers = self.overlay.layers.read().clone();
        let mut books = self.books.lock();
        if let Some(output) = header.output.as_ref().filter(|output| header.names(output)) {
            // An earlier commit made the output, and these edits came after it.
            layers.base = Arc::new(open::package(output)?);
            books.base_path = header.output.clone();
        }
        let identity = layers.base.as_package().map(|package| package.identity());
        let label = &layers.base.origin().label;
        if header.source != *label && (identity.is_none() || header.identity != identity) {
            return Err(self.place.of_another_source(&header));
        }
        books.backup |= header.backup;
        books.outdated = header.identity != identity;
        books.output = books.output.take().or(header.output);

        for change in records.iter().flat_map(Record::changes) {
            layers.changes.apply(change);
        }
        let (used, unused): (Vec<u64>, Vec<u64>) = area
            .data_files()?
            .into_iter()
            .partition(|&id| layers.changes.refers_to(id));
        for &id in &used {
            if let Some(saved) = layers.changes.size_of(id) {
                area.drop_unsaved_tail(id, saved)?;
            }
        }
        let area = Arc::new(area);
        let mut writer = Writer {
            package_lock: self.lock_package(&books)?,
            journal: area.resume_journal(length)?,
            recorded: layers.changes.clone(),
            next_id: used
                .iter()
                .chain(&unused)
                .max()
                .map_or(1, |last| last.saturating_add(1)),
            garbage: unused,
            area: area.clone(),
        };
        writer.sync()?;
        books.writer = Some(writer);
        drop(books);
        self.overlay = Arc::new(Overlay::new(Layers {
            area: Some(area),
            ..layers
        }));
        Ok(())
    }

    fn lock_package(&self, books: &Books) -> Result<Option<File>> {
        let Some(path) = books.base_path.as_ref().filter(|_| books.output.is_none()) else {
            return Ok(None);
        };
        let file = File::open(path).at(path)?;
        if try_flock(&file).at(path)? {
            Ok(Some(file))
        } else {
            Err(Error::Locked {
                package: path.display().to_string(),
                holder: None,
            })
        }
    }

    /// The source with the edits over it.
    /// Counts the edits, commits and discards so far.
    pub fn edit_count(&self) -> u64 {
        self.overlay
            .edits
            .load(std::sync::atomic::Ordering::Acquire)
    }

    pub fn overlay(&self) -> Arc<dyn Source> {
        self.overlay.clone()
    }

    /// The source without the edits. After a commit it is the new package.
    pub fn base(&self) -> Arc<dyn Source> {
        self.overlay.layers.read().base.clone()
    }

    pub fn place(&self) -> &Place {
        &self.place
    }

    pub(super) fn mount_point(&self) -> Option<&str> {
        self.holder.mount_point.as_deref()
    }

    /// The file that a commit writes.
    pub fn target(&self) -> Option<PathBuf> {
        self.books.lock().target().cloned()
    }

    /// Whether a commit writes somewhere else than over the package that the edits apply to.
    pub fn has_output(&self) -> bool {
        let books = self.books.lock();
        books.target() != books.base_path.as_ref()
    }

    pub fn keeps_backup(&self) -> bool {
        self.books.lock().backup
    }

    /// Whether a commit would overwrite what someone else has put in the package's place.
    pub fn is_in_conflict(&self) -> bool {
        let base = self.overlay.layers.read().base.clone();
        let books = self.books.lock();
        books.replaces_base() && (books.outdated || !books.base_is_on_disk(&*base))
    }

    /// Why a first write would be refused now, though it would not have been at the mount.
    pub fn obstacle(&self) -> Option<Error> {
        if self.books.lock().writer.is_some() {
            return None;
        }
        let package = self.overlay.origin().label.clone();
        match self.place.holder() {
            holder @ Some(_) => Some(Error::Locked { package, holder }),
            None => self.is_in_conflict().then(|| outdated_mount(&package)),
        }
    }

    /// What a commit would change.
    pub fn edits(&self) -> Result<Vec<Edit>> {
        let layers = self.overlay.layers.read().clone();
        Ok(Plan::new(&layers)?.edits())
    }

    /// The books, with the lock taken and the staging area made.
    fn writing(&self) -> Result<MutexGuard<'_, Books>> {
        let mut books = self.books.lock();
        if books.writer.is_none() {
            books.writer = Some(self.start_writing(&books)?);
        }
        Ok(books)
    }

    fn start_writing(&self, books: &Books) -> Result<Writer> {
        let base = self.overlay.layers.read().base.clone();
        let label = &base.origin().label;
        let area = Area::find_or_make(&self.place.area, self.place.trusted_owner())?;
        if !area.try_lock(&self.holder)? {
            return Err(Error::Locked {
                package: label.clone(),
                holder: area.holder(),
            });
        }
        if area.read_journal()?.is_some() {
            return Err(Error::ReadOnly(format!(
                "{label}: another mount has staged edits since this one began; mount it again to see them"
            )));
        }
        let started = area.data_files().and_then(|litter| {
            litter.into_iter().for_each(|id| area.remove_data(id));
            let package_lock = self.lock_package(books)?;
            if books.replaces_base() && !books.base_is_on_disk(&*base) {
                return Err(outdated_mount(label));
            }
            Ok((
                package_lock,
                area.write_journal(&books.header(&*base), None)?,
            ))
        });
        let (package_lock, journal) = started.inspect_err(|_| drop(area.remove()))?;
        let area = Arc::new(area);
        self.overlay.layers.write().area = Some(area.clone());
        Ok(Writer {
            area,
            package_lock,
            journal,
            recorded: Changes::default(),
            next_id: 1,
            garbage: Vec::new(),
        })
    }

    /// Starts a set of changes that happen together or not at all.
    pub fn batch(&self) -> Result<Batch<'_>> {
        Ok(Batch::new(&self.overlay, self.writing()?))
    }

    /// Makes an entry writable: empty, or with the content that it has in the form `keep`.
    pub fn begin_draft(&self, name: &str, gzip: bool, keep: Option<Form>) -> Result<Draft> {
        let content = keep.map(|form| self.overlay.read(name, form)).transpose()?;
        let mut books = self.writing()?;
        let layers = self.overlay.layers.read();
        let shown = content
            .as_ref()
            .map_or(0, |content| super::seconds(content.mtime));
        let mtime = tick(layers.last_mtime(name).max(books.mtime_floor).max(shown));
        let in_place = match (keep, layers.changes.state(name, Kind::File)) {
            (
                Some(form),
                Some(State::File(
                    file @ StagedFile {
                        data: Data::File(id),
                        gunzip: false,
                        ..
                    },
                )),
            ) => {
                let shows_data = match form {
                    Form::Stored => !file.gzip,
                    Form::Plain => {
                        file.gzip || !gzip::has_magic(&layers.data(&file.data)?.head(3)?)
                    }
                };
                // Without a size in the journal, even an append would change the saved version.
                let can_grow = books.writer().saved_bytes(*id) != u64::MAX;
                (shows_data && can_grow).then(|| (*id, file.clone()))
            }
            _ => None,
        };
        drop(layers);

        let writer = books.writer();
        let (id, data, file) = match in_place {
            Some((id, file)) => (
                id,
                writer
                    .area
                    .open_data(id, OFlags::RDWR)
                    .at(writer.area.data_path(id))?,
                StagedFile {
                    mtime,
                    size: None,
                    ..file
                },
            ),
            None => {
                let (id, data) =
                    writer.new_data(content.as_ref().map(|content| &*content.bytes))?;
                let gzip = gzip || content.is_some_and(|content| content.gzip != source::Gzip::No);
                (
                    id,
                    data,
                    StagedFile {
                        data: Data::File(id),
                        gunzip: false,
                        gzip,
                        mtime,
                        size: None,
                        torn_at: None,
                    },
                )
            }
        };
        let mut draft = Draft::new(
            id,
            data,
            writer.area.data_path(id),
            mtime,
            self.overlay.edits.clone(),
        )?;
        draft.torn_at = file.torn_at;
        writer.show(
            &self.overlay,
            &[Change::Put {
                name: name.to_owned(),
                file,
            }],
        );
        Ok(draft)
    }

    /// Whether changing a draft at this offset would alter a version that is in the journal.
    pub fn is_saved_at(&self, draft: &Draft, offset: u64) -> bool {
        offset < draft.bytes().size()
            && (self.books.lock().writer.as_ref())
                .is_some_and(|writer| offset < writer.saved_bytes(draft.id))
    }

    /// Moves the draft of `name`, with its first `kept` bytes, to a data file of its own.
    pub fn copy_draft(&self, name: &str, draft: &mut Draft, kept: u64) -> Result<()> {
        let mut books = self.writing()?;
        let writer = books.writer();
        let (id, file) = writer.new_data(None)?;
        (draft.move_to(id, file, writer.area.data_path(id), kept))
            .inspect_err(|_| writer.area.remove_data(id))?;
        drop(books);
        self.show_draft(name, draft)
    }

    /// Shows a draft as the content of `name`, while the journal keeps the version before it.
    pub fn show_draft(&self, name: &str, draft: &Draft) -> Result<()> {
        let mut books = self.writing()?;
        let gzip = matches!(
            self.overlay.layers.read().changes.state(name, Kind::File),
            Some(State::File(StagedFile { gzip: true, .. }))
        );
        let file = StagedFile {
            size: None,
            ..draft.as_staged(gzip)
        };
        let name = name.to_owned();
        books
            .writer()
            .show(&self.overlay, &[Change::Put { name, file }]);
        Ok(())
    }

    /// Puts every recorded edit on disk.
    pub fn sync(&self) -> Result<()> {
        self.books
            .lock()
            .writer
            .as_mut()
            .map_or(Ok(()), Writer::sync)
    }

    /// Frees the space of removed files, which takes a sync; without any, a removal needs none.
    pub fn reclaim(&self) -> Result<()> {
        self.books
            .lock()
            .writer
            .as_mut()
            .filter(|writer| !writer.garbage.is_empty())
            .map_or(Ok(()), Writer::sync)
    }

    /// Drops every edit, and the lock.
    pub fn discard(&self) -> Result<()> {
        let mut books = self.books.lock();
        if let Some(writer) = &books.writer {
            writer.area.remove()?;
        }
        books.release();
        let mut layers = self.overlay.layers.write();
        books.mtime_floor = books.mtime_floor.max(layers.changes.last_mtime());
        (books.outdated, layers.changes, layers.area) = (false, Changes::default(), None);
        self.overlay.note_edit();
        Ok(())
    }
}

fn outdated_mount(package: &str) -> Error {
    Error::ReadOnly(format!(
        "{package} has changed since it was mounted; mount it again to edit it"
    ))
}

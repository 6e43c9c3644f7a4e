//! The commit: write a new package beside the old, check it, sync it, rename it over the old, and
//! only then clear the staging area.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::books::Books;
use super::changes::{Change, Changes, Data, StagedFile, State};
use super::journal::{Header, Record};
use super::overlay::Layers;
use super::pack::Cleaner;
use super::plan::{Plan, is_document};
use super::replacement::{Existing, Replacement};
use super::scratch::is_scratch;
use super::stage::Stage;
use super::writing::{Sink, stored_size, write_package};
use super::{At, Error, Progress, Result, any_path, metadata, place, seconds, tick, time_at};
use crate::format::keys;
use crate::format::zip::writer::overhead;
use crate::source::package::Package;
use crate::source::{self, Kind, Source, Streamed};

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CommitOptions {
    /// Write it even if it would break the package.
    pub force: bool,
    /// Write this new file instead, and from then on.
    #[serde(with = "any_path::optional")]
    pub output: Option<PathBuf>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Committed {
    #[serde(with = "any_path")]
    pub path: PathBuf,
    pub edits: usize,
    #[serde(with = "any_path::optional")]
    pub backup: Option<PathBuf>,
    /// The archive names that were added, changed or removed.
    #[serde(skip)]
    pub touched: Vec<String>,
    /// What `check` finds wrong with them, line by line. The caller of the commit fills this in.
    #[serde(default)]
    pub warnings: Vec<String>,
}

impl Stage {
    /// Gives `None`, and leaves the package untouched, if nothing has really changed.
    ///
    /// No draft may be unsaved, nor be written to after this. Scratch files and empty directories
    /// stay staged for the programs that are using them, until [`Stage::discard`].
    pub fn commit(
        &self,
        options: &CommitOptions,
        progress: Progress<'_>,
    ) -> Result<Option<Committed>> {
        let mut books = self.books.lock();
        if books.writer.is_none() {
            return Ok(None);
        }
        books.writer().sync()?;
        let layers = self.overlay.layers.read().clone();
        let plan = Plan::new(&layers)?;
        if plan.is_empty() {
            let leftovers = leftovers(&mut books, &layers, &*layers.base)?;
            let header = books.header(&*layers.base);
            self.start_over(&mut books, layers.base.clone(), &header, leftovers)?;
            return Ok(None);
        }
        if !options.force {
            let subject = self.mount_point().unwrap_or(&layers.base.origin().label);
            plan.validate(&*self.overlay, subject)?;
        }
        let output = options
            .output
            .as_deref()
            .map(place::resolve)
            .transpose()?
            .or_else(|| books.output.clone());
        let target = output.clone().or_else(|| books.base_path.clone());
        let target = target.ok_or_else(|| {
            Error::Refused(
                "the source is no package file; say where to write with --output FILE".into(),
            )
        })?;
        let replaces_base = Some(&target) == books.base_path.as_ref();
        let ensure_unchanged = |books: &Books| match replaces_base
            && (books.outdated || !books.base_is_on_disk(&*layers.base))
        {
            true => Err(changed_meanwhile(&target, self.mount_point())),
            false => Ok(()),
        };
        ensure_unchanged(&books)?;

        let existing = match (books.backup, replaces_base) {
            (true, _) => Existing::Keep,
            (false, true) => Existing::Replace,
            (false, false) => Existing::Refuse,
        };
        let (mut replacement, package) = self.write(&plan, &target, existing, progress)?;
        let leftovers = leftovers(&mut books, &layers, &package)?;
        let identity = package.identity();
        let writer = books.writer();
        writer
            .journal
            .append(&Record::Committing {
                path: target.clone(),
                identity: identity.clone(),
            })
            .at(writer.area.path())?;
        writer.sync()?;
        ensure_unchanged(&books)?;
        let backup = replacement.install(existing)?;

        (books.base_path, books.output, books.outdated) =
            (Some(target.clone()), output.clone(), false);
        books.writer().package_lock = Some(replacement.file.try_clone().at(&target)?);
        let header = Header {
            source: package.origin().label.clone(),
            identity: Some(identity),
            output,
            backup: books.backup,
        };
        self.start_over(&mut books, Arc::new(package), &header, leftovers)?;
        // The last close of the old file frees its blocks and pages, which need not be waited for.
        let old = layers.base.clone();
        let touched = Vec::from_iter(plan.edits().into_iter().map(|edit| edit.entry));
        drop(layers);
        std::thread::spawn(move || drop(old));
        Ok(Some(Committed {
            path: target,
            edits: touched.len(),
            backup,
            touched,
            warnings: Vec::new(),
        }))
    }

    fn write(
        &self,
        plan: &Plan<'_>,
        target: &Path,
        existing: Existing,
        progress: Progress<'_>,
    ) -> Result<(Replacement, Package)> {
        let base = &*plan.layers.base;
        let mut expected = stored_size(base)?;
        let mut latest = plan.layers.changes.last_mtime();
        for (name, file) in plan.written() {
            expected += plan.layers.data(&file.data)?.size() + overhead(name);
            if is_document(name)
                && plan
                    .reencoded(name, file)
                    .is_ok_and(|changed| changed.is_some())
            {
                latest = latest.max(file.mtime + 1);
            }
        }
        for name in plan.modified.keys().chain(&plan.deleted) {
            expected = expected.saturating_sub(
                base.read(name, source::Form::Stored)
                    .map_or(0, |old| old.bytes.size()),
            );
        }
        let is_package = base.as_package().is_some();
        let replacement =
            Replacement::begin(target, if is_package { expected } else { 0 }, existing)?;
        let mtime = || time_at(tick(seconds(base.origin().mtime)).max(latest));
        let package = write_package(
            &replacement,
            expected,
            progress,
            mtime,
            |sink| match is_package {
                true => self.copy_edited(plan, sink),
                false => {
                    // A folder or a service has no stored form worth keeping, so it is packed clean.
                    let mut cleaner = Cleaner::new(&*self.overlay, sink);
                    stream_edited(plan, &mut |name, streamed| cleaner.add(name, streamed))?;
                    cleaner.finish()
                }
            },
        )?;
        Ok((replacement, package))
    }

    /// Untouched entries keep their bytes and their order.
    fn copy_edited(&self, plan: &Plan<'_>, sink: &mut Sink<'_>) -> Result<()> {
        let mut metadata = metadata::after_edits(plan, &*self.overlay)?;
        stream_edited(plan, &mut |name, streamed| {
            if let Some(updated) = metadata.take_if(|_| name == keys::METADATA) {
                return sink.add(name, &updated);
            }
            match streamed.map_err(unreadable)? {
                Streamed {
                    bytes,
                    unchecked_crc: Some(crc),
                } => sink.carry_over(name, &*bytes, crc),
                Streamed {
                    bytes,
                    unchecked_crc: None,
                } => sink.add(name, &*bytes),
            }
        })?;
        Ok(metadata.map_or(Ok(()), |added| sink.add(keys::METADATA, &added))?)
    }

    /// Shows `base` with only `leftovers` staged, and lets go of the lock if there are none.
    fn start_over(
        &self,
        books: &mut Books,
        base: Arc<dyn Source>,
        header: &Header,
        leftovers: Vec<Change>,
    ) -> Result<()> {
        let mut changes = Changes::default();
        for change in &leftovers {
            changes.apply(change);
        }
        let writer = books.writer();
        let area = writer.area.clone();
        let kept = match leftovers.is_empty() {
            true => None,
            // The edits are in the package by now; scratch files are not worth failing for.
            false => area
                .write_journal(header, Some(&Record::Changes(leftovers)))
                .inspect_err(|fault| log::warn!("{fault}"))
                .ok(),
        };
        let mut layers = self.overlay.layers.write();
        let floor = layers.changes.last_mtime();
        *layers = match kept {
            Some(_) => Layers {
                base,
                changes: changes.clone(),
                area: Some(area.clone()),
            },
            None => Layers {
                base,
                changes: Changes::default(),
                area: None,
            },
        };
        drop(layers);
        self.overlay.note_edit();
        let outcome = match kept {
            Some(journal) => area.data_files().and_then(|files| {
                writer.garbage = files
                    .into_iter()
                    .filter(|&id| !changes.refers_to(id))
                    .collect();
                (writer.journal, writer.recorded) = (journal, changes);
                writer.sync()
            }),
            None => {
                let removed = area.remove();
                books.release();
                removed
            }
        };
        books.mtime_floor = books.mtime_floor.max(floor);
        outcome
    }
}

/// The base's entries with the plan's in place of theirs, and the added ones last.
fn stream_edited(
    plan: &Plan<'_>,
    visit: &mut dyn FnMut(&str, source::Result<Streamed>) -> source::Result<()>,
) -> source::Result<()> {
    let staged = |name: &str, file| plan.stored(name, file).map(Streamed::from);
    plan.layers
        .base
        .stream(&mut |name, streamed| match plan.modified.get(name) {
            Some(file) => visit(name, staged(name, file)),
            None if plan.deleted.contains(name) => Ok(()),
            None => visit(name, streamed),
        })?;
    plan.added
        .iter()
        .try_for_each(|(name, file)| visit(name, staged(name, file)))
}

/// What is staged but not in `package`: scratch files, and folders with nothing in them.
fn leftovers(books: &mut Books, layers: &Layers, package: &dyn Source) -> Result<Vec<Change>> {
    let mut leftovers = Vec::new();
    for (name, kind, state) in layers.changes.iter() {
        let is_packed = || {
            let (folder, leaf) = keys::split(&name);
            package.with_stem(folder, keys::stem(leaf)).map(|found| {
                found
                    .iter()
                    .any(|child| child.name == leaf && child.kind == kind)
            })
        };
        match state {
            State::Folder if !is_packed()? => leftovers.push(Change::MakeFolder { name }),
            State::Gone if kind == Kind::Folder && is_packed()? => {
                leftovers.push(Change::RemoveFolder { name })
            }
            State::File(file) if is_scratch(&name) && !is_packed()? => {
                let data = match &file.data {
                    Data::Entry(_) => {
                        Data::File(books.writer().new_data(Some(&*layers.data(&file.data)?))?.0)
                    }
                    own => own.clone(),
                };
                leftovers.push(Change::Put {
                    name,
                    file: StagedFile {
                        data,
                        ..file.clone()
                    },
                });
            }
            _ => {}
        }
    }
    // Noting a change notes the folders above it, so those that are gone must come last.
    leftovers.sort_by_key(|change| {
        matches!(change, Change::RemoveFolder { .. })
            .then(|| std::cmp::Reverse(change.name().len()))
    });
    Ok(leftovers)
}

fn unreadable(cause: source::Error) -> source::Error {
    match cause {
        source::Error::Damaged(damage) => source::Error::Damaged(format!(
            "{damage}; it cannot be copied, so replace or remove it"
        )),
        other => other,
    }
}

pub fn changed_meanwhile(package: &Path, mount_point: Option<&str>) -> Error {
    let package = package.display().to_string();
    let subject = mount_point.unwrap_or(&package);
    Error::Refused(format!(
        "{package} was changed by someone else after these edits were begun, so it was not overwritten.\n\
         Save them in a new package with `slpkfs commit {subject} --output NEW.slpk`, or drop them with `slpkfs discard {subject}`"
    ))
}

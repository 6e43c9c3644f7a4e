//! Chooses how a commit writes the new package, and writes it.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::error::Result;
use super::mtime::{seconds, time_at};
use super::plan::{EditKind, Plan};
use crate::format::keys;
use crate::format::zip::writer::overhead;
use crate::pack::metadata::{self, NodeTally};
use crate::pack::patch::{self, Edits, InPlace, Survey};
use crate::pack::{self, Cleaner, EntryWriter, Existing, Progress, Replacement};
use crate::source::package::Package;
use crate::source::{self, Form, Source, Streamed};

/// A way to write the new package.
enum Method<'a> {
    /// Untouched entries are copied with their bytes and in their order.
    Copy(Replacement),
    /// As a copy, but the new file shares their blocks, which are of this size, with the old one.
    Share(Replacement, Survey<'a>, u64),
    /// The old file is overwritten, and untouched entries stay where they are.
    InPlace(Survey<'a>),
    /// Every entry is cleaned, as a folder or a service has no stored form worth keeping.
    Clean(Replacement),
}

/// Where the new package goes.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub path: &'a Path,
    pub existing: Existing,
    /// Whether to overwrite the file at the path, which must be the package that is edited.
    pub in_place: bool,
}

/// A new package that is on disk, and that is gone again if this is dropped.
pub enum Written {
    Beside(Replacement),
    InPlace(InPlace),
}

/// Writes the edited package and reads it back. The caller makes it the package.
pub fn write(
    plan: &Plan<'_>,
    edited: &dyn Source,
    target: Target<'_>,
    progress: Progress<'_>,
) -> Result<(Written, Package)> {
    let (package, mtime) = (plan.shown.base.as_package(), earliest_mtime(plan));
    let metadata = package.map_or(Ok(None), |_| new_metadata(plan, edited))?;
    let mut names = BTreeMap::new();
    names.extend((plan.entries.iter()).map(|(name, (_, file))| (name.as_str(), file.is_some())));
    names.extend(metadata.iter().map(|_| (keys::METADATA, true)));
    let content = &|name: &str| match (&metadata, plan.entries.get(name)) {
        (Some(updated), _) if name == keys::METADATA => Ok(Arc::new(updated.clone()) as _),
        (_, Some((_, Some(file)))) => plan.stored(name, file),
        _ => Err(source::Error::NotFound),
    };
    let edits = Edits { names, content };

    Ok(match choose(plan, &edits, target)? {
        Method::Copy(file) => {
            let size = copied_size(plan)?;
            pack::ensure_room(target.path, size)?;
            let fill = |to: &mut EntryWriter<'_>| Ok(copy_edited(plan, metadata.clone(), to)?);
            let package = pack::write_package(&file, size, progress, mtime, fill)?;
            (Written::Beside(file), package)
        }
        Method::Share(file, survey, block) => {
            let package = patch::write_shared(&survey, &file, block, progress, mtime)?;
            (Written::Beside(file), package)
        }
        Method::InPlace(survey) => {
            let (file, package) = patch::write_in_place(&survey, target.path, progress, mtime)?;
            (Written::InPlace(file), package)
        }
        // Loose files may shrink a great deal, so their size does not say how much room is needed.
        Method::Clean(file) => {
            let fill = |writer: &mut EntryWriter<'_>| {
                let mut cleaner = Cleaner::new(edited, writer);
                stream_edited(plan, &mut |name, entry| cleaner.add(name, entry))?;
                cleaner.finish()
            };
            let package = pack::write_package(&file, copied_size(plan)?, progress, mtime, fill)?;
            (Written::Beside(file), package)
        }
    })
}

fn choose<'a>(plan: &'a Plan<'_>, edits: &'a Edits<'a>, target: Target<'_>) -> Result<Method<'a>> {
    let begin = || Replacement::begin(target.path, 0, target.existing);
    let Some(package) = plan.shown.base.as_package() else {
        return Ok(Method::Clean(begin()?));
    };
    if target.in_place {
        return Ok(Method::InPlace(Survey::new(package, edits)?));
    }
    let file = begin()?;
    let Some(block) = patch::shared_block_size(package, &file)? else {
        return Ok(Method::Copy(file));
    };
    let survey = Survey::new(package, edits)?;
    let has_room = || copied_size(plan).is_ok_and(|it| pack::ensure_room(target.path, it).is_ok());
    Ok(match survey.is_worth_sharing() || !has_room() {
        true => Method::Share(file, survey, block),
        false => Method::Copy(file),
    })
}

/// Returns a time that is later than the old package's, and not before any that the mount has shown.
fn earliest_mtime(plan: &Plan<'_>) -> SystemTime {
    let old = seconds(plan.shown.base.origin().mtime);
    let mut mtime = plan.shown.changes.last_mtime().max(old + 1);
    for (name, file) in plan.written() {
        // A document that the commit turns into UTF-8 has new content, so it needs a new mtime.
        if let Ok(Some(_)) = plan.reencoded(name, file) {
            mtime = mtime.max(file.mtime + 1);
        }
    }
    time_at(mtime)
}

/// Estimates the size of a whole copy with the edits.
fn copied_size(plan: &Plan<'_>) -> source::Result<u64> {
    let base = &*plan.shown.base;
    let mut size = pack::stored_size(base)?;
    for (name, file) in plan.written() {
        size += plan.shown.data(&file.data)?.size() + overhead(name);
    }
    for name in plan.replaced() {
        let old = base.read(name, Form::Stored);
        size = size.saturating_sub(old.map_or(0, |it| it.bytes.size()));
    }
    Ok(size)
}

fn copy_edited(
    plan: &Plan<'_>,
    mut metadata: Option<Vec<u8>>,
    writer: &mut EntryWriter<'_>,
) -> source::Result<()> {
    stream_edited(
        plan,
        &mut |name, entry| match metadata.take_if(|_| name == keys::METADATA) {
            Some(updated) => writer.add(name, &updated),
            None => writer.copy(name, entry.map_err(pack::uncopiable)?),
        },
    )?;
    metadata.map_or(Ok(()), |added| writer.add(keys::METADATA, &added))
}

/// Visits the base's entries with the edited ones in their places, and then the added ones.
fn stream_edited(
    plan: &Plan<'_>,
    visit: &mut dyn FnMut(&str, source::Result<Streamed>) -> source::Result<()>,
) -> source::Result<()> {
    let staged = |name: &str, file| plan.stored(name, file).map(Streamed::from);
    (plan.shown.base).stream(&mut |name, entry| match plan.entries.get(name) {
        Some((EditKind::Modified, Some(file))) => visit(name, staged(name, file)),
        Some((EditKind::Deleted, _)) => Ok(()),
        _ => visit(name, entry),
    })?;
    let mut added = (plan.written()).filter(|(name, _)| plan.entries[*name].0 == EditKind::Added);
    added.try_for_each(|(name, file)| visit(name, staged(name, file)))
}

/// Returns the `metadata.json` to store, unless what is there can stay.
fn new_metadata(plan: &Plan<'_>, edited: &dyn Source) -> source::Result<Option<Vec<u8>>> {
    let present = match metadata::read(edited) {
        Ok(Some(present)) => present,
        Ok(None) if !plan.entries.contains_key(keys::METADATA) => {
            return metadata::synthesize(edited).map(Some);
        }
        Ok(None) | Err(source::Error::Damaged(_)) => return Ok(None),
        Err(other) => return Err(other),
    };
    let (mut before, mut after) = (NodeTally::default(), NodeTally::default());
    (plan.replaced()).try_for_each(|name| before.add_entry(&*plan.shown.base, name))?;
    (plan.written()).try_for_each(|(name, _)| after.add_entry(edited, name))?;
    metadata::recount(&present, edited, before, after)
}

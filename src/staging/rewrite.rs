//! Chooses how a commit writes the new package, and writes it.

use std::path::Path;

use super::error::Result;
use super::mtime::{seconds, time_at};
use super::plan::{EditKind, Plan};
use crate::format::keys;
use crate::format::zip::writer::overhead;
use crate::pack::metadata::{self, NodeTally};
use crate::pack::{self, Cleaner, EntryWriter, Existing, Progress, Replacement};
use crate::source::package::Package;
use crate::source::{self, Form, Source, Streamed};

/// A way to write the new package.
#[derive(Clone, Copy)]
enum Method {
    /// Untouched entries are copied with their bytes and in their order.
    Copy,
    /// Every entry is cleaned, as a folder or a service has no stored form worth keeping.
    Clean,
}

/// Writes the edited package beside `target` and reads it back. The caller installs it.
pub fn write(
    plan: &Plan<'_>,
    edited: &dyn Source,
    target: &Path,
    existing: Existing,
    progress: Progress<'_>,
) -> Result<(Replacement, Package)> {
    let base = &*plan.shown.base;
    let mut size = pack::stored_size(base)?;
    let mut mtime = (plan.shown.changes.last_mtime()).max(seconds(base.origin().mtime) + 1);
    for (name, file) in plan.written() {
        size += plan.shown.data(&file.data)?.size() + overhead(name);
        // A document that the commit turns into UTF-8 has new content, so it needs a new mtime.
        if let Ok(Some(_)) = plan.reencoded(name, file) {
            mtime = mtime.max(file.mtime + 1);
        }
    }
    for name in plan.replaced() {
        size = size.saturating_sub(
            base.read(name, Form::Stored)
                .map_or(0, |it| it.bytes.size()),
        );
    }
    // Loose files may shrink a great deal, so only a package's size says how much room is needed.
    let (method, room) = match base.as_package() {
        Some(_) => (Method::Copy, size),
        None => (Method::Clean, 0),
    };
    let fill = |writer: &mut EntryWriter<'_>| match method {
        Method::Copy => Ok(copy_edited(plan, edited, writer)?),
        Method::Clean => {
            let mut cleaner = Cleaner::new(edited, writer);
            stream_edited(plan, &mut |name, entry| cleaner.add(name, entry))?;
            cleaner.finish()
        }
    };
    let replacement = Replacement::begin(target, room, existing)?;
    let package = pack::write_package(&replacement, size, progress, time_at(mtime), fill)?;
    Ok((replacement, package))
}

fn copy_edited(
    plan: &Plan<'_>,
    edited: &dyn Source,
    writer: &mut EntryWriter<'_>,
) -> source::Result<()> {
    let mut metadata = new_metadata(plan, edited)?;
    stream_edited(plan, &mut |name, entry| match (
        metadata.take_if(|_| name == keys::METADATA),
        entry,
    ) {
        (Some(updated), _) => writer.add(name, &updated),
        (None, Err(source::Error::Damaged(damage))) => {
            let cause = format!(
                "{}; it cannot be copied, so replace or remove it",
                damage.cause
            );
            Err(source::Error::damaged(damage.file, cause))
        }
        (None, entry) => writer.copy(name, entry?),
    })?;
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

//! Writes package files, for `slpkfs pack`, for the demo and for commits.
//!
//! Every package takes the same steps. [`Replacement::begin`] opens a temporary file beside the
//! target, [`write_package`] fills it and reads it back, and [`Replacement::install`] renames it
//! into place. A [`Cleaner`] on the way gives the entries Esri's names and compression. A commit
//! may instead use [`patch`], which writes only the edits and the directory.

mod background_writer;
mod clean;
mod error;
pub mod metadata;
pub mod patch;
pub mod paths;
mod replacement;
mod writer;

use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use clean::{Cleaner, is_document};
pub use error::{At, Error, Result};
pub use replacement::{Existing, Replacement, ensure_free, ensure_room, remove_abandoned};
pub use writer::{EntryWriter, Progress, stored_size, uncopiable, write_package};

use crate::format::{gzip, keys};
use crate::source::Source;

/// Writes a source as a clean package and returns its size. Nothing is written if any entry cannot
/// be read.
pub fn pack(
    source: &dyn Source,
    output: &Path,
    existing: Existing,
    progress: Progress<'_>,
) -> Result<u64> {
    let expected = stored_size(source)?;
    // Loose files may shrink a great deal, so only a package's size says how much room is needed.
    let needed = source.as_package().map_or(0, |_| expected);
    let replacement = Replacement::begin(&paths::resolve(output)?, needed, existing)?;
    let earliest = earliest_mtime(output);
    let package = write_package(&replacement, expected, progress, earliest, |writer| {
        let mut cleaner = Cleaner::new(source, writer);
        source.stream(&mut |name, streamed| cleaner.add(name, streamed))?;
        cleaner.finish()
    })?;
    replacement.install()?;
    Ok(package.bytes().size())
}

/// Web servers build ETags from whole seconds, so a new file must be a second newer than the old.
pub fn earliest_mtime(output: &Path) -> SystemTime {
    let replaced = output.metadata().and_then(|old| old.modified());
    replaced.map_or(UNIX_EPOCH, |old| old + Duration::from_secs(1))
}

/// Writes a new package from archive names and plain content. Entries named `.gz` are gzipped.
pub fn write_entries(
    output: &Path,
    entries: impl IntoIterator<Item = (String, Vec<u8>)>,
) -> Result<()> {
    let replacement = Replacement::begin(&paths::resolve(output)?, 0, Existing::Refuse)?;
    write_package(&replacement, 0, &|_, _| (), UNIX_EPOCH, |writer| {
        for (name, plain) in entries {
            match keys::strip_gz(&name) {
                Some(_) => writer.add(&name, &gzip::compress(&plain))?,
                None => writer.add(&name, &plain)?,
            }
        }
        Ok(())
    })?;
    replacement.install().map(drop)
}

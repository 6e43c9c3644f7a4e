//! Writes an edited package over the old one, with an undo record.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, SystemTime};

use indicatif::HumanBytes;

use super::gaps;
use super::layout::{Layout, Piece, read_back};
use super::survey::Survey;
use crate::pack::error::{At, Error, Result};
use crate::pack::replacement::free_bytes;
use crate::pack::writer::Progress;
use crate::source::Bytes;
use crate::source::package::Package;
use crate::store::package_file::{Overwritten, PackageFile};
use crate::store::package_lock::{self, Hold};
use crate::store::spool::Spool;
use crate::store::undo;

/// How long a reader gets to end, such as a `check` or a daemon that was just unmounted.
const PATIENCE: Duration = Duration::from_secs(2);

/// A package that is being overwritten. It is restored when this is dropped, unless it was completed.
pub struct InPlace {
    file: File,
    label: String,
    /// The bytes of the package from before, until the commit is complete.
    old: Option<Bytes>,
    new_size: u64,
    mtime: SystemTime,
}

/// Overwrites the surveyed package, which is at `target`, and returns the new one once it has been
/// synced and read back. Its mtime is the present time, or `earliest` if that is later.
pub fn write_in_place(
    survey: &Survey<'_>,
    target: &Path,
    progress: Progress<'_>,
    earliest: SystemTime,
) -> Result<(InPlace, Package)> {
    let refuse = |cause| Error::NotInPlace(target.into(), cause);
    let old_bytes = survey.package.bytes();
    let old =
        PackageFile::behind(old_bytes).ok_or_else(|| refuse("another program has locked it"))?;
    let file = (File::options().read(true).write(true).open(target)).at(target)?;
    if let Some(cause) = obstacle(&old.file, old_bytes.size(), &file).at(target)? {
        return Err(refuse(cause));
    }
    // Each moved byte is both saved and spooled, so there may be no point in fetching them.
    ensure_room(target, survey.moved_bytes())?;
    let layout = gaps::lay_out(survey, target)?;
    let changed = changed_ranges(&layout, &file, old_bytes.size()).at(target)?;
    let size_of = |range: &Range<u64>| range.end - range.start;
    let growth = layout.size.saturating_sub(old_bytes.size());
    let mut saved = changed.clone();
    saved.extend(undo::zeroed_by_cut(old_bytes.size(), layout.size));
    ensure_room(target, undo::room_for(&saved) + growth)?;
    let overwritten = keep_for_readers(survey, &layout, &file, target)?;

    if !lock_alone(&old.file, &file).at(target)? {
        return Err(refuse("another slpkfs mount or command is reading it"));
    }
    let in_place = InPlace {
        file,
        label: target.display().to_string(),
        old: Some(old_bytes.clone()),
        new_size: layout.size,
        mtime: SystemTime::now().max(earliest),
    };
    let file = &in_place.file;
    old.set_overwritten(Some(overwritten));
    let package = layout.write_with((file, target), survey, || {
        undo::begin(file, &saved, layout.size).at(target)?;

        let (mut done, total) = (0, changed.iter().map(size_of).sum::<u64>() + growth);
        let written = layout.for_each_new(|offset, chunk| {
            let next = changed.get(changed.partition_point(|range| range.end <= offset));
            let end = offset + chunk.len() as u64;
            if end > old_bytes.size() || next.is_some_and(|range| range.start <= offset) {
                undo::write_through(file, chunk, offset)?;
                done += chunk.len() as u64;
                progress(done, total);
            }
            Ok(())
        });
        written.at(target)?;
        in_place.set_mtime();
        Ok(())
    })?;
    Ok((in_place, package))
}

/// Returns why the file that is open as `held` may not be overwritten through `named`.
fn obstacle(held: &File, size: u64, named: &File) -> io::Result<Option<&'static str>> {
    let (then, now) = (held.metadata()?, named.metadata()?);
    Ok(if !package_lock::is_supported(named) {
        Some("it is on a network or FUSE filesystem, where other readers cannot be ruled out")
    } else if (then.dev(), then.ino(), size) != (now.dev(), now.ino(), now.len()) {
        Some("a copy has taken its place since it was mounted")
    } else if now.nlink() > 1 {
        Some("it has another hard link, which would change too")
    } else {
        None
    })
}

/// Trades the shared lock of `held` for the sole lock on `named`, or else takes it back.
fn lock_alone(held: &File, named: &File) -> io::Result<bool> {
    let stamp = || {
        named
            .metadata()
            .map(|it| (it.len(), it.ctime(), it.ctime_nsec()))
    };
    let before = stamp()?;
    package_lock::relax(held, Hold::Not);
    let locked = package_lock::set(named, Hold::Alone, PATIENCE);
    if matches!(locked, Ok(true)) && stamp()? == before {
        return Ok(true);
    }
    package_lock::relax(named, Hold::Not);
    package_lock::set(held, Hold::Shared, PATIENCE)?;
    locked.map(|_| false)
}

fn ensure_room(target: &Path, size: u64) -> Result<()> {
    match free_bytes(target)? {
        free if free < size => {
            let (size, free) = (HumanBytes(size), HumanBytes(free));
            Err(Error::NoRoomInPlace(target.into(), size, free))
        }
        _ => Ok(()),
    }
}

/// Lists the parts of the old file that the chunks of a layout would change. A chunk that reaches
/// past its end counts as changed.
fn changed_ranges(layout: &Layout, file: &File, old_size: u64) -> io::Result<Vec<Range<u64>>> {
    let (mut ranges, mut present) = (Vec::<Range<u64>>::new(), Vec::new());
    layout.for_each_new(|offset, chunk| {
        let end = old_size.min(offset + chunk.len() as u64);
        // A directory that has moved differs at once, and need not be read.
        let mut has = |bytes: &[u8]| read_back(file, offset, bytes, &mut present).is_ok();
        let is_within = offset + chunk.len() as u64 <= old_size;
        match ranges.last_mut() {
            _ if end <= offset => {}
            _ if is_within && has(&chunk[..chunk.len().min(512)]) && has(chunk) => {}
            Some(last) if last.end == offset => last.end = end,
            _ => ranges.push(offset..end),
        }
        Ok(())
    })?;
    Ok(ranges)
}

/// Copies the old entries that are overwritten or cut off, so that this process can go on reading
/// them during the commit, and from a file that is open but has been removed.
fn keep_for_readers(
    survey: &Survey<'_>,
    layout: &Layout,
    file: &File,
    target: &Path,
) -> Result<Overwritten> {
    let end = survey.entries_end;
    let stays = layout.pieces.iter().filter_map(|(_, piece)| match piece {
        Piece::Old(range) => Some(range.clone()),
        _ => None,
    });
    let mut skipped = Vec::from_iter(stays.chain(survey.zeros.iter().cloned()));
    skipped.push(end..end);
    skipped.sort_by_key(|range| range.start);

    let (mut ranges, mut spool) = (Vec::new(), Spool::default());
    let (mut offset, mut copied) = (0, 0);
    for next in skipped {
        let range = offset..next.start.min(end);
        if !range.is_empty() {
            let copy = |_, piece: &[u8]| spool.write_all(piece);
            undo::for_each_piece(file, range.clone(), copy).at(target)?;
            let length = range.end - range.start;
            ranges.push((range, copied));
            copied += length;
        }
        offset = offset.max(next.end);
    }
    let bytes = spool.finish(&target.display().to_string())?;
    Ok(Overwritten { ranges, bytes })
}

impl InPlace {
    /// Returns whether the file still has this path, which someone else may have given to another.
    pub fn is_at(&self, path: &Path) -> bool {
        let both = self.file.metadata().ok().zip(path.metadata().ok());
        both.is_some_and(|(held, named)| (held.dev(), held.ino()) == (named.dev(), named.ino()))
    }

    /// Cuts off the undo record, which makes the new package the package.
    pub fn complete(mut self) -> Result<()> {
        self.file.set_len(self.new_size).at(&self.label)?;
        self.old = None;
        self.set_mtime();
        let synced = self.file.sync_all().at(&self.label);
        package_lock::relax(&self.file, Hold::Shared);
        synced
    }

    fn set_mtime(&self) {
        // Only the owner may set a time. For anyone else it is the time of the last write.
        let _ = self.file.set_modified(self.mtime);
    }

    fn restore(&self, old: &PackageFile) {
        match undo::roll_back(&self.file) {
            Ok(_) => {
                old.set_overwritten(None);
                package_lock::relax(&self.file, Hold::Shared);
                package_lock::relax(&old.file, Hold::Shared);
            }
            Err(cause) => log::error!(
                "{}: the commit could not be undone: {cause}; the next slpkfs command tries again",
                self.label
            ),
        }
        package_lock::relax(&self.file, Hold::Not);
    }
}

impl Drop for InPlace {
    fn drop(&mut self) {
        if let Some(old) = self.old.as_ref().and_then(PackageFile::behind) {
            self.restore(old);
        }
    }
}

//! Writes an edited package as a new file that shares the blocks of the old one, as XFS and btrfs
//! can. A block is shared only if it starts a block in both files, so after each edit the next
//! header is padded until the old entries have the offsets within a block that they had before.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::builder::LayoutBuilder;
use super::layout::{Layout, Piece, read_back};
use super::survey::{Fate, LEAST_SHARED_BYTES, Slot, Survey};
use crate::format::zip::records::{LEAST_PADDING, MOST_PADDING};
use crate::pack::error::{At, Error, Result};
use crate::pack::replacement::{Replacement, ensure_room};
use crate::pack::writer::Progress;
use crate::source::package::Package;
use crate::store::undo::{for_each_piece, write_through};

/// Returns the size of a block, if the replacement can share blocks with the package.
pub fn shared_block_size(package: &Package, replacement: &Replacement) -> Result<Option<u64>> {
    let Replacement { file, target, .. } = replacement;
    let block = rustix::fs::fstatvfs(file).map_or(0, |it| it.f_bsize);
    let can_pad = (1..=MOST_PADDING / 2).contains(&block);
    let Some(old) = package.bytes().as_file().filter(|_| can_pad) else {
        return Ok(None);
    };
    // Only a clone tells, since `copy_file_range` copies in silence where it cannot share.
    let can_share = rustix::fs::ioctl_ficlone(file, old).is_ok();
    file.set_len(0).at(target)?;
    Ok(can_share.then_some(block))
}

/// Fills the replacement, and returns the new package once it has been synced and read back. Its
/// mtime is the present time, or `earliest` if that is later.
pub fn write_shared(
    survey: &Survey<'_>,
    replacement: &Replacement,
    block: u64,
    progress: Progress<'_>,
    earliest: SystemTime,
) -> Result<Package> {
    let Replacement { file, target, .. } = replacement;
    let old = (survey.package.bytes().as_file()).ok_or_else(|| Error::NotAFile(target.clone()))?;
    let layout = lay_out(survey, target, block)?;
    let (shared, copied) = split_old_pieces(&layout, block);
    let shared_bytes: u64 = shared.iter().map(|(_, it)| it.end - it.start).sum();
    let total = layout.size - shared_bytes;
    ensure_room(target, total)?;

    layout.write_with((file, target), survey, || {
        for (offset, range) in shared {
            share(old, range, file, offset).at(target)?;
        }
        let mut done = 0;
        let mut write = |offset, chunk: &[u8]| {
            done += chunk.len() as u64;
            progress(done, total);
            write_through(file, chunk, offset)
        };
        for_each_copied(old, &copied, &mut write).at(target)?;
        layout.for_each_new(write).at(target)?;
        replacement.copy_attributes()?;
        (file.set_modified(SystemTime::now().max(earliest))).at(target)?;

        let mut found = Vec::new();
        let compared = for_each_copied(old, &copied, |at, it| read_back(file, at, it, &mut found));
        compared.map_err(|cause| Error::FailedReadBack(target.clone(), cause.to_string()))
    })
}

/// Keeps the order of the entries, as a plain copy does.
fn lay_out(survey: &Survey<'_>, target: &Path, block: u64) -> Result<Arc<Layout>> {
    let mut layout = LayoutBuilder::new(survey, target);
    let continues =
        |a: &Slot, b: &Slot| a.keeps_data() && matches!(b.fate, Fate::Stays | Fate::StaysUnread);
    for run in survey.slots.chunk_by(continues) {
        let (first, last) = (&run[0], &run[run.len() - 1]);
        if !first.keeps_data() {
            if let Some(entry) = layout.fetch(first)? {
                layout.add(entry);
            }
            continue;
        }
        let unpadded = layout.offset + survey.header(first).length();
        let padding = match (first.data_start % block + block - unpadded % block) % block {
            _ if last.end() - first.data_start < LEAST_SHARED_BYTES => 0,
            short @ 1..LEAST_PADDING => short + block,
            padding => padding,
        };
        match first.fate {
            // An empty gap may lie before it, such as that of an entry which overlapped another.
            Fate::StaysUnread => layout.keep(first),
            _ => layout.keep_data(first, padding),
        }
        run[1..].iter().for_each(|slot| layout.keep(slot));
    }
    for name in survey.added() {
        let entry = layout.fetch_edited(name)?;
        layout.add(entry);
    }
    layout.finish()
}

/// Ranges of the old file, each with its offset in the new one.
type Moves = Vec<(u64, Range<u64>)>;

/// Returns the whole blocks that can be shared, and the rest, which is copied. So no byte of the
/// old file that lies outside a piece reaches the new one.
fn split_old_pieces(layout: &Layout, block: u64) -> (Moves, Moves) {
    let (mut shared, mut copied) = (Moves::new(), Moves::new());
    for (offset, piece) in &layout.pieces {
        let Piece::Old(range) = piece else { continue };
        let whole = range.start.next_multiple_of(block)..range.end / block * block;
        let moved = |part: Range<u64>| (offset + (part.start - range.start), part);
        if whole.is_empty() || offset % block != range.start % block {
            copied.push(moved(range.clone()));
        } else {
            copied.extend([range.start..whole.start, whole.end..range.end].map(moved));
            shared.push(moved(whole));
        }
    }
    (shared, copied)
}

fn for_each_copied(
    old: &File,
    copied: &Moves,
    mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    copied.iter().try_for_each(|(offset, range)| {
        for_each_piece(old, range.clone(), |at, piece| {
            visit(offset + (at - range.start), piece)
        })
    })
}

fn share(old: &File, mut range: Range<u64>, new: &File, mut offset: u64) -> io::Result<()> {
    while !range.is_empty() {
        let count = (range.end - range.start).min(1 << 30) as usize;
        let (from, to) = (Some(&mut range.start), Some(&mut offset));
        if rustix::fs::copy_file_range(old, from, new, to, count)? == 0 {
            return Err(io::Error::other("the old package was cut short"));
        }
    }
    Ok(())
}

//! The undo record of a commit in place. `docs/reference/stored-formats.md` describes the format.
//!
//! The record is appended to the package itself. So it goes wherever the package is moved or
//! copied, only those who may write the package can make one, and it never meets another package.
//! Cutting it off is the one step that completes the commit.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::time::{Duration, UNIX_EPOCH};

use rustix::fs::{Advice, OFlags, fadvise, fcntl_getfl, fcntl_setfl};

const VERSION: u32 = 1;
const MAGIC: &[u8; 12] = b"slpkfs-undo\n";
const TRAILER_BYTES: usize = 60;
const BLOCK_BYTES: usize = 4096;
/// The largest block that a filesystem has on Linux.
const LARGEST_BLOCK_BYTES: u64 = 64 << 10;
const PIECE_BYTES: u64 = 1 << 20;
/// The saved bytes include the old end record. This many zeros keep zip readers from finding it.
const ZERO_BYTES: u64 = 256 << 10;

/// The last bytes of a package whose commit is not complete.
struct Trailer {
    old_size: u64,
    old_mtime_nanos: u64,
    /// Where the saved ranges lie. This is empty until they are all on disk.
    saved: Range<u64>,
    saved_crc: u32,
}

impl Trailer {
    fn encode(&self) -> Vec<u8> {
        let Range { start, end } = self.saved;
        let numbers = [
            self.old_size,
            self.old_mtime_nanos,
            start,
            end,
            self.saved_crc.into(),
        ];
        let mut bytes = numbers.map(u64::to_le_bytes).concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes.extend(VERSION.to_le_bytes());
        bytes.extend(MAGIC);
        bytes
    }

    fn parse(bytes: &[u8; TRAILER_BYTES], file_size: u64) -> io::Result<Self> {
        let word = |at: usize| u32::from_le_bytes(bytes.as_chunks().0[at / 4]);
        let number = |at: usize| u64::from_le_bytes(bytes.as_chunks().0[at / 8]);
        if word(44) != VERSION {
            let cause = format!("its undo record has version {}", word(44));
            return Err(io::Error::other(cause + ", which needs a newer slpkfs"));
        }
        let bounds = [number(0), number(16), number(24), file_size];
        if word(40) != crc32fast::hash(&bytes[..40]) || !bounds.is_sorted() {
            return Err(damaged());
        }
        Ok(Self {
            old_size: number(0),
            old_mtime_nanos: number(8),
            saved: number(16)..number(24),
            saved_crc: word(32),
        })
    }
}

fn damaged() -> io::Error {
    io::Error::other("its undo record is damaged; `zip -FF` may save the entries")
}

/// Returns the bytes of the trailer and the file's size, if the file has an undo record.
fn find(file: &File) -> io::Result<Option<([u8; TRAILER_BYTES], u64)>> {
    let (size, mut bytes) = (file.metadata()?.len(), [0; TRAILER_BYTES]);
    if let Some(offset) = size.checked_sub(TRAILER_BYTES as u64) {
        file.read_exact_at(&mut bytes, offset)?;
    }
    Ok(bytes.ends_with(MAGIC).then_some((bytes, size)))
}

/// Returns whether a commit in place has begun on this file, and is not complete.
pub fn is_pending(file: &File) -> bool {
    matches!(find(file), Ok(Some(_)))
}

/// Returns the old bytes that cutting a file to `new_size` destroys even if a power cut takes the
/// new size back. ext4 and XFS first write zeros over the rest of the last block.
pub fn zeroed_by_cut(old_size: u64, new_size: u64) -> Option<Range<u64>> {
    Some(new_size..old_size.min(new_size.next_multiple_of(LARGEST_BLOCK_BYTES)))
        .filter(|range| !range.is_empty())
}

/// Returns how much of the disk a record of these ranges takes.
pub fn room_for(ranges: &[Range<u64>]) -> u64 {
    saved_bytes(ranges) + 3 * BLOCK_BYTES as u64
}

fn saved_bytes(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|it| 16 + it.end - it.start).sum()
}

/// Saves `ranges` of the file beyond both its size and `new_size`. Once this has returned, they may
/// be overwritten.
pub fn begin(file: &File, ranges: &[Range<u64>], new_size: u64) -> io::Result<()> {
    let (old, block) = (file.metadata()?, BLOCK_BYTES as u64);
    // The record must not begin in a block that a cut may zero.
    let start = (old.len().max(new_size)).next_multiple_of(LARGEST_BLOCK_BYTES);
    let end = start + saved_bytes(ranges);
    let last_block = (end + ZERO_BYTES).next_multiple_of(block);
    let old_mtime = old.modified()?.duration_since(UNIX_EPOCH);
    let mut trailer = Trailer {
        old_size: old.len(),
        old_mtime_nanos: old_mtime.map_or(0, |it| it.as_nanos() as u64),
        saved: start..start,
        saved_crc: 0,
    };
    // The trailer comes first, so that a record which is cut short can be found and removed.
    write_trailer(file, &trailer, last_block)?;

    let mut output = flate2::CrcWriter::new(BufWriter::with_capacity(64 << 10, At(file, start)));
    for range in ranges {
        output.write_all(&range.start.to_le_bytes())?;
        output.write_all(&(range.end - range.start).to_le_bytes())?;
        for_each_piece(file, range.clone(), |_, piece| output.write_all(piece))?;
    }
    output.flush()?;
    file.sync_data()?;

    (trailer.saved, trailer.saved_crc) = (start..end, output.crc().sum());
    write_trailer(file, &trailer, last_block)
}

/// Writes at an offset. A large piece is sent on to the disk at once, so that the disk works while
/// the next is made, and the sync at the end finds little left to do.
pub fn write_through(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    const STRIDE: u64 = 4 << 20;
    file.write_all_at(bytes, offset)?;
    let [start, end] = [offset, offset + bytes.len() as u64].map(|it| it / STRIDE * STRIDE);
    if start < end {
        // This advice starts the writing of dirty pages, and drops only those that are clean.
        let _ = fadvise(file, start, NonZeroU64::new(end - start), Advice::DontNeed);
    }
    Ok(())
}

/// A file, and the offset of the next write to it.
struct At<'a>(&'a File, u64);

impl Write for At<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        write_through(self.0, bytes, self.1)?;
        self.1 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes past the page cache where that is possible. With the cache, ext4 may put a file's new
/// size on disk before its bytes, and a power cut would leave zeros where the trailer belongs.
fn write_trailer(file: &File, trailer: &Trailer, offset: u64) -> io::Result<()> {
    let mut memory = [0; 2 * BLOCK_BYTES];
    let aligned = memory.as_ptr().addr().wrapping_neg() % BLOCK_BYTES;
    let block = &mut memory[aligned..][..BLOCK_BYTES];
    block[BLOCK_BYTES - TRAILER_BYTES..].copy_from_slice(&trailer.encode());
    let flags = fcntl_getfl(file)?;
    let _ = fcntl_setfl(file, flags | OFlags::DIRECT);
    let written = file.write_all_at(block, offset);
    fcntl_setfl(file, flags)?;
    match written {
        Err(cause) if cause.kind() == io::ErrorKind::InvalidInput => {
            file.write_all_at(block, offset)?
        }
        other => other?,
    }
    file.sync_data()
}

/// Makes the file what it was before [`begin`], and returns whether it had a record. If this is
/// interrupted, it can be done again.
pub fn roll_back(file: &File) -> io::Result<bool> {
    let Some((bytes, size)) = find(file)? else {
        return Ok(false);
    };
    let trailer = Trailer::parse(&bytes, size)?;
    let mut present = Vec::new();
    for (range, from) in saved_ranges(file, &trailer)? {
        for_each_piece(file, from..from + range.end - range.start, |at, piece| {
            // A write may need room even where it changes nothing, and the disk may be full.
            let offset = range.start + (at - from);
            present.resize(piece.len(), 0);
            file.read_exact_at(&mut present, offset)?;
            match present == piece {
                true => Ok(()),
                false => file.write_all_at(piece, offset),
            }
        })?;
    }
    file.sync_data()?;
    file.set_len(trailer.old_size)?;
    // Only the owner may set a time.
    let _ = file.set_modified(UNIX_EPOCH + Duration::from_nanos(trailer.old_mtime_nanos));
    file.sync_all().map(|()| true)
}

/// Checks the whole record, and lists each range with the offset at which its bytes are saved.
fn saved_ranges(file: &File, trailer: &Trailer) -> io::Result<Vec<(Range<u64>, u64)>> {
    let mut crc = crc32fast::Hasher::new();
    for_each_piece(file, trailer.saved.clone(), |_, piece| {
        crc.update(piece);
        Ok(())
    })?;
    if crc.finalize() != trailer.saved_crc {
        return Err(damaged());
    }
    let (mut ranges, mut at) = (Vec::new(), trailer.saved.start);
    while at < trailer.saved.end {
        let mut head = [[0; 8]; 2];
        file.read_exact_at(head.as_flattened_mut(), at)?;
        let [offset, length] = head.map(u64::from_le_bytes);
        let end = offset.saturating_add(length);
        if length == 0 || end > trailer.old_size || at + 16 + length > trailer.saved.end {
            return Err(damaged());
        }
        ranges.push((offset..end, at + 16));
        at += 16 + length;
    }
    Ok(ranges)
}

/// Visits a range of a file in pieces, each with its offset.
pub fn for_each_piece(
    file: &File,
    range: Range<u64>,
    mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut piece = Vec::new();
    for offset in range.clone().step_by(PIECE_BYTES as usize) {
        piece.resize((range.end - offset).min(PIECE_BYTES) as usize, 0);
        file.read_exact_at(&mut piece, offset)?;
        visit(offset, &piece)?;
    }
    Ok(())
}

//! A new package as a sequence of pieces, most of which are pieces of the old one.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use super::survey::Survey;
use crate::pack::error::{At, Error, Result};
use crate::pack::writer::written_bytes;
use crate::source::package::Package;
use crate::source::{self, Blob, Bytes, Form, Source};

const CHUNK_BYTES: usize = 256 << 10;

/// A stretch of the new package.
pub enum Piece {
    /// These bytes of the old package.
    Old(Range<u64>),
    /// These bytes of the layout's spool.
    Spooled(Range<u64>),
    Zeros(u64),
    Bytes(Vec<u8>),
}

impl Piece {
    pub fn size(&self) -> u64 {
        match self {
            Self::Old(range) | Self::Spooled(range) => range.end - range.start,
            Self::Zeros(size) => *size,
            Self::Bytes(bytes) => bytes.len() as u64,
        }
    }
}

/// The whole of a new package.
pub struct Layout {
    /// The pieces are in order, each with its offset.
    pub pieces: Vec<(u64, Piece)>,
    pub size: u64,
    pub files: u64,
    pub old: Bytes,
    pub spool: Bytes,
}

impl Layout {
    /// Visits all that is not [`Piece::Old`] in chunks, each with its offset.
    pub fn for_each_new(
        &self,
        mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut buffer = Vec::new();
        for (offset, piece) in self
            .pieces
            .iter()
            .filter(|it| !matches!(it.1, Piece::Old(_)))
        {
            for at in (0..piece.size()).step_by(CHUNK_BYTES) {
                let count = (piece.size() - at).min(CHUNK_BYTES as u64) as usize;
                if let Piece::Bytes(bytes) = piece {
                    visit(offset + at, &bytes[at as usize..][..count])?;
                    continue;
                }
                buffer.resize(count, 0);
                self.read_exact_at(offset + at, &mut buffer)?;
                visit(offset + at, &buffer)?;
            }
        }
        Ok(())
    }

    /// Runs `write`, which writes this layout to `file`. Then it syncs the file, reads back what is
    /// new in it, and returns the new package. That is indexed from the layout while the disk works.
    pub fn write_with(
        self: &Arc<Self>,
        (file, target): (&File, &Path),
        survey: &Survey<'_>,
        write: impl FnOnce() -> Result<()>,
    ) -> Result<Package> {
        let failed = |cause: String| Error::FailedReadBack(target.into(), cause);
        let origin = survey.package.origin().clone();
        let index = || {
            let opened = Package::open(self.clone(), origin, |_| None);
            opened.inspect(|package| drop(package.identity()))
        };
        let (mut synced, mut opened) = (Ok(()), Err(source::Error::NotFound));
        std::thread::scope(|scope| {
            scope.spawn(|| opened = index());
            write()?;
            scope.spawn(|| synced = file.sync_all());
            let mut found = Vec::new();
            let compared = self.for_each_new(|at, wanted| read_back(file, at, wanted, &mut found));
            compared.map_err(|it| failed(it.to_string()))
        })?;
        synced.at(target)?;
        let (bytes, origin) = written_bytes(file, self.size, target)?;
        let package = opened?.moved_to(bytes, origin)?;
        if package.entry_count() != self.files {
            let (found, count) = (package.entry_count(), self.files);
            return Err(failed(format!("it has {found} of {count} entries")));
        }
        for (name, _) in survey.edits.names.iter().filter(|it| *it.1) {
            let checked = (package.read(name, Form::Stored)).and_then(|it| it.bytes.crc());
            checked.map_err(|it| failed(it.to_string()))?;
        }
        Ok(package)
    }
}

/// Fails unless the file has these bytes at the offset. `found` is a buffer.
pub fn read_back(file: &File, offset: u64, wanted: &[u8], found: &mut Vec<u8>) -> io::Result<()> {
    found.resize(wanted.len(), 0);
    file.read_exact_at(found, offset)?;
    let differs = || io::Error::other(format!("it differs after byte {offset}"));
    (found == wanted).then_some(()).ok_or_else(differs)
}

impl Blob for Layout {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> source::Result<()> {
        let first = (self.pieces).partition_point(|(start, it)| start + it.size() <= offset);
        for (start, piece) in &self.pieces[first..] {
            if buffer.is_empty() {
                break;
            }
            let at = offset - start;
            let count = (piece.size() - at).min(buffer.len() as u64);
            let (part, rest) = buffer.split_at_mut(count as usize);
            match piece {
                Piece::Old(range) => self.old.read_exact_at(range.start + at, part)?,
                Piece::Spooled(range) => self.spool.read_exact_at(range.start + at, part)?,
                Piece::Zeros(_) => part.fill(0),
                Piece::Bytes(bytes) => part.copy_from_slice(&bytes[at as usize..][..part.len()]),
            }
            (offset, buffer) = (offset + count, rest);
        }
        Ok(())
    }
}

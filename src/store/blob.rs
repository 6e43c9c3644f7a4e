//! Bytes of a known size that can be read at any offset.

use std::any::Any;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::SystemTime;

use super::{Error, Result};

/// A whole package, an entry's content or a view.
pub trait Blob: Send + Sync {
    /// Returns the exact size.
    fn size(&self) -> u64;

    /// Fills `buffer` with the right bytes or fails. The range must lie within the size.
    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// Reads the first bytes, for telling formats apart. A checksum that would cost a read of the
    /// whole may be left for later.
    fn peek(&self, buffer: &mut [u8]) -> Result<()> {
        self.read_exact_at(0, buffer)
    }

    /// Returns all the bytes, if they are in memory.
    fn as_slice(&self) -> Option<&[u8]> {
        None
    }

    /// Returns the local file that holds just these bytes, for copies within the kernel.
    fn as_file(&self) -> Option<&File> {
        None
    }

    /// Returns the blob as its own type, where a caller needs more of it than its bytes.
    fn as_any(&self) -> Option<&dyn Any> {
        None
    }
}

/// A shared [`Blob`] of any kind.
pub type Bytes = Arc<dyn Blob>;

impl dyn Blob + '_ {
    /// Reads all the bytes into memory, unless there are more than `limit`. `name` is for messages.
    pub fn to_vec(&self, name: &str, limit: u64) -> Result<Vec<u8>> {
        if self.size() > limit {
            return Err(Error::past_limit(name, "larger than", limit >> 20, "MiB"));
        }
        let mut whole = vec![0; self.size() as usize];
        self.read_exact_at(0, &mut whole)?;
        Ok(whole)
    }

    /// Returns up to `count` leading bytes, by [`Blob::peek`].
    pub fn head(&self, count: usize) -> Result<Vec<u8>> {
        let mut head = vec![0; self.size().min(count as u64) as usize];
        self.peek(&mut head)?;
        Ok(head)
    }

    /// Visits the whole in order, in pieces of a mebibyte but for the last.
    pub fn for_each_piece(&self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        const PIECE_BYTES: usize = 1 << 20;
        if let Some(held) = self.as_slice() {
            return held.chunks(PIECE_BYTES).try_for_each(visit);
        }
        let (mut piece, size) = (Vec::new(), self.size());
        for offset in (0..size).step_by(PIECE_BYTES) {
            piece.resize((size - offset).min(PIECE_BYTES as u64) as usize, 0);
            self.read_exact_at(offset, &mut piece)?;
            visit(&piece)?;
        }
        Ok(())
    }

    pub fn crc(&self) -> Result<u32> {
        let mut hasher = crc32fast::Hasher::new();
        self.for_each_piece(|piece| {
            hasher.update(piece);
            Ok(())
        })?;
        Ok(hasher.finalize())
    }

    /// Reads from start to end. [`Error::io`] gives back the errors that it carries.
    pub fn reader(&self) -> Reader<'_> {
        self.reader_from(0)
    }

    pub fn reader_from(&self, at: u64) -> Reader<'_> {
        Reader { blob: self, at }
    }
}

/// A [`Blob`] as a stream.
pub struct Reader<'a> {
    blob: &'a dyn Blob,
    at: u64,
}

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.blob.size().saturating_sub(self.at)).min(buffer.len() as u64) as usize;
        if count > 0 {
            self.blob.read_exact_at(self.at, &mut buffer[..count])?;
        }
        self.at += count as u64;
        Ok(count)
    }
}

impl Blob for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let range = (self.get(offset as usize..)).and_then(|rest| rest.get(..buffer.len()));
        buffer
            .copy_from_slice(range.ok_or_else(|| Error::damaged("a buffer", "read past its end"))?);
        Ok(())
    }

    fn as_slice(&self) -> Option<&[u8]> {
        Some(self)
    }
}

/// A local file at the size that it had when opened. It is read with `pread` and never mapped,
/// so that a file cut short costs one request an error instead of the daemon a SIGBUS.
pub struct FileBlob {
    file: File,
    size: u64,
    /// If this is set, a read fails once the file has another mtime or size.
    expected_mtime: Option<SystemTime>,
    label: String,
}

impl FileBlob {
    pub fn new(file: File, label: impl Into<String>) -> Result<Self> {
        let label = label.into();
        let metadata = file.metadata().map_err(|cause| Error::io(&label, cause))?;
        Ok(Self {
            file,
            size: metadata.len(),
            expected_mtime: None,
            label,
        })
    }

    /// Leaves out what lies past `size`.
    pub fn cut_to(self, size: u64) -> Self {
        Self { size, ..self }
    }

    /// Makes reads fail once the file is written to, so that no reader gets a mix of old and new.
    pub fn unchanged_since(mut self, then: &Metadata) -> Self {
        (self.size, self.expected_mtime) = (then.len(), then.modified().ok());
        self
    }
}

impl Blob for FileBlob {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        super::cancel::check();
        let is_same =
            |now: Metadata| now.len() == self.size && now.modified().ok() == self.expected_mtime;
        let cause = match self.file.read_exact_at(buffer, offset) {
            Ok(()) if self.expected_mtime.is_none() => return Ok(()),
            Ok(()) if self.file.metadata().is_ok_and(is_same) => return Ok(()),
            Ok(()) => "changed while it was being read",
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                "cut short since it was opened"
            }
            Err(cause) => return Err(Error::io(&self.label, cause)),
        };
        Err(Error::unavailable(&self.label, cause))
    }

    fn as_file(&self) -> Option<&File> {
        Some(&self.file).filter(|_| self.expected_mtime.is_none())
    }
}

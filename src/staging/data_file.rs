//! The bytes of a staged file.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::limits;
use crate::pack::{At, Result};
use crate::source::{self, Blob};
use crate::store::decode;

/// An open `N.data` file of the staging area. Its readers see each write at once.
pub struct DataFile {
    pub id: u64,
    file: File,
    path: PathBuf,
    size: AtomicU64,
}

impl DataFile {
    pub fn new(id: u64, file: io::Result<File>, path: PathBuf) -> Result<Self> {
        let file = file.at(&path)?;
        let size = file.metadata().at(&path)?.len().into();
        Ok(Self {
            id,
            file,
            path,
            size,
        })
    }

    /// Fills the empty file with up to `limit` bytes of `content`.
    pub fn fill(mut self, content: &dyn Blob, limit: u64) -> Result<Self> {
        let copied = io::copy(&mut decode::buffered(content).take(limit), &mut self.file);
        self.size = copied.at(&self.path)?.into();
        Ok(self)
    }

    /// Writes all of the bytes, or leaves the size as it was.
    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let end = offset.saturating_add(bytes.len() as u64);
        let written = within_limit(end).and_then(|()| self.file.write_all_at(bytes, offset));
        (written.inspect_err(|_| drop(self.file.set_len(self.size())))).at(&self.path)?;
        self.size.fetch_max(end, Ordering::Release);
        Ok(())
    }

    pub fn set_size(&self, size: u64) -> Result<()> {
        (within_limit(size).and_then(|()| self.file.set_len(size))).at(&self.path)?;
        self.size.store(size, Ordering::Release);
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().at(&self.path)
    }
}

impl Blob for DataFile {
    fn size(&self) -> u64 {
        self.size.load(Ordering::Acquire)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> source::Result<()> {
        let read = self.file.read_exact_at(buffer, offset);
        read.map_err(|cause| source::Error::io(self.path.display(), cause))
    }

    fn as_file(&self) -> Option<&File> {
        Some(&self.file)
    }
}

/// Refuses a size that could not be read back from a package.
fn within_limit(size: u64) -> io::Result<()> {
    match size > limits::INFLATED_BYTES {
        true => Err(rustix::io::Errno::FBIG.into()),
        false => Ok(()),
    }
}

//! Bytes that are kept in memory while they are few, and in an unlinked file after that.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use super::memory::MappedFile;
use super::{Bytes, Error, FileBlob, Result};

/// One spool holds at most this much in memory.
pub const MEMORY_BYTES: usize = 2 << 20;

/// Makes a private file with no name. `/var/tmp` comes before `/tmp`, which is often memory.
pub fn temp_file() -> io::Result<File> {
    in_temp_folder(tempfile::tempfile_in)
}

/// Makes a private file in the same place, with a name that goes when it is dropped.
pub fn named_temp_file() -> io::Result<tempfile::NamedTempFile> {
    in_temp_folder(tempfile::NamedTempFile::new_in)
}

fn in_temp_folder<T>(create: fn(std::ffi::OsString) -> io::Result<T>) -> io::Result<T> {
    let chosen = std::env::var_os("TMPDIR").unwrap_or_else(|| "/var/tmp".into());
    create(chosen)
        .or_else(|_| create("/tmp".into()))
        .map_err(explain)
}

/// Returns the content of a file from [`temp_file`] that is wholly written. `name` is for messages.
pub fn bytes_of(file: File, name: &str) -> Result<Bytes> {
    Ok(match MappedFile::new(&file) {
        Ok(mapped) => Arc::new(mapped),
        // The address space may be limited.
        Err(_) => Arc::new(FileBlob::new(file, name)?),
    })
}

fn explain(cause: io::Error) -> io::Error {
    let message = format!("cannot write a temporary file (TMPDIR says where): {cause}");
    io::Error::new(cause.kind(), message)
}

/// Moves bytes to a temporary file, if they are in memory and there is room on disk.
pub fn move_to_disk(bytes: Bytes) -> Bytes {
    let moved = bytes.as_slice().and_then(|held| {
        let mut file = temp_file().ok()?;
        file.write_all(held).ok()?;
        MappedFile::new(&file).ok()
    });
    moved.map_or(bytes, |mapped| Arc::new(mapped))
}

/// A writer whose output becomes [`Bytes`].
#[derive(Default)]
pub struct Spool {
    memory: Vec<u8>,
    file: Option<File>,
}

impl Spool {
    /// Returns what was written. `name` is for messages.
    pub fn finish(mut self, name: &str) -> Result<Bytes> {
        self.flush().map_err(|cause| Error::io(name, cause))?;
        Ok(match self.file {
            Some(file) => bytes_of(file, name)?,
            None => {
                self.memory.shrink_to_fit();
                Arc::new(self.memory)
            }
        })
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.file.is_none() && self.memory.len() + bytes.len() > MEMORY_BYTES {
            self.file = Some(temp_file()?);
        }
        match &self.file {
            Some(_) if self.memory.len() + bytes.len() >= 128 << 10 => {
                self.flush()?;
                self.file
                    .as_ref()
                    .map_or(Ok(()), |mut file| file.write_all(bytes))
                    .map_err(explain)?;
            }
            _ => self.memory.extend_from_slice(bytes),
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Some(file) = &mut self.file {
            file.write_all(&self.memory).map_err(explain)?;
            self.memory.clear();
        }
        Ok(())
    }
}

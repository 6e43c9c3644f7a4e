//! Where a view is written: memory while it is small, then an unlinked file.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;

use serde::Serialize;

use crate::limits;
use crate::source::{Bytes, Error, FileBlob, Result};

/// The largest view that stays in memory, and the size of the writes of a larger one.
const MEMORY_BYTES: usize = 4 << 20;

pub struct Output {
    name: String,
    pending: Vec<u8>,
    file: Option<File>,
    size: u64,
}

impl Output {
    /// `name` is for messages.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            pending: Vec::new(),
            file: None,
            size: 0,
        }
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.size += bytes.len() as u64;
        if self.size > limits::VIEW_BYTES {
            let limit = limits::VIEW_BYTES >> 30;
            let cause = format!("larger than the limit of {limit} GiB for a view");
            return Err(Error::damaged(&self.name, cause));
        }
        for piece in bytes.chunks(MEMORY_BYTES) {
            if self.pending.len() + piece.len() > MEMORY_BYTES {
                self.spill()?;
            }
            self.pending.extend_from_slice(piece);
        }
        Ok(())
    }

    /// Lets `write!` give this layer's errors.
    pub fn write_fmt(&mut self, text: std::fmt::Arguments) -> Result<()> {
        Write::write_fmt(self, text).map_err(|cause| Error::io(&self.name, cause))
    }

    /// A whole document, indented.
    pub fn json(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer_pretty(&mut *self, value)
            .map_err(|cause| Error::io(&self.name, cause.into()))?;
        self.put(b"\n")
    }

    /// A value with no white space.
    pub fn compact_json(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut *self, value)
            .map_err(|cause| Error::io(&self.name, cause.into()))
    }

    pub fn finish(mut self) -> Result<Bytes> {
        if self.file.is_some() {
            self.spill()?;
        }
        Ok(match self.file {
            Some(file) => Arc::new(FileBlob::new(file, self.name)?),
            None => {
                self.pending.shrink_to_fit();
                Arc::new(self.pending)
            }
        })
    }

    fn spill(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            absent => {
                absent.insert(tempfile::tempfile().map_err(|cause| Error::io(&self.name, cause))?)
            }
        };
        (file.write_all(&self.pending)).map_err(|cause| Error::io(&self.name, cause))?;
        self.pending.clear();
        Ok(())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.put(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_view_goes_to_disk_whole() {
        let content: Vec<u8> = (0..=250).collect::<Vec<u8>>().repeat(40_000);
        let mut out = Output::new("large");
        out.put(&content[..100]).unwrap();
        out.put(&content[100..]).unwrap();
        let bytes = out.finish().unwrap();
        assert!(bytes.as_file().is_some());
        assert!(bytes.to_vec("large", u64::MAX).unwrap() == content);
    }
}

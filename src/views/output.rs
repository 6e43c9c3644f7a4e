//! Holds the bytes of a view while it is written.

use std::io::{self, Write};

use serde::Serialize;

use crate::limits;
use crate::source::{Bytes, Error, Result};
use crate::store::cancel;
use crate::store::spool::Spool;

/// A view that is being written. It is in memory while it is small, and then in an unlinked file.
pub struct Output {
    name: String,
    spool: Spool,
    size: u64,
    adopted: Option<Bytes>,
}

impl Output {
    /// Messages call the view `name`.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            spool: Spool::default(),
            size: 0,
            adopted: None,
        }
    }

    /// Discards all that has been written.
    pub fn restart(&mut self) {
        *self = Self::new(&self.name);
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        cancel::check();
        self.size += bytes.len() as u64;
        if self.size > limits::VIEW_BYTES {
            let limit = limits::VIEW_BYTES >> 30;
            let cause = format!("larger than the limit of {limit} GiB for a view");
            return Err(Error::damaged(&self.name, cause));
        }
        self.spool
            .write_all(bytes)
            .map_err(|cause| Error::io(&self.name, cause))
    }

    /// Takes bytes that are complete as the whole view, without copying them.
    pub fn adopt(&mut self, bytes: Bytes) -> Result<()> {
        self.adopted = Some(bytes);
        Ok(())
    }

    /// Lets `write!` fail with an [`Error`].
    pub fn write_fmt(&mut self, text: std::fmt::Arguments) -> Result<()> {
        Write::write_fmt(self, text).map_err(|cause| Error::io(&self.name, cause))
    }

    /// Writes a whole document, indented.
    pub fn json(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer_pretty(&mut *self, value)
            .map_err(|cause| Error::io(&self.name, cause.into()))?;
        self.put(b"\n")
    }

    /// Writes a value with no white space.
    pub fn compact_json(&mut self, value: &impl Serialize) -> Result<()> {
        serde_json::to_writer(&mut *self, value)
            .map_err(|cause| Error::io(&self.name, cause.into()))
    }

    pub fn finish(self) -> Result<Bytes> {
        self.adopted
            .map_or_else(|| self.spool.finish(&self.name), Ok)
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
        assert!(bytes.as_slice().is_none());
        assert!(bytes.to_vec("large", u64::MAX).unwrap() == content);
    }
}

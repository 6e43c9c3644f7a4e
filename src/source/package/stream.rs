//! Every entry of a package in its stored order, from few large reads.

use std::sync::Arc;

use parking_lot::Mutex;

use super::Package;
use super::entry::Entry;
use crate::format::zip::Method;
use crate::source::{Blob, Bytes, Result, Streamed};

const WINDOW_BYTES: usize = 1 << 20;

impl Package {
    pub(super) fn stream_entries(
        &self,
        visit: &mut dyn FnMut(&str, Result<Streamed>) -> Result<()>,
    ) -> Result<()> {
        let ahead: Bytes = Arc::new(ReadAhead {
            package: self.bytes.clone(),
            window: Mutex::default(),
        });
        self.for_each_file(|name, id| {
            let entry = Entry {
                package: &ahead,
                ..self.entry(id, name)
            };
            let streamed = entry
                .ensure_readable()
                .and_then(|()| match entry.location.method {
                    Method::STORE => Ok(Streamed {
                        bytes: entry.packed()?,
                        unchecked_crc: Some(entry.location.crc),
                    }),
                    _ => Ok(Streamed {
                        bytes: entry.unzip()?,
                        unchecked_crc: None,
                    }),
                });
            visit(name, streamed)
        })
    }
}

struct ReadAhead {
    package: Bytes,
    /// An offset and the bytes from there on.
    window: Mutex<(u64, Vec<u8>)>,
}

impl Blob for ReadAhead {
    fn size(&self) -> u64 {
        self.package.size()
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let (start, window) = &mut *self.window.lock();
        let end = *start + window.len() as u64;
        if offset < *start || offset + buffer.len() as u64 > end {
            // A directory that is not in the order of its entries gains nothing from reading ahead.
            let in_sequence = (*start..end + WINDOW_BYTES as u64).contains(&offset);
            if buffer.len() >= WINDOW_BYTES / 4 || !in_sequence {
                *start = offset;
                window.clear();
                return self.package.read_exact_at(offset, buffer);
            }
            *start = offset;
            window.resize(
                self.size().saturating_sub(offset).min(WINDOW_BYTES as u64) as usize,
                0,
            );
            self.package
                .read_exact_at(offset, window)
                .inspect_err(|_| window.clear())?;
        }
        window.read_exact_at(offset - *start, buffer)
    }
}

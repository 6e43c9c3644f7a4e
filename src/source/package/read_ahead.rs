//! Read-ahead, so that a pass over a package's entries takes few large reads.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::store::{Blob, Bytes, Result};

const WINDOW_BYTES: usize = 1 << 20;

/// A package that keeps the bytes after the last small read at hand.
pub struct ReadAhead {
    package: Bytes,
    /// The window is an offset and the bytes from there on.
    window: Mutex<(u64, Vec<u8>)>,
}

impl ReadAhead {
    pub fn over(package: Bytes) -> Bytes {
        let window = Mutex::default();
        Arc::new(Self { package, window })
    }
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
            *start = offset;
            if buffer.len() >= WINDOW_BYTES / 4 || !in_sequence {
                window.clear();
                return self.package.read_exact_at(offset, buffer);
            }
            let available = self.size().saturating_sub(offset);
            window.resize(available.min(WINDOW_BYTES as u64) as usize, 0);
            let filled = self.package.read_exact_at(offset, window);
            filled.inspect_err(|_| window.clear())?;
        }
        window.read_exact_at(offset - *start, buffer)
    }
}

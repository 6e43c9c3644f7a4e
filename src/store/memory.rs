//! Keeps memory that is not in use out of the process's resident size. This module has all of the
//! crate's `unsafe` code.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use memmap2::{Mmap, UncheckedAdvice};

use super::{Blob, Error, Result};

/// The kernel maps the pages around one that is touched, up to an aligned block of this size.
const FAULT_BYTES: usize = 2 << 20;

/// Has glibc give back large blocks as they are freed. By itself it raises both thresholds to the
/// largest block that it has seen, and the arena of each thread then keeps up to 64 MiB unused.
pub fn limit_free_heap() {
    #[cfg(target_env = "gnu")]
    for threshold in [libc::M_MMAP_THRESHOLD, libc::M_TRIM_THRESHOLD] {
        // SAFETY: It sets a number that the allocator reads, and any value of that is valid.
        unsafe { libc::mallopt(threshold, 2 << 20) };
    }
}

/// A finished temporary file, held by a read-only mapping so that it needs no descriptor.
pub struct MappedFile(Mmap);

impl MappedFile {
    /// `file` must be unlinked and wholly written, and its descriptor closed after this call.
    pub(super) fn new(file: &File) -> io::Result<Self> {
        // SAFETY: The file has no name and no writer, so nothing changes or shortens it.
        unsafe { Mmap::map(file) }.map(Self)
    }
}

impl Blob for MappedFile {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let (start, end) = (offset as usize, offset as usize + buffer.len());
        let wanted = self.0.get(start..end);
        buffer.copy_from_slice(wanted.ok_or(Error::damaged("a spool", "read past its end"))?);
        // Pages that stayed mapped would count as the daemon's memory.
        let start = start - start % FAULT_BYTES;
        let length = end.next_multiple_of(FAULT_BYTES).min(self.0.len()) - start;
        // SAFETY: The mapping is shared and read-only, so a page that is dropped is read again
        // from the file with the same bytes.
        let _ =
            unsafe { (self.0).unchecked_advise_range(UncheckedAdvice::DontNeed, start, length) };
        Ok(())
    }
}

//! Keeps memory that is not in use out of the process's resident size. This module has all of the
//! crate's `unsafe` code.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::time::{Duration, Instant};

use memmap2::{Mmap, UncheckedAdvice};
use parking_lot::Mutex;

use super::{Blob, Error, Result};

/// The kernel maps the pages around one that is touched, up to an aligned block of this size.
const FAULT_BYTES: usize = 2 << 20;
const TRIM_PAUSE: Duration = Duration::from_secs(10);

/// Gives the heap's free pages back, unless that was done lately. glibc has an arena for each thread,
/// and by itself keeps each at the largest size that it ever had.
pub(super) fn trim_heap(now: Instant) {
    static DUE: Mutex<Option<Instant>> = Mutex::new(None);
    let mut due = DUE.lock();
    if now < *due.get_or_insert(now + TRIM_PAUSE) {
        return;
    }
    *due = Some(now + TRIM_PAUSE);
    drop(due);
    #[cfg(target_env = "gnu")]
    // SAFETY: It takes the allocator's own locks, and touches no memory that is in use.
    unsafe {
        libc::malloc_trim(0);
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

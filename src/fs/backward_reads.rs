//! Backward reads. The kernel reads ahead by itself, but a program that goes backwards through a
//! file would cost a request for each page.

use std::sync::atomic::Ordering;

use super::filesystem::Filesystem;

const PRECEDING_BYTES: u64 = 256 << 10;

fn mark(inode: u64, offset: u64) -> u64 {
    inode.rotate_left(40) ^ offset
}

impl Filesystem {
    /// Notes a read, and says whether it ends where the last one began. Only the pages of a local
    /// tree that never changes may be given to the kernel unasked.
    pub fn goes_backwards(&self, inode: u64, offset: u64, size: u32) -> bool {
        offset > 0
            && self.last_read.swap(mark(inode, offset), Ordering::Relaxed)
                == mark(inode, offset + u64::from(size))
            && self.is_immutable()
            && !self.tree.is_remote
    }

    /// Hands the kernel what lies before an offset. That waits for other reads of those pages, so
    /// a thread that takes requests must not call this.
    pub fn store_preceding(&self, inode: u64, offset: u64) {
        let start = offset.saturating_sub(PRECEDING_BYTES);
        self.read(inode, start, (offset - start) as usize, |bytes| {
            if let (Some(kernel), Ok(bytes)) = (self.kernel.get(), bytes) {
                kernel.store(inode, start, bytes);
                self.last_read.store(mark(inode, start), Ordering::Relaxed);
            }
        });
    }
}

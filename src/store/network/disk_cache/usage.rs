//! Keeps the cache within its size, however many processes write to it.
//!
//! Room is counted before it is used, so a crash can only leave the count too high. Each eviction
//! sets it right.

use std::io;
use std::os::unix::fs::FileExt;

use super::folder::Folder;

/// What a filesystem rounds a file up to.
const BLOCK_BYTES: u64 = 4096;
const COUNT_DIGITS: usize = 20;

pub struct Usage {
    capacity: u64,
}

impl Usage {
    pub fn new(capacity: u64) -> Self {
        Self { capacity }
    }

    /// Counts in a file of `size` bytes if there is room for it.
    pub fn reserve(&self, folder: &Folder, size: u64) -> io::Result<bool> {
        let size = size.next_multiple_of(BLOCK_BYTES);
        if size > self.capacity / 2 {
            return Ok(false);
        }
        // Evicting early leaves others room to go on while it lasts.
        let roomy = self.capacity - self.capacity / 10;
        if reserve_within(folder, size, roomy)? {
            return Ok(true);
        }
        evict(folder, (roomy - self.capacity / 5).saturating_sub(size))?;
        reserve_within(folder, size, self.capacity)
    }
}

fn reserve_within(folder: &Folder, size: u64, bound: u64) -> io::Result<bool> {
    let fits = |used: u64| used.saturating_add(size) <= bound;
    let before = update(folder, |used| if fits(used) { used + size } else { used })?;
    Ok(fits(before))
}

/// Removes what has gone unused longest, unless another is already at it.
fn evict(folder: &Folder, target: u64) -> io::Result<()> {
    let turn = folder.open_control("evicting")?;
    if turn.try_lock().is_err() {
        return Ok(());
    }
    let counted = update(folder, |used| used)?;
    let mut files = folder.scan()?;
    files.sort_unstable_by_key(|file| std::cmp::Reverse(file.used));
    let (mut seen, mut kept) = (0, 0);
    for file in files {
        seen += file.size.next_multiple_of(BLOCK_BYTES);
        if seen <= target {
            kept = seen;
        } else {
            folder.remove(&file.path);
        }
    }
    update(folder, |used| kept + used.saturating_sub(counted)).map(drop)
}

/// Changes the count under its lock, and gives what it was.
fn update(folder: &Folder, change: impl FnOnce(u64) -> u64) -> io::Result<u64> {
    let file = folder.open_control("usage")?;
    file.lock()?;
    let mut digits = [0; COUNT_DIGITS];
    let count = file.read_exact_at(&mut digits, 0).ok().and_then(|()| {
        let digits = std::str::from_utf8(&digits).ok()?;
        digits.parse().ok()
    });
    // A count that is lost is taken as full, which has the files counted afresh.
    let before = count.unwrap_or(u64::MAX);
    let after = format!("{:0COUNT_DIGITS$}", change(before));
    file.write_all_at(after.as_bytes(), 0)?;
    Ok(before)
}

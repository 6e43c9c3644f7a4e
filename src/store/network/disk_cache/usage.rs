//! Keeps the cache within its size, however many processes write to it.
//!
//! Room is counted before it is used, so a crash can only leave the count too high. Each eviction
//! sets it right.

use std::io;
use std::os::unix::fs::FileExt;

use super::folder::CacheFolder;

/// A filesystem rounds a file's size up to a multiple of this.
const BLOCK_BYTES: u64 = 4096;
const COUNT_DIGITS: usize = 20;

/// Adds a file of `size` bytes to the count if there is room for it, and returns whether there is.
pub fn reserve(folder: &CacheFolder, size: u64, capacity: u64) -> io::Result<bool> {
    let size = size.next_multiple_of(BLOCK_BYTES);
    if size > capacity / 2 {
        return Ok(false);
    }
    // Eviction starts early, so that other writers still have room while it runs.
    let threshold = capacity - capacity / 10;
    if reserve_within(folder, size, threshold)? {
        return Ok(true);
    }
    evict(folder, (threshold - capacity / 5).saturating_sub(size))?;
    reserve_within(folder, size, capacity)
}

fn reserve_within(folder: &CacheFolder, size: u64, bound: u64) -> io::Result<bool> {
    let fits = |used: u64| used.saturating_add(size) <= bound;
    let before = update(folder, |used| if fits(used) { used + size } else { used })?;
    Ok(fits(before))
}

/// Removes what has gone unused longest, unless another is already at it.
fn evict(folder: &CacheFolder, target: u64) -> io::Result<()> {
    let lock = folder.open_control("evicting")?;
    if lock.try_lock().is_err() {
        return Ok(());
    }
    let counted = update(folder, |used| used)?;
    let mut files = folder.scan()?;
    files.sort_unstable_by_key(|file| std::cmp::Reverse(file.last_used));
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
fn update(folder: &CacheFolder, change: impl FnOnce(u64) -> u64) -> io::Result<u64> {
    let file = folder.open_control("usage")?;
    file.lock()?;
    let mut digits = [0; COUNT_DIGITS];
    let read = file.read_exact_at(&mut digits, 0).ok();
    let count = read.and_then(|()| str::from_utf8(&digits).ok()?.parse().ok());
    // A count that is lost is taken as full, which has the files counted afresh.
    let before = count.unwrap_or(u64::MAX);
    let after = format!("{:0COUNT_DIGITS$}", change(before));
    file.write_all_at(after.as_bytes(), 0)?;
    Ok(before)
}

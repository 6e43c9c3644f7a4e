//! Modification times that advance with the content.
//!
//! nginx makes an ETag of the size and the whole second, and a package may be replaced within a
//! second, or by one of the same date.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

/// The first whole second after every time that has been shown.
#[derive(Default)]
pub struct Clock(AtomicU64);

impl Clock {
    pub fn show(&self, mtime: SystemTime) {
        let since_epoch = mtime.duration_since(SystemTime::UNIX_EPOCH);
        let second = since_epoch.unwrap_or_default().as_secs();
        let after = second.saturating_add(1).min(i64::MAX as u64);
        self.0.fetch_max(after, Ordering::Relaxed);
    }

    /// Returns the earliest time that new content may have.
    pub fn next(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs(self.0.load(Ordering::Relaxed))
    }
}

//! The times of edits. They are whole seconds since 1970, as HTTP's validators are.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |it| it.as_secs())
}

pub fn time_at(seconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(seconds.min(1 << 40))
}

/// Returns the present time, or the second after `previous` if that is later.
pub fn next_after(previous: u64) -> u64 {
    seconds(SystemTime::now()).max(previous.saturating_add(1))
}

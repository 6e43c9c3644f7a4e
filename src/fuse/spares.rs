//! Keeps the threads that a small machine has beyond its cores out of the way.
//!
//! The kernel wakes the threads that take requests in turn. With more of them than cores, each
//! request finds a cold thread, often on another core. The spare ones are there only so that a few
//! long requests cannot hold up the rest.

use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec};

const PAUSE: Duration = Duration::from_millis(2);

/// The threads that take requests.
pub struct Spares {
    pub threads: usize,
    /// So many more threads may stand aside.
    vacancies: AtomicUsize,
    served: AtomicU64,
}

impl Spares {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(4, |it| it.get().clamp(2, 16));
        let threads = cores.max(4);
        Self {
            threads,
            vacancies: AtomicUsize::new(threads - cores),
            served: AtomicU64::new(0),
        }
    }

    /// Follows each request. A spare thread stays here for as long as the others keep up.
    pub fn stand_aside(&self, device: &OwnedFd) {
        let mut served = self.served.fetch_add(1, Relaxed) + 1;
        let take_place = |vacancies: usize| vacancies.checked_sub(1);
        if (self.vacancies.fetch_update(Relaxed, Relaxed, take_place)).is_err() {
            return;
        }
        loop {
            std::thread::sleep(PAUSE);
            let before = std::mem::replace(&mut served, self.served.load(Relaxed));
            // If nothing was served, the others are either all held up or idle.
            if served == before || has_queue(device) {
                self.vacancies.fetch_add(1, Relaxed);
                return;
            }
        }
    }
}

fn has_queue(device: &OwnedFd) -> bool {
    let mut polled = [PollFd::new(device, PollFlags::IN)];
    rustix::event::poll(&mut polled, Some(&Timespec::default())) != Ok(0)
}

//! Lets go of a program that is told to stop while it waits for a reply.
//!
//! The kernel holds even a killed program until its request is answered. `fuser` does not pass
//! FUSE's own notice of a signal on, and that notice would not say which signal it is. So `/proc` is
//! asked about the programs that have waited for a while. A timer's or a child's signal then
//! interrupts nothing, as on a local disk.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use parking_lot::Mutex;

use crate::fs::processes;
use crate::store::cancel::{self, Token};

/// The requests that only read, and have no reply yet.
pub struct Unanswered {
    state: Mutex<State>,
    device: Arc<OnceLock<OwnedFd>>,
}

#[derive(Default)]
struct State {
    by_number: foldhash::HashMap<u64, Waiter>,
    is_watched: bool,
    /// A request has come since the last look.
    is_busy: bool,
}

struct Waiter {
    pid: u32,
    since: Instant,
    token: Token,
}

/// A request's place among the unanswered, which it gives up when this is dropped.
pub struct Pending {
    unanswered: Arc<Unanswered>,
    number: u64,
    pub token: Token,
}

impl Unanswered {
    pub fn new(device: Arc<OnceLock<OwnedFd>>) -> Self {
        let state = Mutex::default();
        Self { state, device }
    }

    pub fn add(self: &Arc<Self>, request: &fuser::Request) -> Pending {
        let (number, token) = (request.unique().0, Token::cancellable());
        let waiter = Waiter {
            pid: request.pid(),
            since: Instant::now(),
            token: token.clone(),
        };
        let mut state = self.state.lock();
        state.by_number.insert(number, waiter);
        state.is_busy = true;
        if !state.is_watched {
            let (this, thread) = (self.clone(), std::thread::Builder::new());
            state.is_watched = thread.spawn(move || this.watch()).is_ok();
        }
        Pending {
            unanswered: self.clone(),
            number,
            token,
        }
    }

    /// Runs until the mount is idle.
    fn watch(&self) {
        loop {
            std::thread::sleep(cancel::POLL);
            let mut state = self.state.lock();
            state.is_watched = std::mem::take(&mut state.is_busy) || !state.by_number.is_empty();
            if !state.is_watched {
                return;
            }
            let waiting = state.by_number.iter();
            let late = waiting.filter(|(_, it)| it.since.elapsed() > cancel::POLL / 2);
            let late = Vec::from_iter(late.map(|(&number, it)| (number, it.pid)));
            drop(state);
            for (number, pid) in late {
                if processes::is_told_to_stop(pid)
                    && let Some(waiter) = self.take(number)
                {
                    // The reply comes first, since work that unwinds answers EIO.
                    let _ = self.answer_interrupted(number);
                    waiter.token.cancel();
                }
            }
        }
    }

    fn take(&self, number: u64) -> Option<Waiter> {
        self.state.lock().by_number.remove(&number)
    }

    /// Writes a `fuse_out_header`. The kernel ignores the work's own reply, which comes later.
    fn answer_interrupted(&self, number: u64) -> io::Result<usize> {
        let (length, error) = (16u32.to_ne_bytes(), (-libc::EINTR).to_ne_bytes());
        let header = [&length[..], &error, &number.to_ne_bytes()].concat();
        let device = self.device.get().ok_or(io::ErrorKind::NotConnected)?;
        Ok(rustix::io::write(device, &header)?)
    }
}

impl Pending {
    /// Says whether the kernel will take a reply, which no signal can prevent from now on.
    pub fn claim(&self) -> bool {
        self.unanswered.take(self.number).is_some()
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        self.claim();
    }
}

//! How many requests to one source may be under way, and when none may.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

/// One source has at most this many requests under way.
pub const CONNECTIONS: usize = 48;

/// A limit that halves when the server says that it is asked too much, and creeps back up.
pub struct Pace {
    state: Mutex<State>,
    freed: Condvar,
}

struct State {
    taken: usize,
    limit: usize,
    paused_until: Instant,
    /// This counts the halvings, so that the requests which were refused together cause only one.
    round: u64,
    successes: u64,
}

/// The right to have one request under way.
pub struct Slot<'a> {
    pace: &'a Pace,
    round: u64,
}

impl Pace {
    pub fn new() -> Self {
        let state = Mutex::new(State {
            taken: 0,
            limit: CONNECTIONS,
            paused_until: Instant::now(),
            round: 0,
            successes: 0,
        });
        let freed = Condvar::new();
        Self { state, freed }
    }

    pub fn take(&self) -> Slot<'_> {
        let mut state = self.state.lock();
        loop {
            let until = state.paused_until;
            if Instant::now() < until {
                self.freed.wait_until(&mut state, until);
            } else if state.taken >= state.limit {
                self.freed.wait(&mut state);
            } else {
                state.taken += 1;
                let round = state.round;
                return Slot { pace: self, round };
            }
        }
    }

    /// Returns how many requests the server has answered.
    pub fn successes(&self) -> u64 {
        self.state.lock().successes
    }
}

impl Slot<'_> {
    pub fn succeed(&self) {
        let mut state = self.pace.state.lock();
        state.successes += 1;
        if state.limit < CONNECTIONS && state.successes.is_multiple_of(state.limit as u64) {
            state.limit += 1;
        }
    }

    /// Holds back every request for as long as the server asks, and allows fewer afterwards.
    pub fn slow_down(&self, wait: Duration) {
        let mut state = self.pace.state.lock();
        state.paused_until = state.paused_until.max(Instant::now() + wait);
        if state.round == self.round {
            state.round += 1;
            state.limit = state.limit.div_ceil(2);
        }
    }
}

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        self.pace.state.lock().taken -= 1;
        // After a pause or a rise of the limit, more than one may go.
        self.pace.freed.notify_all();
    }
}

//! Lets threads that want the same thing at the same time share one computation.

use std::collections::HashMap;
use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use super::Result;

/// The computations that are under way, by key. A result is forgotten once it has been shared.
pub struct SingleFlight<K, V>(Mutex<HashMap<K, Arc<OnceLock<Result<V>>>>>);

impl<K: Hash + Eq + Clone, V: Clone> SingleFlight<K, V> {
    pub fn new() -> Self {
        Self(Mutex::default())
    }

    /// Runs `compute`, or waits for the call that is already running for this key. If that call
    /// panics or is cancelled, one of the waiting threads runs its own.
    pub fn join(&self, key: K, compute: impl FnOnce() -> Result<V>) -> Result<V> {
        let shared = self.0.lock().entry(key.clone()).or_default().clone();
        let compute_and_forget = || {
            let outcome = catch_unwind(AssertUnwindSafe(compute));
            // After a panic, the key stays for those who wait and for those who join them.
            let mut under_way = self.0.lock();
            if outcome.is_ok() || Arc::strong_count(&shared) <= 2 {
                under_way.remove(&key);
            }
            drop(under_way);
            outcome.unwrap_or_else(|cause| resume_unwind(cause))
        };
        shared.get_or_init(compute_and_forget).clone()
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;
    use crate::store::Error;

    /// Returns what a second caller gets, who joins while `first` is running.
    fn second_result(flight: &SingleFlight<(), u8>, first: fn() -> Result<u8>) -> Result<u8> {
        let wait_for = |callers: usize| {
            while flight.0.lock().get(&()).map_or(0, Arc::strong_count) <= callers {
                thread::yield_now();
            }
        };
        let (started, has_started) = std::sync::mpsc::channel();
        thread::scope(|scope| {
            let running = scope.spawn(|| {
                flight.join((), || {
                    started.send(()).unwrap();
                    wait_for(2);
                    first()
                })
            });
            has_started.recv().unwrap();
            (flight.join((), || Ok(2)), running.join()).0
        })
    }

    #[test]
    fn a_failure_is_shared_once_and_a_panic_leaves_nobody_waiting() {
        let flight = SingleFlight::new();
        assert_eq!(
            second_result(&flight, || Err(Error::NotFound)),
            Err(Error::NotFound)
        );
        assert_eq!(second_result(&flight, || panic!("a bug")), Ok(2));
        assert_eq!(flight.join((), || Ok(7)), Ok(7));
    }
}

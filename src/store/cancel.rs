//! Stops work that nobody waits for any more.
//!
//! Work that runs under a [`Token`] unwinds at its next [`check`] once the token is cancelled. An
//! error would not do, since errors are kept in caches and shared with other callers. Whoever
//! waits for the same result then does the work itself, as after a panic.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Work that waits looks at its token this often.
pub const POLL: Duration = Duration::from_millis(100);

thread_local! {
    static CURRENT: RefCell<Token> = RefCell::default();
}

/// The right to cancel some work. The default is that of work that cannot be cancelled.
#[derive(Clone, Default)]
pub struct Token(Option<Arc<AtomicBool>>);

/// This puts a thread's earlier token back when it is dropped.
struct Restore(Token);

impl Drop for Restore {
    fn drop(&mut self) {
        CURRENT.set(std::mem::take(&mut self.0));
    }
}

impl Token {
    pub fn cancellable() -> Self {
        Self(Some(Arc::default()))
    }

    /// Returns the token of this thread's work, to be handed to the threads that help with it.
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    pub fn cancel(&self) {
        (self.0.iter()).for_each(|flag| flag.store(true, Ordering::Relaxed));
    }

    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let _restore = Restore(CURRENT.replace(self.clone()));
        check();
        work()
    }
}

/// Unwinds if this thread's work is cancelled. No panic is logged.
pub fn check() {
    let is_set = |flag: &Arc<AtomicBool>| flag.load(Ordering::Relaxed);
    if CURRENT.with_borrow(|token| token.0.as_ref().is_some_and(is_set))
        && !std::thread::panicking()
    {
        std::panic::resume_unwind(Box::new("cancelled"));
    }
}

/// Sleeps, unless this thread's work is cancelled meanwhile.
pub fn sleep(duration: Duration) {
    let start = Instant::now();
    while let Some(left) = duration.checked_sub(start.elapsed()) {
        check();
        std::thread::sleep(left.min(POLL));
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;
    use crate::store::cache::{self, Key};
    use crate::store::parallel_io;

    #[test]
    fn cancelled_work_ends_on_all_its_threads_and_leaves_nothing_in_the_cache() {
        let (token, key) = (Token::cancellable(), Key::unique());
        let make = || {
            parallel_io::map(&[(); 8], |()| {
                token.cancel();
                sleep(Duration::MAX);
            });
            Ok([1].into())
        };
        assert!(catch_unwind(|| token.run(|| cache::get_or_make::<Arc<[u8]>>(key, make))).is_err());
        check();
        let again = cache::get_or_make::<Arc<[u8]>>(key, || Ok([2].into()));
        assert_eq!(again.unwrap()[..], [2]);
    }
}

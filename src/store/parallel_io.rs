//! Parallel work that mostly waits on the network.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::{panic, thread};

use super::cancel::Token;

/// There are fewer threads than connections, so that a walk leaves some for reads of single files.
pub const THREADS: usize = 32;

/// Maps on threads of its own, so that one caller's stalled request holds up no other caller, and
/// keeps the order.
pub fn map<T: Sync, U: Send>(items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
    let threads = items.len().clamp(1, THREADS);
    let (next, token) = (AtomicUsize::new(0), Token::current());
    let work = |item| token.run(|| work(item));
    let work_through = || {
        let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        Vec::from_iter(claims.map_while(|at| Some((at, work(items.get(at)?)))))
    };
    let mut done = thread::scope(|scope| {
        // If no thread is to be had, this one does it all.
        let workers: Vec<_> = (1..threads)
            .filter_map(|_| {
                thread::Builder::new()
                    .spawn_scoped(scope, work_through)
                    .ok()
            })
            .collect();
        let mut done = work_through();
        for worker in workers {
            let joined = worker.join();
            done.extend(joined.unwrap_or_else(|cause| panic::resume_unwind(cause)));
        }
        done
    });
    done.sort_unstable_by_key(|(at, _)| *at);
    done.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_mapped_once_and_in_order() {
        for count in [0, 1, THREADS - 1, THREADS + 1, 1000] {
            let items: Vec<usize> = (0..count).collect();
            assert_eq!(map(&items, |item| *item), items);
        }
    }

    #[test]
    fn the_threads_do_wait_at_the_same_time() {
        let all_there = std::sync::Barrier::new(THREADS);
        let leaders = map(&[(); THREADS], |()| all_there.wait().is_leader());
        assert_eq!(leaders.iter().filter(|leads| **leads).count(), 1);
    }
}

//! Threads for the requests that may take long, so that one of them never holds up the rest.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

const MAX_THREADS: usize = 256;
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);

type Job = Box<dyn FnOnce() + Send>;

/// A set of threads that grows with the jobs that wait, and shrinks to nothing when idle.
#[derive(Default)]
pub struct Pool {
    state: Mutex<State>,
    has_work: Condvar,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    threads: usize,
    idle: usize,
}

impl Pool {
    /// The job must not panic.
    pub fn run(self: &Arc<Self>, job: Job) {
        let mut state = self.state.lock();
        state.jobs.push_back(job);
        if state.jobs.len() <= state.idle || state.threads >= MAX_THREADS {
            self.has_work.notify_one();
            return;
        }
        let pool = self.clone();
        match std::thread::Builder::new()
            .name("slow-request".into())
            .spawn(move || pool.work())
        {
            Ok(_) => state.threads += 1,
            Err(cause) => {
                log::warn!("cannot start a thread: {cause}");
                let job = state.jobs.pop_back();
                drop(state);
                job.into_iter().for_each(|job| job());
            }
        }
    }

    fn work(&self) {
        let mut state = self.state.lock();
        loop {
            if let Some(job) = state.jobs.pop_front() {
                parking_lot::MutexGuard::unlocked(&mut state, job);
                continue;
            }
            state.idle += 1;
            let waited = self.has_work.wait_for(&mut state, IDLE_TIMEOUT);
            state.idle -= 1;
            if waited.timed_out() && state.jobs.is_empty() {
                state.threads -= 1;
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Barrier, mpsc};

    use super::*;

    #[test]
    fn jobs_that_wait_for_each_other_all_run() {
        let (pool, barrier) = (Arc::new(Pool::default()), Arc::new(Barrier::new(20)));
        let (done, finished) = mpsc::channel();
        for _ in 0..40 {
            let (barrier, done) = (barrier.clone(), done.clone());
            pool.run(Box::new(move || {
                done.send(barrier.wait().is_leader()).unwrap()
            }));
        }
        let leaders = (0..40).filter(|_| finished.recv_timeout(Duration::from_secs(60)).unwrap());
        assert_eq!(leaders.count(), 2);
    }
}

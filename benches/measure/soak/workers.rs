//! Runs the kinds of work side by side, each at its own pace.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const SAMPLES: u32 = 120;

struct Worker<'a> {
    name: &'static str,
    /// The least time from the start of one step to that of the next.
    interval: Duration,
    step: Box<dyn FnMut(usize) + Send + 'a>,
}

pub struct Workers<'a> {
    /// Requests a second.
    rate: Option<u32>,
    all: Vec<Worker<'a>>,
}

impl<'a> Workers<'a> {
    pub fn new(rate: Option<u32>) -> Self {
        let all = Vec::new();
        Self { rate, all }
    }

    /// Adds work that takes one step for each `requests` of the rate, and no more than one in
    /// `least_millis`.
    pub fn add(
        &mut self,
        name: &'static str,
        (requests, least_millis): (u64, u64),
        step: impl FnMut(usize) + Send + 'a,
    ) {
        let paced = (self.rate).map_or(Duration::ZERO, |rate| Duration::from_secs(requests) / rate);
        self.all.push(Worker {
            name,
            interval: paced.max(Duration::from_millis(least_millis)),
            step: Box::new(step),
        });
    }

    /// Repeats each step on a thread of its own until the time is up or one fails.
    pub fn run(self, seconds: u64, mut sample: impl FnMut(Duration)) {
        let (start, stop) = (Instant::now(), &AtomicBool::new(false));
        let repeat = |mut worker: Worker| {
            let mut steps = 0;
            while !stop.load(Ordering::Relaxed) {
                let due = Instant::now() + worker.interval;
                (worker.step)(steps);
                steps += 1;
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
            }
            steps
        };
        std::thread::scope(|scope| {
            let spawn = |worker: Worker<'a>| (worker.name, scope.spawn(move || repeat(worker)));
            let threads = Vec::from_iter(self.all.into_iter().map(spawn));
            let sampled = catch_unwind(AssertUnwindSafe(|| {
                for count in 1..=SAMPLES {
                    let due = Duration::from_secs(seconds) * count / SAMPLES;
                    std::thread::sleep(due.saturating_sub(start.elapsed()));
                    let all_run = threads.iter().all(|(_, thread)| !thread.is_finished());
                    assert!(all_run, "a worker failed");
                    sample(start.elapsed());
                }
            }));
            stop.store(true, Ordering::Relaxed);
            let mut totals = BTreeMap::new();
            for (name, thread) in threads {
                *totals.entry(name).or_insert(0) += thread.join().unwrap();
            }
            sampled.unwrap();
            for (name, count) in totals {
                println!("{count:>10} {name}");
            }
        });
    }
}

//! A client of the balancer, which panics at a wrong byte.

use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::servers::{BALANCER, agent};
use super::towns::Town;

/// Counts the replies that were whole and right, and those that were errors or cut short.
#[derive(Default)]
pub struct Tally {
    right: AtomicUsize,
    failed: AtomicUsize,
}

impl Tally {
    /// Returns both counts since the last call.
    pub fn take(&self) -> (usize, usize) {
        (self.right.swap(0, Relaxed), self.failed.swap(0, Relaxed))
    }
}

pub struct Viewer<'a> {
    agent: ureq::Agent,
    tally: &'a Tally,
}

impl<'a> Viewer<'a> {
    pub fn new(tally: &'a Tally) -> Self {
        let agent = agent();
        Self { agent, tally }
    }

    /// Fetches a layer. Each reply must be that of one version, or its start if it was cut short.
    /// Returns whether all were whole and of the first version.
    pub fn load(&self, number: usize, versions: &[&Town]) -> bool {
        let mut is_first = true;
        for (at, (key, first)) in versions[0].load.iter().enumerate() {
            let url = format!("http://{BALANCER}/{number}/SceneServer/layers/0{key}");
            let reply = self
                .agent
                .get(&url)
                .header("Accept-Encoding", "gzip")
                .call();
            let mut body = Vec::new();
            let is_whole =
                reply.is_ok_and(|it| it.into_body().into_reader().read_to_end(&mut body).is_ok());
            let fits = |town: &&Town| match is_whole {
                true => town.load[at].1 == body,
                false => town.load[at].1.starts_with(&body),
            };
            assert!(versions.iter().any(fits), "wrong bytes at {url}");
            let count = if is_whole {
                &self.tally.right
            } else {
                &self.tally.failed
            };
            count.fetch_add(1, Relaxed);
            is_first &= body == *first;
        }
        is_first
    }
}

//! What the checks of one source share.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use indicatif::ProgressBar;

use super::report::{Findings, Problem, Report};

/// A handle that any thread may use.
#[derive(Clone)]
pub struct Run {
    findings: Arc<Findings>,
    entries: Arc<AtomicU64>,
    progress: ProgressBar,
}

impl Run {
    pub fn new(progress: &ProgressBar) -> Self {
        progress.reset();
        progress.set_length(0);
        Self {
            findings: Arc::default(),
            entries: Arc::default(),
            progress: progress.clone(),
        }
    }

    /// A cause that starts with the path, as a source's errors do, loses that start.
    pub fn add(&self, problem: &'static Problem, path: &str, cause: impl Display) {
        let cause = cause.to_string();
        let bare = cause.strip_prefix(path).and_then(|c| c.strip_prefix(": "));
        self.findings.add(problem, path, bare.unwrap_or(&cause));
    }

    /// Says how many entries there are to read, where that is known beforehand.
    pub fn expect(&self, entries: u64) {
        self.progress.set_length(entries);
    }

    /// Counts one entry as read.
    pub fn advance(&self) {
        let read = self.entries.fetch_add(1, Ordering::Relaxed) + 1;
        if self.progress.length() < Some(read) {
            self.progress.set_length(read);
        }
        self.progress.inc(1);
    }

    pub fn finish(self, source: &str) -> Report {
        let entries = self.entries.load(Ordering::Relaxed);
        Report::new(source, entries, self.findings.take())
    }
}

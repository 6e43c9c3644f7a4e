//! What the checks of one source share.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashSet;
use indicatif::ProgressBar;

use super::report::{Findings, Problem, Report, Severity};

/// One run of the checks on one source. Any thread may use a clone of it.
#[derive(Clone)]
pub struct Run {
    findings: Arc<Findings>,
    entries: Arc<AtomicU64>,
    progress: ProgressBar,
    /// If this is set, warnings are kept only for these paths.
    warned_paths: Option<Arc<HashSet<String>>>,
}

impl Run {
    pub fn new(progress: &ProgressBar) -> Self {
        progress.reset();
        progress.set_length(0);
        Self {
            findings: Arc::default(),
            entries: Arc::default(),
            progress: progress.clone(),
            warned_paths: None,
        }
    }

    /// Returns a handle on the same run that drops the warnings about all paths but these.
    pub fn warning_only_of(&self, paths: &[String]) -> Self {
        Self {
            warned_paths: Some(Arc::new(paths.iter().cloned().collect())),
            ..self.clone()
        }
    }

    /// A cause that starts with the path, as a source's errors do, loses that start.
    pub fn add(&self, problem: &'static Problem, path: &str, cause: impl Display) {
        let is_elsewhere = (self.warned_paths.as_ref()).is_some_and(|kept| !kept.contains(path));
        if is_elsewhere && problem.severity == Severity::Warning {
            return;
        }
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

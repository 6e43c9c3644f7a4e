//! Counts findings by kind. Nothing here knows a format.

use std::collections::BTreeMap;
use std::fmt::Display;

use parking_lot::Mutex;
use serde::Serialize;

use crate::format::natural;

/// Only this many findings of one kind are kept, so that memory does not grow with the damage.
const EXAMPLES: usize = 100;

/// How grave a problem is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// A client refuses the layer, or loses a part of it.
    Error,
    /// It is against the standard or wasteful, but clients cope.
    Warning,
}

/// A kind of finding. `docs/reference/check.md` lists each one.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Problem {
    pub severity: Severity,
    /// Scripts match on this.
    pub kind: &'static str,
    pub summary: &'static str,
    pub remedy: Option<&'static str>,
}

impl Problem {
    pub const fn error(kind: &'static str, summary: &'static str) -> Self {
        Self {
            severity: Severity::Error,
            kind,
            summary,
            remedy: None,
        }
    }

    pub const fn warning(kind: &'static str, summary: &'static str) -> Self {
        Self {
            severity: Severity::Warning,
            ..Self::error(kind, summary)
        }
    }

    pub const fn remedy(self, remedy: &'static str) -> Self {
        Self {
            remedy: Some(remedy),
            ..self
        }
    }
}

/// One place where a problem was found.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub path: String,
    pub cause: String,
}

/// The findings of one kind.
#[derive(Debug, Serialize)]
pub struct Group {
    #[serde(flatten)]
    pub problem: &'static Problem,
    pub count: u64,
    /// These are the first few by path, whichever thread found them first.
    pub examples: Vec<Finding>,
}

/// What was found in one package, folder, service or data set.
#[derive(Debug, Serialize)]
pub struct Report {
    /// This is its path or URL.
    pub source: String,
    /// This many entries were read.
    pub entries: u64,
    pub errors: u64,
    pub warnings: u64,
    pub findings: Vec<Group>,
}

impl Report {
    pub fn new(source: &str, entries: u64, findings: Vec<Group>) -> Self {
        let count = |severity| {
            let groups = findings.iter().filter(|g| g.problem.severity == severity);
            groups.map(|group| group.count).sum()
        };
        Self {
            source: source.to_owned(),
            entries,
            errors: count(Severity::Error),
            warnings: count(Severity::Warning),
            findings,
        }
    }
}

/// The findings so far, to which any thread may add.
#[derive(Default)]
pub struct Findings(Mutex<BTreeMap<&'static Problem, Group>>);

impl Findings {
    pub fn add(&self, problem: &'static Problem, path: &str, cause: impl Display) {
        let finding = Finding {
            path: path.to_owned(),
            cause: cause.to_string(),
        };
        let mut groups = self.0.lock();
        let group = groups.entry(problem).or_insert_with(|| Group {
            problem,
            count: 0,
            examples: Vec::new(),
        });
        group.count += 1;
        let place = group.examples.partition_point(|kept| {
            let by_path = natural::compare(&kept.path, &finding.path);
            by_path.then_with(|| kept.cause.cmp(&finding.cause)).is_le()
        });
        group.examples.insert(place, finding);
        group.examples.truncate(EXAMPLES);
    }

    /// Returns the errors first, and each severity in order of kind.
    pub fn take(&self) -> Vec<Group> {
        std::mem::take(&mut *self.0.lock()).into_values().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOOSE: Problem = Problem::warning("a-loose", "loose");
    const BROKEN: Problem = Problem::error("broken", "broken");

    #[test]
    fn all_are_counted_and_the_first_by_path_are_kept() {
        let findings = Findings::default();
        findings.add(&LOOSE, "nodes/1", "so");
        for node in (0..10_000).rev() {
            findings.add(&BROKEN, &format!("nodes/{node}"), "so");
        }
        let [broken, loose] = findings.take().try_into().unwrap();
        assert_eq!((broken.problem, broken.count), (&BROKEN, 10_000));
        assert_eq!((loose.problem, loose.count), (&LOOSE, 1));
        let paths = broken.examples.into_iter().map(|finding| finding.path);
        assert!(paths.eq((0..EXAMPLES).map(|node| format!("nodes/{node}"))));
    }
}

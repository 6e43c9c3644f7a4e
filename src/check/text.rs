//! Prints a report for people to read.

use std::fmt::{self, Display};

use indicatif::HumanCount;

use super::report::{Report, Severity};
use crate::format::text::printable;

/// This many findings of each kind are shown.
const SHOWN: usize = 3;

impl Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for group in &self.findings {
            let problem = group.problem;
            let severity = match problem.severity {
                Severity::Error => "error",
                Severity::Warning => "warning",
            };
            writeln!(out, "{severity}[{}]: {}", problem.kind, problem.summary)?;
            for finding in group.examples.iter().take(SHOWN) {
                let (path, cause) = (printable(&finding.path), printable(&finding.cause));
                writeln!(out, "  {path}: {cause}")?;
            }
            if let more @ 1.. = group.count.saturating_sub(SHOWN as u64) {
                writeln!(out, "  and {} more", HumanCount(more))?;
            }
            if let Some(remedy) = problem.remedy {
                writeln!(out, "  remedy: {remedy}")?;
            }
            writeln!(out)?;
        }
        write!(
            out,
            "{}: {} and {} in {}",
            printable(&self.source),
            counted(self.errors, "error", "errors"),
            counted(self.warnings, "warning", "warnings"),
            counted(self.entries, "entry", "entries"),
        )
    }
}

fn counted(count: u64, one: &str, many: &str) -> String {
    match count {
        0 => format!("no {many}"),
        1 => format!("1 {one}"),
        _ => format!("{} {many}", HumanCount(count)),
    }
}

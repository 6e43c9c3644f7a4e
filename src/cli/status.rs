//! What `slpkfs status` reports.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use super::failure::Outcome;
use crate::format::text::printable;
use crate::staging::{Edit, EditKind, Stage, TableChanges, TableNote};

/// The state of a mount or package and its staged edits. Its JSON is the output of `--json`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    pub source: String,
    pub mount_point: Option<String>,
    pub writable: bool,
    pub read_only_because: Option<String>,
    pub committing: bool,
    /// The package has changed since the edits were staged.
    pub conflict: bool,
    /// The file that a commit writes.
    pub target: Option<String>,
    pub edits: Vec<Edit>,
    /// What the saves of each table have changed, and why the last was refused.
    #[serde(default)]
    pub tables: Vec<TableNote>,
}

impl Status {
    pub fn of_source(source: &str) -> Self {
        Self {
            source: source.to_owned(),
            ..Self::default()
        }
    }

    pub fn add_edits(&mut self, stage: &Stage) -> Outcome {
        self.edits = stage.edits()?;
        self.tables = stage.table_notes()?;
        (self.tables)
            .retain(|note| note.changes != TableChanges::default() || note.refused.is_some());
        // A running commit holds the lock that the other fields need.
        if !self.committing {
            self.conflict = !self.edits.is_empty() && stage.is_in_conflict();
            self.target = stage.target().map(|path| path.display().to_string());
        }
        Ok(())
    }
}

impl Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let source = printable(&self.source);
        match &self.mount_point {
            Some(directory) => writeln!(
                out,
                "{source}: mounted {} on {}",
                if self.writable {
                    "read-write"
                } else {
                    "read-only"
                },
                printable(directory)
            )?,
            None => writeln!(out, "{source}: not mounted")?,
        }
        for line in self
            .read_only_because
            .iter()
            .flat_map(|reason| reason.lines())
        {
            writeln!(out, "{}", printable(line))?;
        }
        if self.committing {
            writeln!(out, "A commit is under way.")?;
        }
        if self.conflict {
            writeln!(
                out,
                "The package was changed by someone else after these edits were begun; save them with `slpkfs commit --output NEW.slpk`."
            )?;
        }
        for note in &self.tables {
            if note.changes != TableChanges::default() {
                writeln!(out, "{}: {}", printable(&note.table), note.changes)?;
            }
            for warning in &note.changes.warnings {
                writeln!(out, "  warning: {}", printable(warning))?;
            }
            note.describe_refusal()
                .map_or(Ok(()), |it| writeln!(out, "{it}"))?;
        }
        match self.edits.len() {
            0 => write!(out, "No staged edits")?,
            1 => write!(out, "1 staged edit")?,
            count => write!(out, "{count} staged edits")?,
        }
        if let Some(target) = self.target.as_ref().filter(|it| **it != self.source) {
            write!(out, " for {}", printable(target))?;
        }
        write!(out, "{}", if self.edits.is_empty() { '.' } else { ':' })?;
        self.edits.iter().try_for_each(|Edit { change, entry }| {
            let change = match change {
                EditKind::Added => "added",
                EditKind::Modified => "modified",
                EditKind::Deleted => "deleted",
            };
            write!(out, "\n  {change:9} {}", printable(entry))
        })
    }
}

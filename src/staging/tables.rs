//! What the saves of a table have changed, and the text of one that was refused.
//!
//! Both are staged as files, in the batch of the save itself. Their names end in `~`, so every
//! release takes them for scratch files and keeps them out of the package.

use std::fmt::{self, Display};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::changes::Staged;
use super::error::Result;
use super::mtime::time_at;
use super::overlay::OverlayState;
use super::refusal::Refusal;
use super::scratch::{TABLE_PREFIX, is_reserved};
use super::stage::Stage;
use crate::format::json;
use crate::format::text::printable;
use crate::limits;
use crate::source::{self, Blob, Bytes};

/// The text of a refused save has this name, in the folder of its table.
pub const REFUSED_FILE: &str = "features.refused.csv";

/// `table` is the table's path in the mount, here and below.
fn name_of(table: &str, extension: &str) -> String {
    format!("{TABLE_PREFIX}{}.{extension}~", table.replace('/', "-"))
}

/// What is staged for one table. Its JSON is a stored format, and a part of `status --json`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct TableNote {
    pub table: String,
    #[serde(flatten)]
    pub changes: TableChanges,
    pub refused: Option<Refusal>,
}

/// What one save, or all since the last commit, did to a layer.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct TableChanges {
    #[serde(rename = "valuesChanged")]
    pub values: u64,
    #[serde(rename = "fieldsAdded")]
    pub added: Vec<String>,
    #[serde(rename = "fieldsDropped")]
    pub dropped: Vec<String>,
    pub warnings: Vec<String>,
}

impl TableChanges {
    pub fn has_changes(&self) -> bool {
        self.values > 0 || !self.added.is_empty() || !self.dropped.is_empty()
    }

    /// Takes in a later save.
    pub fn absorb(&mut self, later: &Self) {
        self.values += later.values;
        for name in &later.dropped {
            match self.added.iter().position(|it| it == name) {
                Some(at) => drop(self.added.remove(at)),
                None => self.dropped.push(name.clone()),
            }
        }
        self.added.extend_from_slice(&later.added);
        self.warnings.retain(|it| !later.warnings.contains(it));
        self.warnings.extend_from_slice(&later.warnings);
    }
}

impl Display for TableChanges {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = match self.values {
            0 if self.has_changes() => Vec::new(),
            0 => vec!["no values changed".to_owned()],
            1 => vec!["1 value changed".to_owned()],
            count => vec![format!("{count} values changed")],
        };
        parts.extend(self.added.iter().map(|name| format!("field {name} added")));
        parts.extend(
            self.dropped
                .iter()
                .map(|name| format!("field {name} dropped")),
        );
        out.write_str(&printable(&parts.join(", ")))
    }
}

impl TableNote {
    /// Says why the last save was refused and where its text is, if it was.
    pub fn describe_refusal(&self) -> Option<String> {
        let (table, refusal) = (printable(&self.table), self.refused.as_ref()?);
        Some(format!(
            "{table} was not saved: {refusal}\nYour text is beside it in the mount, as {REFUSED_FILE}. Mend it and save the table again, or remove it."
        ))
    }
}

/// Reads the notes of all tables that were saved.
pub(super) fn notes(shown: &OverlayState) -> source::Result<Vec<TableNote>> {
    let mut notes = Vec::new();
    for (name, _, staged) in shown.changes.group("", "").iter().flat_map(|it| &it.names) {
        if let (Staged::File(file), true) = (staged, is_reserved(name) && name.ends_with(".json~"))
        {
            let bytes = shown
                .content(name, file)?
                .to_vec(name, limits::JSON_BYTES)?;
            notes.push(json::parse(&bytes).map_err(|cause| source::Error::damaged(name, cause))?);
        }
    }
    Ok(notes)
}

impl Stage {
    pub fn table_notes(&self) -> Result<Vec<TableNote>> {
        Ok(notes(&self.overlay.state.read())?)
    }

    /// Returns the note of one table, which is empty if it was never saved.
    pub fn table_note(&self, table: &str) -> Result<TableNote> {
        let found = self.table_notes()?.into_iter().find(|it| it.table == table);
        Ok(found.unwrap_or_else(|| TableNote {
            table: table.to_owned(),
            ..TableNote::default()
        }))
    }

    /// Returns the text of a refused save and its mtime, which is later than any earlier one's.
    pub fn refused_text(&self, table: &str) -> source::Result<Option<(Bytes, SystemTime)>> {
        let (shown, name) = (self.overlay.state.read(), name_of(table, "csv"));
        let read = |file| Ok((shown.content(&name, file)?, time_at(file.mtime)));
        shown.changes.file(&name).map(read).transpose()
    }
}

impl Batch<'_> {
    /// Records a table's note. Its refused text is replaced by this one, or else removed.
    pub fn put_table_note(
        &mut self,
        note: &TableNote,
        refused_text: Option<&dyn Blob>,
    ) -> Result<()> {
        match refused_text {
            Some(text) => self.put_bytes(&name_of(&note.table, "csv"), false, text)?,
            None => self.remove(&name_of(&note.table, "csv")),
        }
        let json = serde_json::json!(note).to_string().into_bytes();
        self.put_bytes(&name_of(&note.table, "json"), false, &json)
    }
}

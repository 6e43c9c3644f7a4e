//! Stages the save of a table, or keeps its text if it is refused.

use std::sync::Arc;

use super::tables::{TableName, Tables};
use crate::format::keys::Role;
use crate::scene::i3s::I3sLayer;
use crate::source::{self, Bytes, Kind, Scope};
use crate::staging::{Error, REFUSED_FILE, Refusal, Result, TableNote};
use crate::table::{self, Edit};

/// What a text would do to the layer, as the layer was at one revision.
pub struct PlannedSave<'a> {
    table: &'a TableName,
    text: &'a Bytes,
    revision: u64,
    pub outcome: std::result::Result<Edit, Refusal>,
}

impl Tables {
    /// Does the long work of a save, during which other edits go on.
    pub fn plan<'a>(&self, table: &'a TableName, text: &'a Bytes) -> PlannedSave<'a> {
        let revision = self.revision();
        let layer = self.open_layer(table).map_err(Refusal::from);
        let outcome = layer.and_then(|layer| table::plan(&layer, text.clone()));
        PlannedSave {
            table,
            text,
            revision,
            outcome,
        }
    }

    fn revision(&self) -> u64 {
        use Role::*;
        let read = [
            Layer, NodePage, Node, Features, Geometry, Attribute, Statistics,
        ];
        self.stage
            .overlay()
            .revision_of(Scope::Roles("", &read))
            .number
    }

    pub fn is_refused(&self, table: &TableName) -> Result<bool> {
        Ok(self
            .stage
            .table_note(&self.path_of(table))?
            .refused
            .is_some())
    }

    /// Stages a save in one batch, and lists the entries and folders that it replaces or removes.
    /// `Stage::sync` makes it survive a power cut.
    pub fn apply(&self, mut planned: PlannedSave<'_>) -> Result<Vec<(String, Kind)>> {
        let (table, text, path) = (planned.table, planned.text, self.path_of(planned.table));
        let mut batch = self.stage.batch()?;
        if self.revision() != planned.revision {
            planned = self.plan(table, text);
        }
        let edit = match planned.outcome {
            Ok(edit) => edit,
            Err(refusal) => {
                drop(batch);
                return Err(self.refuse(table, text, refusal));
            }
        };
        let mut note = TableNote {
            refused: None,
            ..self.stage.table_note(&path)?
        };
        note.changes.absorb(&edit.summary);
        let (summary, replaced) = (edit.summary.clone(), edit.names());
        edit.add_to(&mut batch)?;
        batch.put_table_note(&note, None)?;
        batch.apply()?;
        self.restore(&table.beside(REFUSED_FILE));
        log::info!("{path}: {summary}");
        for warning in &summary.warnings {
            log::warn!("{path}: {warning}");
        }
        Ok(replaced)
    }

    /// Keeps a text that cannot be applied, and returns the error for its writer.
    pub fn refuse(&self, table: &TableName, text: &Bytes, refusal: Refusal) -> Error {
        let path = self.path_of(table);
        let keep = || {
            let mut batch = self.stage.batch()?;
            let refused = Some(refusal.clone());
            batch.put_table_note(
                &TableNote {
                    refused,
                    ..self.stage.table_note(&path)?
                },
                Some(&**text),
            )?;
            batch.apply()?;
            self.restore(&table.beside(REFUSED_FILE));
            self.stage.sync()
        };
        keep()
            .err()
            .unwrap_or_else(|| Error::TableRefused(path, Box::new(refusal)))
    }

    fn open_layer(&self, table: &TableName) -> source::Result<Arc<I3sLayer>> {
        let mut top = I3sLayer::open(self.stage.overlay(), "")?;
        top.id = self.layer_id;
        let mut sublayers = top.document.sublayers().into_iter();
        match sublayers.find(|it| table.layer == format!("sublayers/{}", it.id)) {
            Some(entry) => top.sublayer(entry),
            None if table.layer.is_empty() => Ok(Arc::new(top)),
            None => Err(source::Error::NotFound),
        }
    }
}

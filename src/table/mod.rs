//! Turns a saved `features.csv` into the changes to a layer's entries that it stands for.
//!
//! [`plan`] is the entry point. It changes nothing, and its [`Edit`] is staged as one batch.
//!
//! | Module | Job |
//! |---|---|
//! | `sheet` | Finds the encoding, the delimiter and the header, and reads the rows |
//! | `header`, `matching` | Say which field a column is, and which feature a row is |
//! | `differences` | Collects the cells that differ from what the table showed |
//! | `numbers`, `dates`, `texts` | Read cells, and know what spreadsheets do to them |
//! | `spelling`, `votes` | Choose between the readings of a cell, by the rest of its column |
//! | `values` | Decides which cells are real changes, and what type a new field has |
//! | `buffers` | Writes the attribute buffers |
//! | `documents`, `nodes`, `references`, `building`, `members` | Bring the JSON documents into line |
//! | `edit` | Collects the entries to write and to remove |

mod buffers;
mod building;
mod dates;
mod differences;
mod documents;
mod edit;
#[cfg(test)]
mod fixture;
mod header;
mod matching;
mod members;
mod nodes;
mod numbers;
mod references;
#[cfg(any(test, fuzzing))]
pub mod sample;
mod sheet;
mod spelling;
#[cfg(test)]
mod tests;
mod texts;
mod values;
mod votes;

use foldhash::HashSet;
use serde_json::Value;

use differences::Differences;
pub use edit::Edit;
use edit::{FieldEdits, NewField};
use header::Heading;
use sheet::Sheet;

use crate::format::i3s::AttributeStorage;
use crate::scene::i3s::I3sLayer;
use crate::source::Bytes;
use crate::staging::Refusal;

type Result<T> = std::result::Result<T, Refusal>;

/// Works out what saving `text` as the layer's table changes, or why it cannot be saved.
pub fn plan(layer: &I3sLayer, text: Bytes) -> Result<Edit> {
    let names = crate::views::column_names(layer);
    let sheet = Sheet::open(text, layer.document.charset, header::id_name(layer, &names))?;
    let headings = header::read(layer, &names, &sheet)?;
    let mut rows = layer.rows()?;
    let differences = Differences::collect(layer, &rows, &sheet, &headings)?;

    let mut edit = Edit::new(layer);
    let mut fields = FieldEdits::default();
    let storages = &layer.document.attribute_storage_info;
    for (column, heading) in headings.iter().enumerate() {
        match heading {
            Heading::Field(field) => {
                let changes = values::changed(layer, &rows, *field, &differences, column)?;
                edit.summary.warnings.extend(changes.warnings);
                if changes.cells.is_empty() {
                    continue;
                }
                let old = changes.cells.keys().map(|&at| rows.value(at, *field));
                let mut replaced = HashSet::from_iter(old.filter_map(into_text));
                let storage = &storages[*field];
                buffers::change(layer, &mut rows, *field, storage, &changes.cells, &mut edit)?;
                if !replaced.is_empty() {
                    for kept in rows.values(*field).filter_map(into_text) {
                        replaced.remove(&kept);
                    }
                }
                edit.summary.values += changes.cells.len() as u64;
                fields.changed.push((*field, replaced));
            }
            Heading::New(name) => {
                let (types, cells) =
                    values::of_new_field(name, &differences, column, layer.document.charset)?;
                let key = documents::free_key(layer, fields.added.len());
                let declaration = AttributeStorage::declaration(&key, name, types.stored);
                let storage = AttributeStorage::of_declaration(&declaration);
                buffers::add(layer, &mut rows, &storage, &cells, &mut edit)?;
                edit.summary.added.push(name.clone());
                fields.added.push(NewField {
                    storage,
                    declaration,
                    kind: types.declared,
                });
            }
            _ => {}
        }
    }
    for (field, name) in layer.field_names.iter().enumerate() {
        if !headings.contains(&Heading::Field(field)) {
            edit.summary.dropped.push(name.clone());
            fields.dropped.push(field);
        }
    }
    if edit.summary.has_changes() {
        documents::update(layer, &rows, &fields, &mut edit)?;
        nodes::update(layer, &rows, &fields, &mut edit)?;
        building::update(layer, &rows, &fields, &mut edit)?;
    }
    Ok(edit)
}

fn into_text(value: Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text),
        _ => None,
    }
}

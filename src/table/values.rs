//! Decides which differing cells are real changes, and turns them into stored cells.

use foldhash::HashMap;
use serde_json::Value;

use super::Result;
use super::differences::{Cell, Differences};
use super::numbers::{self, Habit, Number};
use super::spelling::{Reading, Spelling};
use crate::format::i3s::AttributeStorage;
use crate::format::text::Charset;
use crate::scene::i3s::{I3sLayer, Rows};
use crate::staging::Refusal;
use crate::views::cell_text;

/// The stored bytes of each value that is new, by feature.
pub type NewCells = HashMap<u32, Vec<u8>>;

/// What a save does to one field.
#[derive(Default)]
pub struct Changes {
    pub cells: NewCells,
    pub warnings: Vec<String>,
}

/// Finds the real changes among the differing cells of a field's column.
pub fn changed(
    layer: &I3sLayer,
    rows: &Rows,
    field: usize,
    file: &Differences,
    column: usize,
) -> Result<Changes> {
    let mut changes = Changes::default();
    if file.cells(column).next().is_none() {
        return Ok(changes);
    }
    let (name, storage) = (
        &layer.field_names[field],
        &layer.document.attribute_storage_info[field],
    );
    let kind = storage
        .value_type()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let (is_text, is_whole) = (
        kind == "string",
        kind.contains("int") || kind.starts_with("oid"),
    );
    let is_date = layer.document.is_date(storage);
    let mut spelling = Spelling::of(file, column, is_whole);
    if is_text || is_date {
        spelling.learn_dates(rows, field, column);
    }
    // A change of unit multiplies numbers of every shape, not only those with three decimals.
    let is_scaled = |cell: Cell| {
        let old = rows.value(cell.feature, field);
        let is_so = |new: &Number| {
            old.as_f64()
                .is_some_and(|old| (new.float / old - 1000.0).abs() < 1e-6)
        };
        !Habit::LosesPoint.would_change(&cell_text(&old))
            && spelling.numbers(cell.text).iter().any(is_so)
    };
    let habits = file
        .habits
        .iter()
        .filter(|&&it| it != Habit::LosesPoint || !file.cells(column).any(is_scaled));
    let mut habits = Vec::from_iter(habits.map(|&habit| (habit, 0_u64)));

    for Cell { feature, row, text } in file.cells(column) {
        let old = rows.value(feature, field);
        let is_word_for_null = is_text && old.is_null() && !text.trim().is_empty();
        if !is_word_for_null && spelling.is_unchanged(&old, text) {
            continue;
        }
        let is_cause = |habit: Habit| {
            numbers::read(text)
                .iter()
                .flatten()
                .any(|new| habit.explains(&cell_text(&old), new))
        };
        if let Some((_, count)) = habits.iter_mut().find(|(habit, _)| is_cause(*habit)) {
            *count += 1;
            continue;
        }
        let value = match text.trim() {
            _ if layer.document.object_id_field() == Some(field) => {
                Err(format!("the object id {old} cannot be changed"))
            }
            _ if is_text && !is_date && !text.is_empty() => spelling.text(&old, text),
            "" => Ok(Value::Null),
            list if list.starts_with('[') && !is_text => {
                serde_json::from_str(list).map_err(|_| format!("{list:?} is not a list of numbers"))
            }
            _ if is_date => spelling.date(text, is_text),
            _ => spelling.number(text, is_whole),
        };
        let cell = encode(storage, value, layer.document.charset, name, row)?;
        if rows.cell(feature, field) != Some(&cell[..]) {
            changes.cells.insert(feature, cell);
        }
    }
    for (habit, count) in habits.into_iter().filter(|(_, count)| *count > 0) {
        let what = habit.describe();
        (changes.warnings).push(format!(
            "{count} of the cells of {name} {what}, so their values were kept"
        ));
    }
    Ok(changes)
}

fn encode(
    storage: &AttributeStorage,
    value: Reading,
    charset: Charset,
    name: &str,
    row: u64,
) -> Result<Vec<u8>> {
    let cell = value.and_then(|it| {
        storage
            .encode_cell_in(&it, charset)
            .map_err(|it| it.to_string())
    });
    cell.map_err(|cause| Refusal::new(cause).at(row).in_column(name))
}

/// The type of a new field, as `fields` and as `attributeStorageInfo` name it.
pub struct Types {
    pub declared: &'static str,
    pub stored: &'static str,
}

/// Chooses the narrowest type that holds a new column, of those that every client reads.
pub fn of_new_field(
    name: &str,
    file: &Differences,
    column: usize,
    charset: Charset,
) -> Result<(Types, NewCells)> {
    const TYPES: [(&str, &str); 4] = [
        ("esriFieldTypeSmallInteger", "Int16"),
        ("esriFieldTypeInteger", "Int32"),
        ("esriFieldTypeDouble", "Float64"),
        ("esriFieldTypeString", "String"),
    ];
    let spelling = Spelling::of(file, column, false);
    let rank = |cell: Cell| match spelling.numbers(cell.text).first() {
        None if cell.text.trim().is_empty() => 0,
        // `12E3` is more often a code than a number.
        Some(number)
            if number.has_exponent && !number.has_fraction && !cell.text.contains(['+', '-']) =>
        {
            3
        }
        Some(number) if number.fits_a_double() && !Number::is_code(cell.text) => match number.whole
        {
            Some(whole) if whole.abs() <= i16::MAX.into() => 0,
            Some(whole) if whole.abs() <= i32::MAX.into() => 1,
            _ => 2,
        },
        _ => 3,
    };
    let rank = file.cells(column).map(rank).max().unwrap_or(3);
    let (declared, stored) = TYPES[rank];
    let storage = AttributeStorage::of_declaration(&AttributeStorage::declaration("", "", stored));
    let cells = file.cells(column).map(|Cell { feature, row, text }| {
        let value = match rank {
            3 => spelling.text(&Value::Null, text),
            _ if text.trim().is_empty() => Ok(Value::Null),
            _ => spelling.number(text, rank < 2),
        };
        Ok((feature, encode(&storage, value, charset, name, row)?))
    });
    Ok((Types { declared, stored }, cells.collect::<Result<_>>()?))
}

//! Says what each column of a saved table is.

use super::sheet::Sheet;
use super::{Result, texts};
use crate::limits;
use crate::scene::i3s::I3sLayer;
use crate::staging::Refusal;

/// The meaning of one column.
#[derive(Debug, Clone, PartialEq)]
pub enum Heading {
    /// This is the field at a position in `attributeStorageInfo`.
    Field(usize),
    New(String),
    Id,
    Node,
    /// These are `_x`, `_y`, `_z`, `_longitude` and `_latitude`, in this order.
    Position(usize),
    /// Its name starts with `_`.
    Ignored,
    /// It may be empty, or number the rows as pandas and R do.
    Unnamed,
}

/// `names` are the columns that the table shows, here and below.
pub fn id_name<'a>(layer: &I3sLayer, names: &'a [String]) -> &'a str {
    &names[layer.field_names.len()]
}

pub fn read(layer: &I3sLayer, names: &[String], sheet: &Sheet) -> Result<Vec<Heading>> {
    let refuse = |name: &str, cause: &str| Refusal::new(cause).at(sheet.header_row).in_column(name);
    let cells = Vec::from_iter(sheet.header.iter().map(|cell| texts::unguarded(cell)));
    let too_many = || {
        let cause = format!("it has more than the limit of {} fields", limits::FIELDS);
        Err(Refusal::new(cause).at(sheet.header_row))
    };
    // Besides the fields there are the table's own columns, and perhaps one that numbers the rows.
    if cells.len() > limits::FIELDS + (names.len() - layer.field_names.len()) + 1 {
        return too_many();
    }
    // Names may differ only in case, so every exact match comes before any loose one.
    let mut known: Vec<Option<usize>> = vec![None; cells.len()];
    let mut is_taken = vec![false; names.len()];
    let tests: [fn(&str, &str) -> bool; 3] = [
        |name, cell| name.trim() == cell,
        |name, cell| name.trim().to_lowercase() == cell.to_lowercase(),
        |name, cell| texts::is_recoding(name, cell) || texts::is_retyping(name, cell),
    ];
    for is_same in tests {
        for (cell, known) in cells.iter().zip(&mut known).filter(|it| it.1.is_none()) {
            *known = (0..names.len()).find(|&at| !is_taken[at] && is_same(&names[at], cell));
            known.iter().for_each(|&at| is_taken[at] = true);
        }
    }
    let mut headings = Vec::new();
    let folded = Vec::from_iter(cells.iter().map(|cell| cell.to_lowercase()));
    let mut counts = foldhash::HashMap::<&str, usize>::default();
    folded
        .iter()
        .for_each(|it| *counts.entry(it).or_default() += 1);
    for (at, (&cell, known)) in cells.iter().zip(known).enumerate() {
        let is_repeated = counts[&*folded[at]] > 1;
        headings.push(
            match known.map(|at| (at, at.checked_sub(layer.field_names.len()))) {
                Some((field, None)) => Heading::Field(field),
                Some((_, Some(0))) => Heading::Id,
                Some((_, Some(1))) => Heading::Node,
                Some((_, Some(added))) => Heading::Position(added - 2),
                None if cell.is_empty() || cell.starts_with("Unnamed: ") => Heading::Unnamed,
                None if is_repeated => return Err(refuse(cell, "two columns have this name")),
                None if cell.starts_with('_') => Heading::Ignored,
                None if cell.contains(|c: char| c.is_control() || "{}\u{fffd}".contains(c)) => {
                    return Err(refuse(
                        cell,
                        "a field's name cannot hold braces or unprintable characters",
                    ));
                }
                None => Heading::New(cell.to_owned()),
            },
        );
    }
    let is_field = |it: &&Heading| matches!(it, Heading::Field(_) | Heading::New(_));
    if headings.iter().filter(is_field).count() > limits::FIELDS {
        return too_many();
    }
    match layer
        .document
        .object_id_field()
        .filter(|&field| !is_taken[field])
    {
        Some(field) => Err(refuse(
            &names[field],
            "it is gone, but clients need the object ids",
        )),
        None => Ok(headings),
    }
}

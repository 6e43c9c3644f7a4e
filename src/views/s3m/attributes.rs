//! `attributes.json` and `attributes.csv`: a row for each record of a `.s3md` file.

use std::iter::once;

use serde_json::Value;

use super::Subject;
use crate::format::s3m::attributes::Attributes;
use crate::source::Result;
use crate::views::{View, table};

/// The column that joins a row to a skeleton's `featureIds`.
const ID: &str = "featureId";

pub const JSON: View<Subject> = View {
    name: "attributes.json",
    applies,
    make: |subject, out| {
        read(subject).and_then(|(names, rows)| table::write_json(out, &names, rows))
    },
};

pub const CSV: View<Subject> = View {
    name: "attributes.csv",
    applies,
    make: |subject, out| {
        read(subject).and_then(|(names, rows)| table::write_csv(out, &names, rows))
    },
};

fn applies(subject: &Subject) -> bool {
    !subject.is_tile()
}

fn read(subject: &Subject) -> Result<(Vec<String>, impl Iterator<Item = Vec<Value>>)> {
    let records = subject.named(Attributes::unpacked(&*subject.unpack()?))?;
    let table = subject.named(records.into_table(&subject.data_set.fields()?))?;
    let names = once(ID.to_owned()).chain(table.fields.into_iter().map(|field| field.name));
    let rows = table
        .rows
        .into_iter()
        .map(|(id, values)| once(id).chain(values).collect());
    Ok((table::distinct(names), rows))
}

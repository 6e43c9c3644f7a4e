//! Writes `attributes.json` and `attributes.csv`, which have a row for each feature or point.

use super::Output;
use super::table::{Csv, JsonArray, Record};
use crate::scene::{Scene, Table};
use crate::source::Result;

pub fn write_json<S: Scene>(scene: &S, id: &S::Id, out: &mut Output) -> Result<()> {
    let Table { names, mut rows } = scene.attributes(id)?;
    let mut array = JsonArray::start(out);
    rows.try_for_each(|row| array.push(&Record(&names, &row)))?;
    array.finish()
}

pub fn write_csv<S: Scene>(scene: &S, id: &S::Id, out: &mut Output) -> Result<()> {
    let Table { names, mut rows } = scene.attributes(id)?;
    let mut csv = Csv::start(out, &names)?;
    rows.try_for_each(|row| csv.push(&row))?;
    csv.finish()
}

//! Rows as JSON for programs, or as CSV for spreadsheets.

use std::borrow::Cow;

use foldhash::HashSet;
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::Output;
use crate::source::{Error, Result};

/// The same names, with `_2` and so on after any that has come before.
pub fn distinct(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut taken = HashSet::default();
    let distinct = names.into_iter().map(|name| {
        let (mut candidate, mut number) = (name.clone(), 1);
        while !taken.insert(candidate.clone()) {
            number += 1;
            candidate = format!("{name}_{number}");
        }
        candidate
    });
    distinct.collect()
}

/// A row as an object.
pub struct Record<'a>(pub &'a [String], pub &'a [Value]);

impl Serialize for Record<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        out.collect_map(self.0.iter().zip(self.1))
    }
}

/// A JSON array that is written as it goes, one element to a line.
pub struct JsonArray<'a> {
    out: &'a mut Output,
    is_empty: bool,
}

impl<'a> JsonArray<'a> {
    pub fn start(out: &'a mut Output) -> Self {
        Self {
            out,
            is_empty: true,
        }
    }

    pub fn push(&mut self, element: &impl Serialize) -> Result<()> {
        self.out.put(if self.is_empty { b"[\n" } else { b",\n" })?;
        self.is_empty = false;
        self.out.compact_json(element)
    }

    pub fn finish(self) -> Result<()> {
        self.out.put(if self.is_empty { b"[]\n" } else { b"\n]\n" })
    }
}

/// An array with one object a row. The names must be [`distinct`].
pub fn write_json(
    out: &mut Output,
    names: &[String],
    rows: impl IntoIterator<Item = Vec<Value>>,
) -> Result<()> {
    let mut array = JsonArray::start(out);
    for row in rows {
        array.push(&Record(names, &row))?;
    }
    array.finish()
}

pub fn write_csv(
    out: &mut Output,
    names: &[String],
    rows: impl IntoIterator<Item = Vec<Value>>,
) -> Result<()> {
    let mut csv = Csv::start(out, names)?;
    for row in rows {
        csv.push(&row)?;
    }
    csv.finish()
}

/// RFC 4180, with the byte-order mark by which Excel knows UTF-8.
pub struct Csv<'a>(csv::Writer<&'a mut Output>);

impl<'a> Csv<'a> {
    pub fn start(out: &'a mut Output, names: &[String]) -> Result<Self> {
        out.put("\u{feff}".as_bytes())?;
        let mut builder = csv::WriterBuilder::new();
        let mut csv = Self(builder.terminator(csv::Terminator::CRLF).from_writer(out));
        csv.push(&names.iter().map(|name| name[..].into()).collect::<Vec<_>>())?;
        Ok(csv)
    }

    pub fn push(&mut self, row: &[Value]) -> Result<()> {
        let cells = row.iter().map(|value| match value {
            Value::Null => Vec::new(),
            Value::String(text) => inert(text).into_owned().into_bytes(),
            other => other.to_string().into_bytes(),
        });
        self.0
            .write_record(cells)
            .map_err(|fault| match fault.into_kind() {
                csv::ErrorKind::Io(cause) => Error::io("a table", cause),
                _ => Error::damaged("a table", "rows of different lengths"),
            })
    }

    pub fn finish(mut self) -> Result<()> {
        self.0.flush().map_err(|cause| Error::io("a table", cause))
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn inert(text: &str) -> Cow<'_, str> {
    let is_number = |digits: &str| {
        digits
            .bytes()
            .all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
            && digits.parse::<f64>().is_ok()
    };
    let start = text.trim_start_matches(|c: char| c.is_whitespace() || c.is_control());
    let runs = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if runs && !text.strip_prefix('-').is_some_and(is_number) {
        return format!("'{text}").into();
    }
    text.into()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn formulas_stay_text_and_numbers_stay_numbers() {
        let names = distinct(["=a", "b", "b"].map(String::from));
        let rows = [
            vec![json!(" =1+1"), json!(-2), json!("-2.5")],
            vec![json!("-2+3"), Value::Null, json!("城, \"x\"")],
        ];
        let mut out = Output::new("table");
        write_csv(&mut out, &names, rows).unwrap();
        let csv = out.finish().unwrap().to_vec("table", 999).unwrap();
        assert_eq!(
            String::from_utf8(csv).unwrap(),
            "\u{feff}'=a,b,b_2\r\n' =1+1,-2,-2.5\r\n'-2+3,,\"城, \"\"x\"\"\"\r\n"
        );
    }
}

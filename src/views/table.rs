//! Writes rows as JSON for programs, or as CSV for spreadsheets.

use std::borrow::Cow;

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::Output;
use crate::source::{Error, Result};

/// The names and the values of a row, which are written as a JSON object.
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

/// A table that is written as RFC 4180 says, after the byte-order mark by which Excel knows UTF-8.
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
        let cells = row.iter().map(|value| match cell_text(value) {
            Cow::Borrowed(text) => Cow::Borrowed(text.as_bytes()),
            Cow::Owned(text) => Cow::Owned(text.into_bytes()),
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

/// Returns a value as a cell of a CSV file shows it.
pub fn cell_text(value: &Value) -> Cow<'_, str> {
    match value {
        Value::Null => "".into(),
        Value::String(text) => inert(text),
        other => other.to_string().into(),
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
pub fn inert(text: &str) -> Cow<'_, str> {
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
        let names = crate::scene::distinct_names(["=a", "b", "b"]);
        let rows = [
            vec![json!(" =1+1"), json!(-2), json!("-2.5")],
            vec![json!("-2+3"), Value::Null, json!("城, \"x\"")],
        ];
        let mut out = Output::new("table");
        let mut csv = Csv::start(&mut out, &names).unwrap();
        rows.iter().for_each(|row| csv.push(row).unwrap());
        csv.finish().unwrap();
        let csv = out.finish().unwrap().to_vec("table", 999).unwrap();
        assert_eq!(
            String::from_utf8(csv).unwrap(),
            "\u{feff}'=a,b,b_2\r\n' =1+1,-2,-2.5\r\n'-2+3,,\"城, \"\"x\"\"\"\r\n"
        );
    }
}

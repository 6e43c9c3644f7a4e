//! Reads the cells of one column, in the way that the saved file spells its numbers and dates.

use serde_json::Value;

use super::differences::{Cell, Differences};
use super::numbers::{self, Number};
use super::votes::{Votes, remaining};
use super::{dates, texts};
use crate::scene::i3s::Rows;
use crate::views::cell_text;

/// A cell's new value, or why it has none.
pub type Reading = std::result::Result<Value, String>;

/// How one column of a saved file spells its numbers and dates.
pub struct Spelling<'a> {
    file: &'a Differences,
    /// These choose between the two readings of a number, of a saved date and of a stored one.
    decimal_mark: Option<usize>,
    date_order: Option<usize>,
    old_date_order: Option<usize>,
    /// This is a date that the field holds as text.
    stored_date: Option<String>,
}

impl<'a> Spelling<'a> {
    pub fn of(file: &'a Differences, column: usize, is_whole: bool) -> Self {
        let mut marks = Votes::default();
        let has_mark = |cell: &Cell| cell.text.contains(['.', ',']);
        (file.cells(column).filter(has_mark))
            .for_each(|cell| marks.note(&numbers::read(cell.text)));
        let of_file = match file.decimal_mark {
            votes if votes.is_empty() && file.has_commas => Some(0),
            votes => votes.winner(),
        };
        // A spreadsheet with decimal commas leaves untouched numbers with their points, as text. So
        // the other columns are trusted to show that a mark is decimal, but not that it groups.
        let groups = |cell: Cell| match (numbers::read(cell.text), of_file) {
            ([Some(point), Some(comma)], Some(mark)) => {
                point != comma && ![point, comma][mark].has_fraction
            }
            _ => false,
        };
        let is_trusted = || marks.is_empty() && (is_whole || !file.cells(column).any(groups));
        Self {
            file,
            decimal_mark: marks.winner().or_else(|| of_file.filter(|_| is_trusted())),
            date_order: None,
            old_date_order: None,
            stored_date: None,
        }
    }

    pub fn learn_dates(&mut self, rows: &Rows, field: usize, column: usize) {
        let (mut new, mut old) = (Votes::default(), Votes::default());
        (self.file.cells(column)).for_each(|cell| new.note(&dates::read(cell.text)));
        for text in rows.values(field).take(1000).filter_map(super::into_text) {
            let readings = dates::read(&text);
            old.note(&readings);
            if self.stored_date.is_none() && readings.iter().any(Option::is_some) {
                self.stored_date = Some(text);
            }
        }
        self.old_date_order = old.winner();
        self.date_order = if new.is_empty() {
            old.winner()
        } else {
            new.winner()
        };
    }

    pub fn numbers(&self, cell: &str) -> Vec<Number> {
        remaining(numbers::read(cell), self.decimal_mark)
    }

    /// Says whether a cell is only what a spreadsheet makes of the old value.
    pub fn is_unchanged(&self, old: &Value, cell: &str) -> bool {
        let Value::String(old) = old else {
            let (shown, cell) = (cell_text(old), cell.trim());
            let Some(number) = numbers::shown(&shown) else {
                let is_null = ["nan", "na", "n/a", "null"].contains(&&*cell.to_lowercase());
                return cell == shown || old.is_null() && is_null;
            };
            let is_regrouped = cell.matches('.').count() > 1 || cell.contains('E');
            let is_old = |new: &Number| {
                new.is_rounding_of(&number) || is_regrouped && numbers::without_point(&shown, new)
            };
            return self.numbers(cell).iter().any(is_old);
        };
        let was = remaining(dates::read(old), self.old_date_order);
        let is_same_date = || match (&was[..], &remaining(dates::read(cell), self.date_order)[..]) {
            ([was, _], [now, _]) => now.is_spelling_of(was),
            (was, now) => was
                .iter()
                .any(|was| now.iter().any(|now| now.is_spelling_of(was))),
        };
        texts::is_recoding(old, cell)
            || self.file.is_padded && old.trim() == texts::unguarded(cell).trim()
            || texts::is_retyping(old, cell)
            || !was.is_empty() && is_same_date()
    }

    pub fn number(&self, cell: &str, is_whole: bool) -> Reading {
        match self.numbers(cell)[..] {
            [] => Err(format!("{cell:?} is not a number")),
            [
                Number {
                    whole: Some(whole), ..
                },
            ] if is_whole => serde_json::Number::from_i128(whole)
                .map(Value::Number)
                .ok_or_else(|| format!("{cell} is too large")),
            [Number { float, .. }] if is_whole && float.fract() == 0.0 && float.abs() < 9e15 => {
                Ok((float as i64).into())
            }
            [number] => Ok(number.float.into()),
            [a, b, ..] => Err(format!(
                "{cell:?} could be {} or {}; write it with no thousands separator, and not with exactly three decimals",
                a.float, b.float
            )),
        }
    }

    pub fn date(&self, cell: &str, is_text: bool) -> Reading {
        let advice = "write it as YYYY-MM-DD";
        let moment = match remaining(dates::read(cell), self.date_order)[..] {
            [moment] if !moment.lacks_century => Some(moment),
            [_] => {
                return Err(format!(
                    "{cell:?} could be in more than one century; {advice}"
                ));
            }
            [_, _] => {
                return Err(format!(
                    "{cell:?} could have the day or the month first; {advice}"
                ));
            }
            _ => None,
        };
        let sample = self
            .stored_date
            .as_deref()
            .unwrap_or("2000-01-01T00:00:00.000Z");
        let value = moment.and_then(|moment| match sample.as_bytes() {
            _ if !is_text => moment.milliseconds().map(Value::from),
            [_, _, _, b'0'..=b'9', b'-', ..] => moment.to_iso(sample).map(Value::from),
            _ => Some(cell.trim().into()),
        });
        value.ok_or_else(|| format!("{cell:?} is not a date; {advice}"))
    }

    pub fn text(&self, old: &Value, cell: &str) -> Reading {
        let is_garbled = || texts::is_garbled(old.as_str().unwrap_or_default(), cell);
        if cell.contains('\u{fffd}') {
            Err("it holds U+FFFD, the sign of text that could not be read; -o charset=NAME names a layer's encoding".into())
        } else if self.file.is_encoding_doubtful && is_garbled() {
            Err(
                "the file is not in UTF-8 and seems not to be in Windows-1252; save it as UTF-8"
                    .into(),
            )
        } else {
            Ok(texts::unguarded(cell).into())
        }
    }
}

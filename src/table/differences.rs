//! Reads a saved table once, and keeps the cells that differ from what the table showed.
//!
//! What such a cell means can depend on the rest of the file, so it is judged afterwards.

use super::Result;
use super::header::Heading;
use super::matching::Matcher;
use super::numbers::{self, Habit};
use super::sheet::{Row, Sheet};
use super::votes::Votes;
use crate::scene::i3s::{I3sLayer, Rows};
use crate::staging::Refusal;
use crate::views::{cell_text, position_cells};

/// The numbers in this many rows show the file's decimal mark.
const SAMPLED_ROWS: u64 = 1000;

/// One cell that differs.
#[derive(Clone, Copy)]
pub struct Cell<'a> {
    pub feature: u32,
    pub row: u64,
    pub text: &'a str,
}

/// The cells of one column. Their texts are joined, as there may be millions.
#[derive(Default)]
struct Cells {
    text: String,
    /// Each has its feature, its row and the end of its text.
    places: Vec<(u32, u32, usize)>,
}

/// The cells that differ, and what the whole file shows of how it was written.
#[derive(Default)]
pub struct Differences {
    columns: Vec<Cells>,
    pub decimal_mark: Votes,
    /// No cell has the shape that one of these destroys, so the writer may have them.
    pub habits: Vec<Habit>,
    pub has_commas: bool,
    pub is_padded: bool,
    /// The code page was guessed, and no text that came back unchanged bears the guess out.
    pub is_encoding_doubtful: bool,
}

impl Differences {
    pub fn collect(
        layer: &I3sLayer,
        rows: &Rows,
        sheet: &Sheet,
        headings: &[Heading],
    ) -> Result<Self> {
        let mut matcher = Matcher::new(rows, headings)?;
        let mut found = Self {
            columns: headings.iter().map(|_| Cells::default()).collect(),
            habits: Habit::ALL.to_vec(),
            has_commas: sheet.has_commas(),
            is_padded: sheet.is_padded,
            is_encoding_doubtful: sheet.is_encoding_guessed,
            ..Self::default()
        };
        sheet.for_each(|row| {
            let feature = matcher.find(&row);
            if row.may_be_cut && !feature.as_ref().is_ok_and(|&it| ends_whole(layer, rows, headings, &row, it)) {
                let cause = "the file ends here with no line break, so it may be cut short; end its last line";
                let column = sheet.header.get(row.cells.len() - 1).map_or("", |it| it);
                return Err(Refusal::new(cause).at(row.number).in_column(column).unfinished());
            }
            let feature = feature?;
            if row.cells.iter().skip(headings.len()).any(|it| !it.trim().is_empty()) {
                let (own, named) = (row.cells.len(), headings.len());
                let cause = format!("it has {own} cells, and the header {named}; text that holds the delimiter needs quotes");
                return Err(Refusal::new(cause).at(row.number));
            }
            for (column, heading) in headings.iter().enumerate() {
                found.note(rows, &row, feature, column, heading).map_err(|cause| {
                    let name = Some(sheet.header[column].clone()).filter(|it| !it.is_empty());
                    Refusal::new(cause).at(row.number).in_column(&name.unwrap_or((column + 1).to_string()))
                })?;
            }
            Ok(())
        })?;
        matcher.finish()?;
        Ok(found)
    }

    fn note(
        &mut self,
        rows: &Rows,
        row: &Row<'_>,
        feature: u32,
        column: usize,
        heading: &Heading,
    ) -> std::result::Result<(), &'static str> {
        let text = row.cells.get(column).copied().unwrap_or_default();
        let (is_number, differs) = match heading {
            Heading::Field(field) => {
                let old = rows.value(feature, *field);
                (old.is_number(), cell_text(&old) != text)
            }
            Heading::New(_) => (false, !text.is_empty()),
            Heading::Position(_) => (true, false),
            Heading::Unnamed if text.trim().is_empty() => return Ok(()),
            Heading::Unnamed if column == 0 && text.parse::<u64>().is_ok() => return Ok(()),
            Heading::Unnamed => return Err("its column has no name in the header"),
            Heading::Id | Heading::Node | Heading::Ignored => return Ok(()),
        };
        if !matches!(heading, Heading::New(_)) {
            self.habits.retain(|habit| !habit.would_change(text));
        }
        if is_number && row.number <= SAMPLED_ROWS {
            self.decimal_mark.note(&numbers::read(text));
        }
        if !differs {
            self.is_encoding_doubtful &= text.is_ascii();
            return Ok(());
        }
        if column >= row.cells.len() {
            return Err("the row ends before this column");
        }
        let cells = &mut self.columns[column];
        cells.text += text;
        cells
            .places
            .push((feature, row.number as u32, cells.text.len()));
        Ok(())
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = Cell<'_>> {
        let (Cells { text, places }, mut start) = (&self.columns[column], 0);
        places.iter().map(move |&(feature, row, end)| Cell {
            feature,
            row: row.into(),
            text: &text[std::mem::replace(&mut start, end)..end],
        })
    }
}

/// Says whether a row's last cell is known to be whole, because it is what the table showed.
fn ends_whole(
    layer: &I3sLayer,
    rows: &Rows,
    headings: &[Heading],
    row: &Row<'_>,
    feature: u32,
) -> bool {
    let Some(&last) = row.cells.get(headings.len() - 1) else {
        return false;
    };
    match headings[headings.len() - 1] {
        Heading::Field(field) => !last.is_empty() && cell_text(&rows.value(feature, field)) == last,
        Heading::Position(axis) => {
            let shown = position_cells(layer, rows.features[feature as usize].center);
            cell_text(&shown[axis]) == last.replace(',', ".")
        }
        Heading::Node => rows.folder(feature) == last,
        Heading::Id => !last.is_empty(),
        Heading::New(_) | Heading::Ignored | Heading::Unnamed => false,
    }
}

//! Finds the feature that each saved row stands for.

use foldhash::HashMap;

use super::header::Heading;
use super::sheet::Row;
use super::{Result, numbers};
use crate::scene::i3s::Rows;
use crate::staging::Refusal;
use crate::views::cell_text;

/// A feature's node, where that is needed, and its id.
type Key<'a> = (&'a str, Option<u64>);

/// The features of a layer by their keys, and the row that each has been found in.
pub struct Matcher<'a> {
    rows: &'a Rows,
    headings: &'a [Heading],
    id_column: usize,
    /// This is set where ids repeat.
    node_column: Option<usize>,
    first: HashMap<Key<'a>, u32>,
    /// For the first feature of a key that several have, this lists them all.
    alike: HashMap<u32, Vec<u32>>,
    /// This is 0 for a feature whose row has not been seen.
    found_in: Vec<u64>,
}

impl<'a> Matcher<'a> {
    pub fn new(rows: &'a Rows, headings: &'a [Heading]) -> Result<Self> {
        let column = |heading| headings.iter().position(|it| *it == heading);
        let mut matcher = Self {
            rows,
            headings,
            id_column: column(Heading::Id).ok_or(Refusal::new("it is gone").in_column("_id"))?,
            node_column: None,
            first: HashMap::default(),
            alike: HashMap::default(),
            found_in: vec![0; rows.features.len()],
        };
        matcher.index();
        if !matcher.alike.is_empty() {
            let cause =
                "it is gone, but this layer's ids repeat, so it is needed to tell rows apart";
            matcher.node_column =
                Some(column(Heading::Node).ok_or(Refusal::new(cause).in_column("_node"))?);
            matcher.index();
        }
        Ok(matcher)
    }

    fn key_of(&self, feature: u32) -> Key<'a> {
        let folder = self.node_column.map_or("", |_| self.rows.folder(feature));
        (folder, self.rows.features[feature as usize].id)
    }

    /// Names a node in a message, where ids repeat.
    fn in_node(&self, folder: &str) -> String {
        (self.node_column).map_or(String::new(), |_| format!(" in node {folder:?}"))
    }

    fn index(&mut self) {
        (self.first, self.alike) = Default::default();
        self.first.reserve(self.rows.features.len());
        for feature in 0..self.rows.features.len() as u32 {
            let first = *self.first.entry(self.key_of(feature)).or_insert(feature);
            if first != feature {
                self.alike
                    .entry(first)
                    .or_insert_with(|| vec![first])
                    .push(feature);
            }
        }
    }

    pub fn find(&mut self, row: &Row<'_>) -> Result<u32> {
        let cell = |column: usize| row.cells.get(column).map_or("", |cell| cell.trim());
        let refuse = |cause: String| Refusal::new(cause).at(row.number).in_column("_id");
        let (written, folder) = (cell(self.id_column), self.node_column.map_or("", cell));
        let respelt = || {
            let mut readings = numbers::read(written).into_iter().flatten();
            readings.find_map(|number| number.whole?.try_into().ok())
        };
        let id = written.parse().ok().or_else(respelt);
        let first = self
            .first
            .get(&(folder, id))
            .filter(|_| id.is_some() || written.is_empty());
        let Some(&first) = first else {
            let place = self.in_node(folder);
            return Err(refuse(format!(
                "no feature has the id {written:?}{place}; rows cannot be added"
            )));
        };
        let feature = match self.alike.get(&first) {
            None => first,
            Some(alike) => self.choose(alike, row).ok_or_else(|| {
                refuse("several features of its node have this id, and _x, _y and _z do not tell which is meant".into())
            })?,
        };
        match std::mem::replace(&mut self.found_in[feature as usize], row.number) {
            0 => Ok(feature),
            earlier => Err(refuse(format!(
                "it repeats row {earlier}, which has the same id, {written}"
            ))),
        }
    }

    /// Tells features of one key apart by their places, or else by values that are unchanged.
    fn choose(&self, alike: &[u32], row: &Row<'_>) -> Option<u32> {
        let cells = || self.headings.iter().zip(&row.cells);
        let place = Vec::from_iter(cells().filter_map(|(heading, cell)| match heading {
            Heading::Position(axis @ 0..3) => Some((*axis, numbers::read(cell))),
            _ => None,
        }));
        let is_there = |feature: &u32| {
            let center = self.rows.features[*feature as usize].center;
            center.is_none_or(|center| {
                place.iter().all(|(axis, readings)| {
                    let is_near = |it: &numbers::Number| {
                        (it.float - center[*axis]).abs() <= 1e-9 * center[*axis].abs()
                    };
                    readings.iter().flatten().any(is_near)
                })
            })
        };
        let there = Vec::from_iter(alike.iter().copied().filter(is_there));
        let is_unchanged = |feature: &u32| {
            self.found_in[*feature as usize] == 0
                && cells().all(|(heading, cell)| match heading {
                    Heading::Field(field) => cell_text(&self.rows.value(*feature, *field)) == *cell,
                    _ => true,
                })
        };
        match there[..] {
            [only] => Some(only),
            [] => alike.iter().copied().find(is_unchanged),
            _ => there.into_iter().find(is_unchanged),
        }
    }

    /// Fails unless every feature has had its row. The table showed feature `n` in row `n + 2`.
    pub fn finish(&self) -> Result<()> {
        let mut missing = (0..).zip(&self.found_in).filter(|(_, row)| **row == 0);
        let Some((feature, _)) = missing.next() else {
            return Ok(());
        };
        let (folder, id) = self.key_of(feature);
        let id = id.map_or("no id".into(), |id| format!("the id {id}"));
        let place = self.in_node(folder);
        let others = match missing.count() {
            0 => String::new(),
            more => format!(", with {more} more"),
        };
        let cause =
            format!("the row that had {id}{place} is missing{others}; rows cannot be removed");
        Err(Refusal::new(cause)
            .at(u64::from(feature) + 2)
            .in_column("_id")
            .unfinished())
    }
}

//! Why the save of a table was refused.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

use crate::format::text::printable;
use crate::source;

/// Why a saved table was not applied.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Refusal {
    /// The rows are numbered as a spreadsheet shows them.
    pub row: Option<u64>,
    pub column: Option<String>,
    pub cause: String,
    /// More text could still make the table right.
    #[serde(skip)]
    pub is_unfinished: bool,
}

impl Refusal {
    /// A cause may quote a cell, which may be of any length, so its middle may be left out.
    pub fn new(cause: impl Display) -> Self {
        let mut cause = cause.to_string();
        if cause.len() > 400 {
            cause.replace_range(
                cause.floor_char_boundary(200)..cause.floor_char_boundary(cause.len() - 150),
                "…",
            );
        }
        Self {
            cause,
            ..Self::default()
        }
    }

    pub fn at(self, row: u64) -> Self {
        Self {
            row: Some(row),
            ..self
        }
    }

    pub fn in_column(self, name: &str) -> Self {
        let column = Some(name.to_owned()).filter(|it| !it.is_empty());
        Self { column, ..self }
    }

    pub fn unfinished(self) -> Self {
        Self {
            is_unfinished: true,
            ..self
        }
    }
}

impl From<source::Error> for Refusal {
    fn from(error: source::Error) -> Self {
        Self::new(format_args!("the layer cannot be read: {error}"))
    }
}

impl Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = self.row.map(|row| format!("row {row}"));
        let column = self.column.as_ref().map(|name| format!("column {name}"));
        let place = Vec::from_iter(row.into_iter().chain(column)).join(", ");
        let colon = if place.is_empty() { "" } else { ": " };
        write!(
            out,
            "{}{colon}{}",
            printable(&place),
            printable(&self.cause)
        )
    }
}

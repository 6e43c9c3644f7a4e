//! Knows what spreadsheets and code pages do to text.

use encoding_rs::WINDOWS_1252;

use super::dates;
use super::numbers::{self, Number};
use crate::views::inert;

/// Removes the apostrophe that the table puts before text that a spreadsheet would run.
pub fn unguarded(cell: &str) -> &str {
    let guarded = cell.strip_prefix('\'').filter(|rest| inert(rest) == cell);
    guarded.unwrap_or(cell)
}

/// Says whether a cell is `old` but for its guard, its line ends or the code page of the file.
pub fn is_recoding(old: &str, cell: &str) -> bool {
    let letters = |text: &str| text.replace('\r', "");
    let is_lost = |(old, new): (char, char)| old == new || new == '?' && !old.is_ascii();
    old == cell
        || cell.strip_prefix('\'') == Some(old)
        || old
            .strip_prefix('\'')
            .is_some_and(|rest| rest == cell && !rest.is_empty())
        || old.contains(['\r', '\n']) && letters(old) == letters(unguarded(cell))
        || !old.is_ascii()
            && (old.chars().count() == cell.chars().count()
                && old.chars().zip(cell.chars()).all(is_lost)
                || WINDOWS_1252.decode_without_bom_handling(old.as_bytes()).0 == cell)
}

/// Says whether a cell is what a spreadsheet makes of text that it takes for something else.
pub fn is_retyping(old: &str, cell: &str) -> bool {
    let truth = |text: &str| match &*text.to_ascii_lowercase() {
        "true" | "wahr" => Some(true),
        "false" | "falsch" => Some(false),
        _ => None,
    };
    truth(old).is_some_and(|old| truth(cell) == Some(old))
        || is_same_number(old, cell)
        || dates::is_mistaken(old, cell)
}

fn is_same_number(old: &str, cell: &str) -> bool {
    const UNITS: [char; 6] = ['%', '$', '€', '£', ' ', '\u{a0}'];
    let unit = |text: &str| text.chars().find(|c| UNITS[..4].contains(c));
    let is_plain = unit(old).is_none();
    // A person who puts back a zero at either end means it. pandas writes `5.0` for `5`.
    let is_padded = is_plain && cell.starts_with(old) && !cell.ends_with(".0");
    if unit(old) != unit(cell) || Number::is_code(cell) || is_padded || cell.trim() != cell {
        return false;
    }
    let bracketed = old.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let old = bracketed.map_or(old.trim_matches(UNITS).to_owned(), |it| format!("-{it}"));
    let (mut was, now) = (numbers::read(&old), numbers::read(cell.trim_matches(UNITS)));
    // The loss of a point is judged for the whole file, as a `Habit`.
    if numbers::Habit::LosesPoint.would_change(&old) {
        was[1] = None;
    }
    let is_old = |new: &Number| was.iter().flatten().any(|old| new.is_rounding_of(old));
    now.iter().flatten().any(is_old)
}

/// Says whether text seems to have been saved in another code page than it was read in.
pub fn is_garbled(old: &str, cell: &str) -> bool {
    let survives = |c: char| !c.is_ascii() && cell.contains(c);
    !old.is_ascii() && !cell.is_ascii() && !old.contains(survives)
}

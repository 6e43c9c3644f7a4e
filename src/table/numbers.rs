//! Reads numbers as people write them, and knows what spreadsheets do to them.

use super::votes::Readings;

/// A spreadsheet keeps this many significant digits.
const KEPT_DIGITS: usize = 15;

/// A number as one cell spells it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Number {
    pub float: f64,
    /// This is the exact value, if it is whole and has no exponent.
    pub whole: Option<i128>,
    /// These count the significant digits without, and with, the zeros at the end.
    digits: usize,
    written_digits: usize,
    pub has_fraction: bool,
    pub has_exponent: bool,
}

/// Reads a cell with a decimal point, and with a decimal comma.
pub fn read(cell: &str) -> Readings<Number> {
    [read_with(cell, '.', ','), read_with(cell, ',', '.')]
}

/// Reads a number as the table shows it.
pub fn shown(text: &str) -> Option<Number> {
    read_with(text, '.', ',')
}

fn read_with(cell: &str, mark: char, group_mark: char) -> Option<Number> {
    let cell = cell.trim();
    let unsigned = cell.strip_prefix(['-', '−']);
    let sign = if unsigned.is_some() { "-" } else { "" };
    let unsigned = unsigned.or(cell.strip_prefix('+')).unwrap_or(cell);
    let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, Some(exponent.parse::<i32>().ok()?)),
        None => (unsigned, None),
    };
    let (integer, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let mut groups = integer.split([group_mark, ' ', '\u{a0}', '\u{202f}', '\'', '’']);
    let mut digits = groups.next()?.to_owned();
    let may_group = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
    for group in groups {
        digits += Some(group).filter(|group| may_group && group.len() == 3)?;
    }
    let point = digits.len();
    digits += fraction;
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (integer, power) = (&digits[..point], exponent.unwrap_or(0));
    let is_whole = exponent.is_none() && fraction.bytes().all(|byte| byte == b'0');
    let float = format!("{sign}0{integer}.{fraction}e{power}").parse().ok();
    Some(Number {
        float: float.filter(|float: &f64| float.is_finite())?,
        whole: is_whole
            .then(|| format!("{sign}0{integer}").parse().ok())
            .flatten(),
        digits: digits.trim_matches('0').len(),
        written_digits: digits.trim_start_matches('0').len(),
        has_fraction: !fraction.is_empty(),
        has_exponent: exponent.is_some(),
    })
}

impl Number {
    /// Says whether this is `old`, or what a spreadsheet or pandas makes of it.
    pub fn is_rounding_of(&self, old: &Self) -> bool {
        match (self.whole, old.whole) {
            (Some(new), Some(old)) if new == old => return true,
            (Some(_), Some(_)) if self.digits > KEPT_DIGITS && !self.has_fraction => return false,
            (None, _) | (_, None) if self.float == old.float => return true,
            _ => {}
        }
        let (size, error) = (old.float.abs(), (self.float - old.float).abs());
        let mut last_digit = 10_f64.powf(size.log10().floor() - 14.0);
        // pandas counts the zeros after the point among the 17 digits that it reads.
        if size >= 1e-4 {
            last_digit = last_digit.max(1e-16);
        }
        let rounds_to = |digits: usize| {
            format!("{:.*e}", digits.min(20) - 1, old.float).parse() == Ok(self.float)
        };
        // Only a very large or very small number gets an exponent, with 3 digits or more.
        let is_shortened = self.has_exponent && !(1e-4..1e11).contains(&size);
        (old.digits > KEPT_DIGITS && error < last_digit)
            || is_shortened && (rounds_to(6) || rounds_to(self.written_digits.max(3)))
    }

    /// Says whether this is a code such as `007`, whose zero a number would lose.
    pub fn is_code(cell: &str) -> bool {
        let digits = cell.trim().trim_start_matches('-').as_bytes();
        matches!(digits, [b'0', b'0'..=b'9', ..] | [b'+', ..])
    }

    pub fn fits_a_double(&self) -> bool {
        match self.whole {
            Some(whole) if !self.has_fraction => whole.unsigned_abs() <= 1 << 53,
            _ => true,
        }
    }
}

/// Damage that a spreadsheet does to every number of one shape. The same change to only some of
/// them is a person's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Habit {
    /// Where the point groups thousands, `1.234` is read and saved as `1234`.
    LosesPoint,
    /// Excel saves only the 11 characters that a cell of the General format shows.
    Narrows,
}

impl Habit {
    pub const ALL: [Self; 2] = [Self::LosesPoint, Self::Narrows];

    /// Says whether a cell has the shape that this habit destroys.
    pub fn would_change(self, cell: &str) -> bool {
        let Some((integer, fraction)) = cell.trim_start_matches('-').split_once(['.', ',']) else {
            return false;
        };
        let has_shape = match self {
            Self::LosesPoint => fraction.len() == 3 && cell.contains('.'),
            Self::Narrows => integer.len() < 10 && integer.len() + fraction.len() > 10,
        };
        has_shape && (integer.bytes().chain(fraction.bytes())).all(|byte| byte.is_ascii_digit())
    }

    pub fn explains(self, old: &str, new: &Number) -> bool {
        let narrowed = || {
            let decimals = 10 - old.trim_start_matches('-').find('.')?;
            format!("{:.decimals$}", shown(old)?.float).parse().ok()
        };
        self.would_change(old)
            && match self {
                Self::LosesPoint => !new.has_fraction && without_point(old, new),
                Self::Narrows => narrowed() == Some(new.float),
            }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::LosesPoint => "only lost their decimal point, as in a German spreadsheet",
            Self::Narrows => "were only rounded to 11 characters, as Excel does",
        }
    }
}

/// Says whether `new` is what remains of `old` if its point is taken to group thousands.
pub fn without_point(old: &str, new: &Number) -> bool {
    let has_group = old.split_once('.').is_some_and(|it| it.1.len() >= 3);
    has_group && shown(&old.replacen('.', "", 1)).is_some_and(|old| new.is_rounding_of(&old))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mark_is_tried_and_groups_must_be_of_three() {
        for (cell, expected) in [
            ("1,5", [None, Some(1.5)]),
            ("1.234", [Some(1.234), Some(1234.0)]),
            ("0,123", [None, Some(0.123)]),
            ("−1 234,5", [None, Some(-1234.5)]),
            ("1,234,567.5", [Some(1_234_567.5), None]),
            ("1,5E+03", [None, Some(1500.0)]),
            ("1,23,4", [None, None]),
            ("1e999", [None, None]),
            ("-", [None, None]),
            ("inf", [None, None]),
        ] {
            assert_eq!(read(cell).map(|it| Some(it?.float)), expected, "{cell}");
        }
    }

    #[test]
    fn a_small_change_is_no_rounding() {
        for (old, new) in [
            ("123456789012345678", "123456789012345679"),
            ("999999999999998.0", "999999999999999"),
            ("0.1", "0.10000000000000002"),
            ("3.141592653589793", "3.14"),
            ("1600000000000", "2E+12"),
            ("1234", "1.23E+03"),
        ] {
            assert!(
                !shown(new).unwrap().is_rounding_of(&shown(old).unwrap()),
                "{new}"
            );
        }
    }
}

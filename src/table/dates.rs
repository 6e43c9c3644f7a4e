//! Reads dates as people and spreadsheets spell them.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;

use super::votes::Readings;

/// The first letters of each month, in English and in German.
const MONTHS: [&[&str]; 12] = [
    &["jan"],
    &["feb"],
    &["mar", "mär", "mrz"],
    &["apr"],
    &["may", "mai"],
    &["jun"],
    &["jul"],
    &["aug"],
    &["sep"],
    &["oct", "okt"],
    &["nov"],
    &["dec", "dez"],
];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

/// A date and time as one cell spells it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Moment {
    civil: DateTime,
    offset: Option<Offset>,
    /// The year has two digits, and has been put in the 2000s.
    pub lacks_century: bool,
    /// The cell says nothing of what is less than this many milliseconds.
    precision: i64,
}

/// Reads a cell with the month before the day, and with the day first.
pub fn read(cell: &str) -> Readings<Moment> {
    let cell = cell.trim();
    let before_time = cell.find(':').map(|colon| &cell[..colon]);
    let date = before_time.map_or(cell, |it| it.trim_end_matches(|c: char| c.is_ascii_digit()));
    let time = match before_time {
        _ if cell.len() > 64 => None,
        Some(_) => read_time(&cell[date.len()..]),
        None => Some((Time::midnight(), None, 1)),
    };
    [false, true].map(|is_day_first| {
        let (time, offset, precision) = time?;
        let (date, lacks_century) = read_date(date.trim_end_matches('T'), is_day_first)?;
        Some(Moment {
            civil: date.to_datetime(time),
            offset,
            lacks_century,
            precision,
        })
    })
}

fn month_named(word: &str) -> Option<i8> {
    let word = word.to_lowercase();
    let is_it = |names: &&[&str]| names.iter().any(|name| word.starts_with(name));
    let found = MONTHS.iter().position(is_it).filter(|_| word.len() <= 9);
    found.map(|at| at as i8 + 1)
}

/// Returns the numbers of a date, and the month that it names.
fn parts(text: &str) -> Option<(Vec<&str>, Option<i8>)> {
    let (mut numbers, mut month) = (Vec::new(), None);
    let words = text.split([' ', '-', '/', '.', ',', '年', '月', '日']);
    for word in words.filter(|word| !word.is_empty()) {
        let digits = (["st", "nd", "rd", "th"].iter()).find_map(|end| word.strip_suffix(end));
        let digits = digits.unwrap_or(word);
        if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            numbers.push(digits);
        } else if !WEEKDAYS
            .iter()
            .any(|day| word.to_lowercase().starts_with(day))
        {
            month = Some(month_named(word)?);
        }
    }
    Some((numbers, month))
}

fn read_date(text: &str, is_day_first: bool) -> Option<(Date, bool)> {
    let (numbers, named) = parts(text)?;
    let (year, month, day) = match (&numbers[..], named) {
        (&[year, day], Some(month)) if year.len() == 4 => (year, month, day),
        (&[day, year], Some(month)) => (year, month, day),
        (&[year, month, day], None) if year.len() == 4 => (year, month.parse().ok()?, day),
        // Nobody who puts the month first writes dots.
        (&[day, month, year], None) if is_day_first || text.contains('.') => {
            (year, month.parse().ok()?, day)
        }
        (&[month, day, year], None) => (year, month.parse().ok()?, day),
        _ => return None,
    };
    let century = match year.len() {
        2 => 2000,
        4 => 0,
        _ => return None,
    };
    let date = Date::new(
        century + year.parse::<i16>().ok()?,
        month,
        day.parse().ok()?,
    );
    Some((date.ok()?, century > 0))
}

fn read_time(text: &str) -> Option<(Time, Option<Offset>, i64)> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (clock, rest) = text.split_at(end.unwrap_or(text.len()));
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let numbers: Vec<i8> = clock
        .split(':')
        .map(|it| it.parse().ok())
        .collect::<Option<_>>()?;
    let (mut hour, minute, second, precision) = match numbers[..] {
        [hour, minute] => (hour, minute, 0, 60_000),
        [hour, minute, second] => (
            hour,
            minute,
            second,
            1000 / 10_i64.pow(fraction.len().min(3) as u32),
        ),
        _ => return None,
    };
    let rest = rest.trim().to_ascii_uppercase();
    let mut zone = &rest[..];
    for (half, start) in [("AM", 0), ("PM", 12)] {
        if let Some(after) = zone.strip_prefix(half).filter(|_| hour <= 12) {
            (hour, zone) = (hour % 12 + start, after.trim());
        }
    }
    let offset = match zone {
        "" => None,
        "Z" | "UTC" | "GMT" => Some(Offset::UTC),
        _ => {
            let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let number = i32::from(format!("{digits:0<4}").parse::<u16>().ok()?);
            let seconds = (number / 100 * 60 + number % 100) * 60;
            Some(
                Offset::from_seconds(if zone.starts_with('-') {
                    -seconds
                } else {
                    seconds
                })
                .ok()?,
            )
        }
    };
    let nanoseconds = format!("{fraction:0<9.9}").parse().ok()?;
    Some((
        Time::new(hour, minute, second, nanoseconds).ok()?,
        offset,
        precision,
    ))
}

impl Moment {
    /// Returns the milliseconds since 1970. A time with no zone is in UTC.
    pub fn milliseconds(&self) -> Option<i64> {
        let instant = self.offset.unwrap_or(Offset::UTC).to_timestamp(self.civil);
        Some(instant.ok()?.as_millisecond())
    }

    /// Says whether this is `old` spelt anew, perhaps without its century or its seconds.
    pub fn is_spelling_of(&self, old: &Self) -> bool {
        let (mut new, year) = (*self, old.civil.year());
        if (new.lacks_century || old.lacks_century) && new.civil.year() % 100 == year % 100 {
            new.civil = new.civil.with().year(year).build().unwrap_or(new.civil);
        }
        new.offset = new.offset.or(old.offset);
        let both = new.milliseconds().zip(old.milliseconds());
        both.is_some_and(|(new, old)| (-self.precision / 2..self.precision).contains(&(old - new)))
    }

    /// Spells it in ISO 8601, with the parts that `sample` has if those lose nothing.
    pub fn to_iso(self, sample: &str) -> Option<String> {
        let utc =
            Offset::UTC.to_datetime(jiff::Timestamp::from_millisecond(self.milliseconds()?).ok()?);
        let (date, time) = (utc.date(), utc.time());
        if sample.len() == 10 && time == Time::midnight() {
            return Some(date.to_string());
        }
        let between = if sample.contains(' ') { ' ' } else { 'T' };
        let decimals = if sample.contains('.') || time.millisecond() > 0 {
            3
        } else {
            0
        };
        let has_zone = read(sample)[0].is_some_and(|it| it.offset.is_some());
        let zone = if has_zone { "Z" } else { "" };
        Some(format!("{date}{between}{time:.decimals$}{zone}"))
    }
}

/// Says whether a spreadsheet has taken text such as `3-4` or `12:30` for a day or a time.
pub fn is_mistaken(old: &str, new: &str) -> bool {
    if let Some((old, new)) = read_time(old).zip(read_time(new)) {
        return old.0 == new.0 && old.1 == new.1;
    }
    let small =
        |numbers: &[&str]| Option::<Vec<i8>>::from_iter(numbers.iter().map(|it| it.parse().ok()));
    let became = || match parts(new)? {
        (day, Some(month)) if day.len() == 1 => Some([small(&day)?[0], month]),
        (date, None) if date.len() == 3 && date[2].len() == 2 => small(&date[..2])?.try_into().ok(),
        _ => None,
    };
    let was = parts(old).filter(|it| it.1.is_none() && !old.contains(' '));
    match (was.and_then(|it| small(&it.0)).as_deref(), became()) {
        // `1-2-10` is more likely a person's change to `1-2` than a date.
        (Some(&[a, b]), Some(day)) => (day == [a, b] || day == [b, a]) && !new.starts_with(old),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_read_in_every_way_that_it_can_be() {
        let (january, february) = (Some("2024-01-02T00:00:00"), Some("2024-02-01T00:00:00"));
        for (cell, expected) in [
            ("01/02/2024", [january, february]),
            ("2.1.2024", [january; 2]),
            ("Tuesday, January 2nd, 2024", [january; 2]),
            ("02-Jan-24", [january; 2]),
            ("2024/01/02 12:00 AM", [january; 2]),
            ("2024-01-02T01:30:00.0+01:30", [january; 2]),
            ("13/01/2024 3:04:05 pm", [None, Some("2024-01-13T15:04:05")]),
            ("2023-02-29", [None; 2]),
            ("45000", [None; 2]),
        ] {
            let found = read(cell).map(|it| it?.to_iso("2000-01-01T00:00:00"));
            assert_eq!(found, expected.map(|it| it.map(str::to_owned)), "{cell}");
        }
    }
}

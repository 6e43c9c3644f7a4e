//! This file computes the `stats` member of a field's statistics document from the field's values.

use std::cmp::Reverse;

use foldhash::HashMap;
use serde_json::{Map, Value, json};

/// The standard lists at most this many frequent values, and a histogram has this many bins.
const LISTED: usize = 256;

/// A tally takes each feature's value of one field, and leaves out the nulls.
#[derive(Default)]
pub struct Tally {
    numbers: Vec<f64>,
    texts: HashMap<String, usize>,
}

impl FromIterator<Value> for Tally {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        let mut tally = Self::default();
        values.into_iter().for_each(|value| tally.add(value));
        tally
    }
}

impl Tally {
    /// Takes a value as [`super::Column::value`] gives it.
    pub fn add(&mut self, value: Value) {
        match value {
            Value::String(text) => *self.texts.entry(text).or_default() += 1,
            other => self.numbers.extend(other.as_f64()),
        }
    }

    /// Returns the statistics of a field that has had none.
    pub fn finish(self) -> Value {
        if self.numbers.is_empty() {
            let total: usize = self.texts.values().sum();
            return json!({"totalValuesCount": total, "mostFrequentValues": self.frequent_texts()});
        }
        let (count, sum) = (self.numbers.len() as f64, self.numbers.iter().sum::<f64>());
        let squares = self.numbers.iter().map(|it| (it - sum / count).powi(2));
        // The variance is a sample's, as Esri gives it, so it is null for a single number.
        let variance = squares.sum::<f64>() / (count - 1.0);
        json!({
            "min": self.numbers.iter().copied().reduce(f64::min),
            "max": self.numbers.iter().copied().reduce(f64::max),
            "count": self.numbers.len(),
            "sum": sum,
            "avg": sum / count,
            "stddev": variance.sqrt(),
            "variance": variance,
        })
    }

    /// Returns statistics with the members that `old` has. A member that cannot be computed is
    /// left out, since it may hold a value that the field no longer has.
    pub fn finish_like(mut self, old: &Value) -> Value {
        let mut known = Map::new();
        // A date that is stored as a number arrives as text.
        let instants = self.texts.iter().filter_map(|(text, &count)| {
            Some((text.parse::<jiff::Timestamp>().ok()?, text.clone(), count))
        });
        let instants = Vec::from_iter(instants);
        let times = || instants.iter().map(|(instant, text, _)| (instant, text));
        let (first, last) = match instants.is_empty() {
            true => (self.texts.keys().min(), self.texts.keys().max()),
            false => (times().min().map(|it| it.1), times().max().map(|it| it.1)),
        };
        known.insert("minTimeStr".into(), first.cloned().into());
        known.insert("maxTimeStr".into(), last.cloned().into());
        if old["min"].is_number() {
            for (instant, _, count) in instants {
                let milliseconds = instant.as_millisecond() as f64;
                (self.numbers).extend(std::iter::repeat_n(milliseconds, count));
            }
        }
        self.numbers.sort_unstable_by(f64::total_cmp);
        let (count, frequent) = match self.numbers.len() {
            0 => (self.texts.values().sum(), self.frequent_texts()),
            count => (count, self.frequent_numbers()),
        };
        known.insert("count".into(), count.into());
        known.insert("totalValuesCount".into(), count.into());
        known.insert("mostFrequentValues".into(), frequent);
        known.insert("histogram".into(), self.histogram().into());
        if !self.numbers.is_empty()
            && let Value::Object(moments) = self.finish()
        {
            known.extend(moments);
        }
        let names = old.as_object().into_iter().flat_map(Map::keys);
        let members = names.filter_map(|name| {
            let value = known.remove(name).filter(|value| !value.is_null())?;
            let whole = value.as_f64().filter(|_| old[name].is_i64()).map(number);
            Some((name.clone(), whole.unwrap_or(value)))
        });
        Value::Object(members.collect())
    }

    fn frequent_texts(&self) -> Value {
        let mut counts = Vec::from_iter(&self.texts);
        counts.sort_unstable_by_key(|&(text, count)| (Reverse(count), text));
        let listed = counts.iter().take(LISTED);
        (listed.map(|(text, count)| json!({"value": text, "count": count}))).collect()
    }

    /// The numbers must be sorted, here and below.
    fn frequent_numbers(&self) -> Value {
        let mut runs = Vec::from_iter(self.numbers.chunk_by(f64::eq));
        runs.sort_by_key(|run| Reverse(run.len()));
        let listed = runs.iter().take(LISTED);
        (listed.map(|run| json!({"value": number(run[0]), "count": run.len()}))).collect()
    }

    fn histogram(&self) -> Option<Value> {
        let (&least, &most) = (self.numbers.first()?, self.numbers.last()?);
        // Esri's last bin ends just above the greatest whole number.
        let is_whole = self.numbers.iter().all(|it| it.fract() == 0.0);
        let end = most + f64::from(u8::from(is_whole));
        let mut counts = vec![0_u64; LISTED];
        for value in &self.numbers {
            let bin = (value - least) / (end - least) * LISTED as f64;
            counts[(bin as usize).min(LISTED - 1)] += 1;
        }
        Some(json!({"minimum": number(least), "maximum": number(end), "counts": counts}))
    }
}

/// Writes a whole number with no decimal point.
fn number(value: f64) -> Value {
    match value.fract() == 0.0 && value.abs() < 9e15 {
        true => (value as i64).into(),
        false => value.into(),
    }
}

pub fn of_text<'a>(values: impl Iterator<Item = &'a str>) -> Value {
    Tally::from_iter(values.map(Value::from)).finish()
}

pub fn of_numbers(values: Vec<f64>) -> Value {
    Tally::from_iter(values.into_iter().map(Value::from)).finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn like(old: Value, values: Value) -> Value {
        Tally::from_iter(values.as_array().unwrap().clone()).finish_like(&old)
    }

    #[test]
    fn the_old_members_are_computed_again_and_unknown_ones_go() {
        let old =
            json!({"min": 7, "avg": 0.5, "median": 7, "mostFrequentValues": [], "histogram": {}});
        let new = like(old, json!([4, null, 1, 4]));
        let frequent = json!([{"value": 4, "count": 2}, {"value": 1, "count": 1}]);
        assert_eq!((&new["min"], &new["avg"]), (&json!(1), &json!(3.0)));
        assert_eq!(
            (&new["mostFrequentValues"], new.get("median")),
            (&frequent, None)
        );
        let counts = &new["histogram"]["counts"];
        assert_eq!((&counts[0], &counts[192]), (&json!(1), &json!(2)));
    }

    #[test]
    fn dates_count_as_milliseconds_and_an_emptied_field_keeps_no_value() {
        let (old, date) = (
            json!({"min": 9, "maxTimeStr": "", "count": 9}),
            "1970-01-01T00:00:01.000Z",
        );
        let expected = json!({"min": 1000, "maxTimeStr": date, "count": 1});
        assert_eq!(like(old.clone(), json!([date])), expected);
        assert_eq!(like(old, json!([null])), json!({"count": 0}));
    }
}

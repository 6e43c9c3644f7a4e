//! These functions make the `stats` member of a field's statistics document.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::{Value, json};

/// The standard lists at most this many of a field's most frequent values.
const FREQUENT_VALUES: usize = 256;

pub fn of_text<'a>(values: impl Iterator<Item = &'a str>) -> Value {
    let mut counts = BTreeMap::<_, usize>::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    let total: usize = counts.values().sum();
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let frequent = (counts.iter().take(FREQUENT_VALUES))
        .map(|(value, count)| json!({"value": value, "count": count}));
    json!({"totalValuesCount": total, "mostFrequentValues": frequent.collect::<Value>()})
}

/// The variance is a sample's, as Esri gives it, so it is null for fewer than two numbers.
pub fn of_numbers(values: Vec<f64>) -> Value {
    let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
    let variance = values
        .iter()
        .map(|value| (value - sum / count).powi(2))
        .sum::<f64>()
        / (count - 1.0);
    json!({
        "min": values.iter().copied().reduce(f64::min),
        "max": values.iter().copied().reduce(f64::max),
        "count": values.len(),
        "sum": sum,
        "avg": sum / count,
        "stddev": variance.sqrt(),
        "variance": variance,
    })
}

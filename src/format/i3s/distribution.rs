//! This file computes the statistics of a point cloud's attribute, in bounded memory.

use std::cmp::Reverse;

use foldhash::HashMap;
use serde_json::{Map, Value, json};

/// Up to this many different values are counted one by one. Past that, near ones count as one.
const DISTINCT: usize = 1 << 16;
/// The standard lists at most this many frequent values, and bins of a histogram.
const LISTED: usize = 256;

/// A distribution sums up any number of values. Its count, range, sum and variance are exact.
#[derive(Default)]
pub struct Distribution {
    count: f64,
    sum: f64,
    /// This is the sum of the squared distances from the mean.
    squares: f64,
    range: Option<[f64; 2]>,
    /// The keys are the bits of values, less the last `dropped_bits`.
    counts: HashMap<u64, u64>,
    dropped_bits: u32,
}

impl Distribution {
    /// Values that are not finite are left out.
    pub fn of(mut values: Vec<f64>) -> Self {
        values.retain(|value| value.is_finite());
        values.sort_unstable_by(f64::total_cmp);
        let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
        let runs = values.chunk_by(|a, b| a.to_bits() == b.to_bits());
        Self {
            count,
            sum,
            squares: values
                .iter()
                .map(|value| (value - sum / count).powi(2))
                .sum(),
            range: values
                .first()
                .zip(values.last())
                .map(|(min, max)| [*min, *max]),
            counts: runs
                .map(|run| (run[0].to_bits(), run.len() as u64))
                .collect(),
            dropped_bits: 0,
        }
    }

    /// Adds what [`Self::of`] made of more values.
    pub fn add(&mut self, other: Self) {
        let Some([min, max]) = other.range else {
            return;
        };
        if self.count > 0.0 {
            let apart = other.sum / other.count - self.sum / self.count;
            self.squares += apart * apart * self.count * other.count / (self.count + other.count);
        }
        self.squares += other.squares;
        self.count += other.count;
        self.sum += other.sum;
        self.range = Some(
            self.range
                .map_or([min, max], |[a, b]| [a.min(min), b.max(max)]),
        );
        self.add_counts(other.counts, self.dropped_bits);
        while self.counts.len() > DISTINCT {
            let finer = std::mem::take(&mut self.counts);
            self.dropped_bits += 1;
            self.add_counts(finer, 1);
        }
    }

    fn add_counts(&mut self, counts: HashMap<u64, u64>, shift: u32) {
        for (bits, count) in counts {
            *self.counts.entry(bits >> shift).or_default() += count;
        }
    }

    /// Returns those members of the `old` statistics that can be computed.
    pub fn finish_like(&self, old: &Value) -> Value {
        let Some([min, max]) = self.range else {
            return json!({"count": 0});
        };
        let value_of = |bits: u64| f64::from_bits(bits << self.dropped_bits).clamp(min, max);
        let mut counts = Vec::from_iter(
            self.counts
                .iter()
                .map(|(&bits, &count)| (value_of(bits), count)),
        );
        counts.sort_by(|a, b| a.0.total_cmp(&b.0));
        counts.sort_by_key(|&(_, count)| Reverse(count));
        let is_whole = counts.iter().all(|(value, _)| value.fract() == 0.0);
        let end = max + f64::from(u8::from(is_whole));
        let bins = if is_whole {
            ((end - min) as usize).clamp(1, LISTED)
        } else {
            LISTED
        };
        let mut histogram = vec![0; bins];
        for (value, count) in &counts {
            let bin = (value - min) * bins as f64 / (end - min);
            histogram[(bin as usize).min(bins - 1)] += count;
        }
        let frequent = counts
            .iter()
            .take(LISTED)
            .map(|(value, count)| json!({"value": value, "count": count}));
        let variance = self.squares / (self.count - 1.0).max(1.0);
        let mut known = json!({
            "min": min,
            "max": max,
            "count": self.count as u64,
            "sum": self.sum,
            "avg": self.sum / self.count,
            "stddev": variance.sqrt(),
            "variance": variance,
            "histogram": {"minimum": min, "maximum": end, "counts": histogram},
            "mostFrequentValues": (self.dropped_bits == 0).then(|| Value::from_iter(frequent)),
        });
        let names = old.as_object().into_iter().flat_map(Map::keys);
        let members = names.map(|name| (name, known[name].take()));
        members.filter(|(_, value)| !value.is_null()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_add_up_to_the_whole_in_bounded_memory() {
        let mut all = Distribution::default();
        for part in 0..4 {
            let values = (0..25_600).map(|at| f64::from(25_600 * part + at) + 1e9);
            all.add(Distribution::of(values.chain([f64::NAN]).collect()));
        }
        assert!(all.counts.len() <= DISTINCT);
        let old = json!({"min": 0, "max": 0, "variance": 0, "histogram": {}, "mostFrequentValues": [], "median": 0});
        let expected = json!({
            "min": 1e9,
            "max": 1e9 + 102_399.0,
            "variance": 102_400.0 * 102_401.0 / 12.0,
            "histogram": {"minimum": 1e9, "maximum": 1e9 + 102_400.0, "counts": vec![400; 256]},
        });
        assert_eq!(all.finish_like(&old), expected);
    }
}

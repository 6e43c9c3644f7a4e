//! Whether what the daemons use stays level.

use crate::tools::Status;

/// A name, how to read it, and by how much more than a fifth it may grow.
type Gauge = (&'static str, fn(&Status) -> f64, f64);

const GAUGES: [Gauge; 3] = [
    ("MB", |status| status.megabytes, 4.0),
    ("threads", |status| status.threads, 4.0),
    ("open files", |status| status.open_files, 8.0),
];

/// Compares the last fifth of the run with the second; the caches fill in the first.
pub fn report<'a>(daemons: impl Iterator<Item = (&'a str, &'a Vec<Status>)>) {
    let mut grown = Vec::new();
    println!("The most in each fifth of the run:");
    for (daemon, samples) in daemons {
        for (name, read, slack) in GAUGES {
            let most = |fifth: &[Status]| fifth.iter().map(read).fold(0.0, f64::max);
            let fifths: Vec<f64> = samples.chunks(samples.len() / 5).map(most).collect();
            println!("  {daemon}, {name}: {fifths:.0?}");
            if fifths[4] > 1.2 * fifths[1] + slack {
                grown.push((daemon, name));
            }
        }
    }
    assert!(grown.is_empty(), "not level: {grown:?}");
}

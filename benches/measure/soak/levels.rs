//! Whether what the daemons use stays level.

use std::time::Duration;

use crate::tools::{Mount, Status};

/// A name, how to read it, and by how much more than a fifth it may grow.
type Gauge = (&'static str, fn(&Status) -> f64, f64);

const GAUGES: [Gauge; 4] = [
    ("MB", |status| status.megabytes, 4.0),
    ("heap MB", |status| status.heap_megabytes, 4.0),
    ("threads", |status| status.threads, 4.0),
    ("open files", |status| status.open_files, 8.0),
];

/// Each daemon's name, mount and samples.
pub struct Levels<'a>(Vec<(&'a str, &'a Mount, Vec<Status>)>);

impl<'a> Levels<'a> {
    pub fn new(daemons: impl Iterator<Item = (&'a str, &'a Mount)>) -> Self {
        println!("For each daemon: {}", GAUGES.map(|it| it.0).join(", "));
        Self(
            daemons
                .map(|(name, mount)| (name, mount, Vec::new()))
                .collect(),
        )
    }

    /// Takes a sample, and prints it as a line.
    pub fn sample(&mut self, elapsed: Duration) {
        print!("{:>6} s", elapsed.as_secs());
        for (daemon, mount, samples) in &mut self.0 {
            let status = mount.status();
            let [all, heap, threads, files] = GAUGES.map(|(_, read, _)| read(&status));
            print!("   {daemon} {all:5.1} {heap:5.1} {threads:2} {files:3}");
            samples.push(status);
        }
        println!();
    }

    /// Compares the last fifth of the run with the second; the caches fill in the first.
    pub fn report(&self) {
        let mut grown = Vec::new();
        println!("The most in each fifth of the run:");
        for (daemon, _, samples) in &self.0 {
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
}

//! The results as a Markdown table.

use std::fs::read_to_string;

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Seconds,
    PerSecond,
    Megabytes,
}

/// What a row's ratio is, and should be.
#[derive(Clone, Copy)]
pub enum Target {
    /// Our speed over the peer's.
    AsFast(f64),
    /// Our time or memory over the peer's.
    AtMost(f64),
    /// Our speed over the peer's, with nothing asked of it.
    None,
}

pub fn machine() {
    let value = |file, name: &str| {
        let text = read_to_string(file).unwrap();
        let line = text.lines().find(|line| line.starts_with(name));
        line.and_then(|line| Some(line.split_once(':')?.1.trim().to_owned()))
            .unwrap_or_default()
    };
    println!(
        "{} cores of {}, {} of memory, Linux {}",
        std::thread::available_parallelism().unwrap(),
        value("/proc/cpuinfo", "model name"),
        value("/proc/meminfo", "MemTotal"),
        read_to_string("/proc/sys/kernel/osrelease").unwrap(),
    );
}

pub fn heading() {
    println!("| Work | slpkfs | Beside | Ratio | Target |\n|---|---|---|---|---|");
}

pub fn row(work: &str, unit: Unit, ours: f64, (peer, theirs): (&str, f64), target: Target) {
    let speed = match unit {
        Unit::PerSecond => ours / theirs,
        _ => theirs / ours,
    };
    let verdict = |met| if met { "" } else { ", **missed**" };
    let (ratio, target) = match target {
        Target::AsFast(least) => (speed, format!("≥ {least}{}", verdict(speed >= least))),
        Target::AtMost(most) => (
            ours / theirs,
            format!("≤ {most}{}", verdict(ours / theirs <= most)),
        ),
        Target::None => (speed, "none".into()),
    };
    let show = |value: f64| match unit {
        Unit::Seconds if value < 1.0 => format!("{value:.3} s"),
        Unit::Seconds => format!("{value:.2} s"),
        Unit::PerSecond => format!("{value:.0}/s"),
        Unit::Megabytes => format!("{value:.0} MB"),
    };
    let (ours, theirs) = (show(ours), show(theirs));
    println!("| {work} | {ours} | {peer} {theirs} | {ratio:.2} | {target} |");
}

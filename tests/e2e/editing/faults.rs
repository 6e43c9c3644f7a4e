//! A short seeded run of `faults.py`. `tests/faults` is the long one.

use serde_json::Value;

use crate::support::*;

/// Runs the script, unless the test skips for want of root.
fn faults(arguments: &str) -> Option<Outcome> {
    if !rustix::process::geteuid().is_root() {
        skip("a loop device needs root");
        return None;
    }
    let mut script = python("editing/faults.py");
    Some(script.arg(SLPKFS).args(arguments.split(' ')).run())
}

#[track_caller]
fn loses_nothing(arguments: &str, setups: usize, least_faults: u64) {
    let Some(outcome) = faults(arguments) else {
        return;
    };
    assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
    assert_eq!(outcome.stdout.lines().count(), setups);
    for line in outcome.stdout.lines() {
        let counts: Value = serde_json::from_str(line).unwrap();
        assert!(counts["faults"].as_u64() >= Some(least_faults), "{line}");
    }
}

#[test]
fn kills_lose_nothing() {
    loses_nothing("kill --count 8 --setups shared inplace", 2, 8);
}

#[test]
fn power_cuts_lose_nothing() {
    loses_nothing("cut --count 6", 4, 6);
}

#[test]
fn a_disk_that_fills_loses_nothing() {
    loses_nothing("full --steps 19 --setups shared inplace", 2, 3);
}

#[test]
fn a_missing_sync_is_noticed() {
    let Some(outcome) = faults("cut --steps 5 --setups inplace --without-sync .data") else {
        return;
    };
    let is_noticed = [
        "an accepted edit is lost",
        "does not mount",
        "Input/output error",
    ];
    let is_noticed = is_noticed.iter().any(|it| outcome.stderr.contains(it));
    assert!(outcome.code != Some(0) && is_noticed, "{outcome:?}");
}

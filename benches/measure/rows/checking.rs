//! `check`, beside programs that only inflate the entries and test their checksums.

use std::process::Command;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, SMALL, output, slpkfs, timed};

pub fn beside_unzip(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    package.warm();
    let seconds = |command: &mut Command| timed(|| drop(output(command.arg(&package.path))));
    let script = r#"set -o pipefail; unzip -p "$0" '*.gz' | gzip -t"#;
    let [ours, theirs] = bench.medians(|| {
        let ours = seconds(slpkfs().arg("check"));
        [ours, seconds(Command::new("bash").args(["-c", script]))]
    });
    let (work, peer) = ("`check`, 100,000 entries", "`unzip -p \\| gzip -t`");
    row(work, Unit::Seconds, ours, (peer, theirs), Target::None);
}

//! `slpkfs check`: validates a source and prints the findings.

use std::ffi::OsString;

use serde_json::json;

use super::failure::{Failure, Outcome, print, print_json};
use super::options::OptionArguments;
use super::progress;
use crate::check;

/// The arguments of `slpkfs check`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Anything that can be mounted: a package, a folder or a URL
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    source: OsString,
    /// Print JSON, with up to 100 findings of each kind
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: OptionArguments,
}

pub fn run(arguments: Arguments) -> Outcome {
    let options = arguments.options.parse()?;
    let bar = progress::count_bar("Checking", 0);
    let (mut errors, mut warnings) = (0, 0);
    let (mut reports, mut printed) = (Vec::new(), Ok(()));
    check::check(&arguments.source, &options.source, &bar, &mut |report| {
        errors += report.errors;
        warnings += report.warnings;
        if arguments.json {
            reports.push(report);
        } else if printed.is_ok() {
            printed = bar.suspend(|| print(report));
        }
    })?;
    drop(bar);
    printed?;
    if arguments.json {
        print_json(&json!({"errors": errors, "warnings": warnings, "reports": reports}))?;
    }
    match errors {
        0 => Ok(()),
        _ => Err(Failure::new("")),
    }
}

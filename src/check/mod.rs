//! Says what is wrong with a source, why, and what to do about it.
//!
//! `i3s` and `s3m` each walk a scene and add findings to a [`Run`]. `problems` lists the kinds of
//! finding, `report` counts them, and `text` prints them.

mod i3s;
mod problems;
mod report;
mod run;
mod s3m;
mod text;

use std::ffi::OsStr;
use std::sync::Arc;

use indicatif::ProgressBar;
pub use report::Report;
use run::Run;

use crate::open::{self, Opened};
use crate::source::{Error, Result, Source};
use crate::store::{self, Settings};

/// Gives `each` a report on every layer or data set that `spec` names, as soon as it is made.
/// Damage is a finding; this fails only if the source cannot be had at all.
pub fn check(
    spec: &OsStr,
    settings: &Settings,
    progress: &ProgressBar,
    each: &mut dyn FnMut(Report),
) -> Result<()> {
    match open::source(spec, settings) {
        Ok(opened) => check_opened(opened, progress, each),
        // A URL may hold a token, which must not come to be in a report.
        Err(damage @ Error::Damaged(_)) if !store::is_url(spec) => {
            let path = std::fs::canonicalize(spec).unwrap_or_else(|_| spec.into());
            each(report(&path.to_string_lossy(), progress, |_| Err(damage)));
        }
        Err(other) => return Err(other),
    }
    Ok(())
}

/// Does as [`check`] does, for a source that is open.
pub fn check_opened(opened: Opened, progress: &ProgressBar, each: &mut dyn FnMut(Report)) {
    match opened {
        Opened::I3s(set) => {
            for source in set.layers.iter().map(|layer| &layer.source) {
                let label = &source.origin().label;
                each(report(label, progress, |run| i3s::check(source, run)));
            }
        }
        Opened::S3m(data_set) => {
            let label = &data_set.label;
            each(report(label, progress, |run| s3m::check(&data_set, run)));
        }
        Opened::Catalog(catalog) => match catalog.members() {
            Ok(members) if members.is_empty() => {
                let cause = Error::damaged(&catalog.label, "the folder is empty");
                each(report(&catalog.label, progress, |_| Err(cause)));
            }
            Ok(members) => {
                for (name, member) in members.iter() {
                    match catalog.open_member(name, member) {
                        Ok(opened) => check_opened(opened, progress, each),
                        Err(cause) => each(report(&member.label, progress, |_| Err(cause))),
                    }
                }
            }
            Err(cause) => each(report(&catalog.label, progress, |_| Err(cause))),
        },
    }
}

/// Checks the entries of a layer that were added, changed or removed, and the nodes that they
/// belong to. Warnings about other entries are left out, as the edits did not cause them.
pub fn check_edits(edited: &Arc<dyn Source>, touched: &[String]) -> Report {
    let label = &edited.origin().label;
    report(label, &ProgressBar::hidden(), |run| {
        i3s::check_edits(edited, touched, &run.warning_only_of(touched))
    })
}

/// What was found before the checks were cut short stays in the report.
fn report(label: &str, progress: &ProgressBar, checks: impl FnOnce(&Run) -> Result<()>) -> Report {
    let run = Run::new(progress);
    if let Err(cause) = checks(&run) {
        run.add(&problems::UNREADABLE_SOURCE, label, cause);
    }
    run.finish(label)
}

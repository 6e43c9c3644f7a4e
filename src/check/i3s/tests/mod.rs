//! Each test plants one fault in a sound sample, and expects just the findings that it causes.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::sync::Arc;

use indicatif::ProgressBar;
use serde_json::{Value, json};

use crate::check::report::Report;
use crate::check::run::Run;
use crate::demo::Sample;
use crate::format::zip::writer::Writer;
use crate::format::{gzip, keys};
use crate::source::Source;
use crate::testing::open_zip;

mod bounds;
mod buffers;
mod edits;
mod entries;
mod nodes;
mod zips;

const LAYER: &str = "3dSceneLayer.json.gz";
const PAGE: &str = "nodepages/0.json.gz";

/// The stored bytes of a package's entries.
struct Plot(BTreeMap<String, Vec<u8>>);

impl Plot {
    fn of(sample: Sample) -> Self {
        let entries = sample.entries().into_iter();
        entries.fold(Self(BTreeMap::new()), |plot, (name, plain)| {
            plot.put(&name, plain)
        })
    }

    /// Gzips the content if the name says so.
    fn put(self, name: &str, plain: impl AsRef<[u8]>) -> Self {
        match keys::strip_gz(name) {
            Some(_) => self.store(name, gzip::compress(plain.as_ref())),
            None => self.store(name, plain.as_ref()),
        }
    }

    fn store(mut self, name: &str, stored: impl Into<Vec<u8>>) -> Self {
        self.0.insert(name.to_owned(), stored.into());
        self
    }

    #[track_caller]
    fn without(mut self, prefix: &str) -> Self {
        let before = self.0.len();
        self.0.retain(|name, _| !name.starts_with(prefix));
        assert!(self.0.len() < before, "the sample has no {prefix}");
        self
    }

    fn plain(&self, name: &str) -> Vec<u8> {
        let (stored, mut plain) = (&self.0[name], Vec::new());
        gzip::inflate(&mut &stored[..], &mut plain).map_or_else(|_| stored.clone(), |_| plain)
    }

    fn edit(self, name: &str, change: impl FnOnce(&mut Vec<u8>)) -> Self {
        let mut plain = self.plain(name);
        change(&mut plain);
        self.put(name, plain)
    }

    /// Sets the member at a JSON pointer.
    fn set(self, name: &str, pointer: &str, value: Value) -> Self {
        let mut document: Value = serde_json::from_slice(&self.plain(name)).unwrap();
        let (parent, member) = keys::split(pointer);
        document.pointer_mut(parent).unwrap()[member] = value;
        self.put(name, document.to_string())
    }

    /// Writes a clean zip with a hash index.
    fn zip(&self) -> Vec<u8> {
        let mut writer = Writer::new(Vec::new());
        for (name, stored) in &self.0 {
            writer.add(name, crc32fast::hash(stored), stored).unwrap();
        }
        writer.finish().unwrap()
    }

    #[track_caller]
    fn finds(&self, expected: &[(&str, &str)]) -> Report {
        finds(self.zip(), expected)
    }
}

/// Each of `expected` is a kind, and the start of `path: cause` in its first finding.
#[track_caller]
fn finds(zip: Vec<u8>, expected: &[(&str, &str)]) -> Report {
    let source: Arc<dyn Source> = Arc::new(open_zip(zip).unwrap());
    let run = Run::new(&ProgressBar::hidden());
    super::check(&source, &run).unwrap();
    holds_just(run.finish("test.slpk"), expected)
}

#[track_caller]
fn holds_just(report: Report, expected: &[(&str, &str)]) -> Report {
    assert_eq!(report.findings.len(), expected.len(), "\n{report}");
    for (group, (kind, start)) in report.findings.iter().zip(expected) {
        let first = &group.examples[0];
        let line = format!("{}: {}", first.path, first.cause);
        assert!(
            group.problem.kind == *kind && line.starts_with(start),
            "\n{report}"
        );
    }
    report
}

#[test]
fn every_sample_is_sound_and_read_whole() {
    use clap::ValueEnum;
    for sample in Sample::value_variants()
        .iter()
        .filter(|sample| **sample != Sample::Town)
    {
        let plot = Plot::of(*sample);
        assert_eq!(plot.finds(&[]).entries, plot.0.len() as u64, "{sample:?}");
    }
}

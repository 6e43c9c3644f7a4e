//! Writes and opens a package in memory, for the targets that need one.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use crate::format::zip::writer::Writer;
use crate::open;
use crate::source::package::Package;
use crate::source::{self, Origin};

pub fn open(zip: Vec<u8>) -> source::Result<Package> {
    let origin = Origin::local("fuzz.slpk", UNIX_EPOCH, true);
    Package::open(Arc::new(zip), origin, open::root_rule)
}

const SEPARATOR: &[u8] = b"\n==> ";

/// Reads an input as entries between separators, each with its name on its first line, so that no
/// checksum stands in a mutation's way.
pub fn split(input: &[u8]) -> Vec<(&str, &[u8])> {
    let mut bounds = Vec::from_iter(memchr::memmem::find_iter(input, SEPARATOR));
    bounds.push(input.len());
    let entries = bounds.windows(2).filter_map(|bounds| {
        let entry = &input[bounds[0] + SEPARATOR.len()..bounds[1]];
        let end = memchr::memchr(b'\n', entry).filter(|end| *end < 200)?;
        Some((str::from_utf8(&entry[..end]).ok()?, &entry[end + 1..]))
    });
    entries.collect()
}

/// Returns one entry as [`split`] reads it.
pub fn separated(name: &str, content: &[u8]) -> Vec<u8> {
    [SEPARATOR, name.as_bytes(), b"\n", content].concat()
}

pub fn write<'a>(entries: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new());
    for (name, stored) in entries {
        writer.add(name, crc32fast::hash(stored), stored).unwrap();
    }
    writer.finish().unwrap()
}

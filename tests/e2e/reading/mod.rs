//! Reading local packages and folders through real mounts.

mod archives;
mod content;
mod daemon;
mod faults;
mod kernel_caches;
mod keyed;
mod layouts;
mod metadata;

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::*;

/// The bytes of every file under a folder, by relative path. Links are not followed.
fn snapshot(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
            let (path, kind) = (entry.path(), entry.file_type().unwrap());
            if kind.is_dir() {
                folders.push(path);
            } else if kind.is_file() {
                let bytes = fs::read(&path).unwrap_or_else(|e| panic!("{path:?}: {e}"));
                assert_eq!(
                    entry.metadata().unwrap().len(),
                    bytes.len() as u64,
                    "{path:?}"
                );
                files.insert(path.strip_prefix(root).unwrap().to_owned(), bytes);
            }
        }
    }
    files
}

/// The paths that are in only one of two snapshots, or differ.
fn differences(a: &BTreeMap<PathBuf, Vec<u8>>, b: &BTreeMap<PathBuf, Vec<u8>>) -> Vec<PathBuf> {
    let paths = a
        .keys()
        .chain(b.keys().filter(|path| !a.contains_key(*path)));
    paths
        .filter(|path| a.get(*path) != b.get(*path))
        .cloned()
        .collect()
}

/// In the order of the listing.
fn listing_of(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

/// The `objects` sample with more entries; `extend.py` lists the values of `how`.
fn sample_with(scratch: &Scratch, how: &str, entries: &[(&str, &[u8])]) -> PathBuf {
    let package = scratch.sample("objects");
    let mut command = python("reading/extend.py");
    command.arg(&package).arg(how);
    for (number, (name, bytes)) in entries.iter().enumerate() {
        command
            .arg(name)
            .arg(scratch.write(format!("entry-{number}"), bytes));
    }
    command.succeeds();
    package
}

fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

/// Compressible bytes in which no stretch repeats, so that a read from a wrong offset shows.
fn numbered_bytes(size: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(size + 256);
    while bytes.len() < size {
        let start = bytes.len();
        bytes.extend_from_slice(&[b'.'; 256]);
        bytes[start..start + 8].copy_from_slice(&(start as u64).to_le_bytes());
    }
    bytes.truncate(size);
    bytes
}

//! What the unit tests of several layers share.

use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use proptest::test_runner::{Config, RngSeed};

use crate::open;
use crate::source::package::Package;
use crate::source::{self, Form, Origin, Source};

/// The same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x1357),
        failure_persistence: None,
        ..Config::default()
    }
}

/// A zip by a writer that is not ours. Of entries with one name, the last counts.
pub fn zip_of(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (at, (name, content)) in entries.iter().enumerate() {
        if entries[at + 1..].iter().all(|(later, _)| later != name) {
            writer.start_file(*name, options).unwrap();
            writer.write_all(content).unwrap();
        }
    }
    writer.finish().unwrap().into_inner()
}

pub fn open_zip(zip: Vec<u8>) -> source::Result<Package> {
    let mtime = UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    let origin = Origin::local("test.slpk", mtime, true);
    Package::open(Arc::new(zip), origin, open::root_rule)
}

pub fn package_of(entries: &[(&str, &[u8])]) -> Package {
    open_zip(zip_of(entries)).unwrap()
}

/// Every file's stored bytes by its name.
pub fn contents(source: &dyn Source) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    let mut keep = |name: &str, _| {
        files.insert(
            name.to_owned(),
            source
                .read(name, Form::Stored)?
                .bytes
                .to_vec(name, u64::MAX)?,
        );
        Ok(())
    };
    source.walk(&mut keep).unwrap();
    files
}

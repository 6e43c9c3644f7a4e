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

pub fn write<'a>(entries: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new());
    for (name, stored) in entries {
        writer.add(name, crc32fast::hash(stored), stored).unwrap();
    }
    writer.finish().unwrap()
}

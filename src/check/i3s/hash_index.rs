//! Checks the hash index against the zip directory.

use crate::check::problems::{DAMAGED_ENTRY, MISPLACED_INDEX, STALE_INDEX};
use crate::check::run::Run;
use crate::format::keys::HASH_INDEX;
use crate::format::zip::directory;
use crate::format::zip::hash_index::{RECORD_BYTES, Record};
use crate::source::package::Package;
use crate::source::{Error, Result};

/// A package need not have an index, but one that it has must be right.
pub fn check(package: &Package, run: &Run) -> Result<()> {
    let (mut index, mut entries, mut after) = (None, 0, 0);
    let mut last_offset = 0;
    package.scan_records(|record| {
        if record.name == HASH_INDEX.as_bytes() {
            (index, after) = (Some(nameless(record)), 0);
        } else {
            (entries, after) = (entries + 1, after + 1);
            last_offset = last_offset.max(record.header_offset);
        }
    })?;
    let Some(index) = index else { return Ok(()) };
    if after > 0 {
        let cause = format_args!("the zip directory lists {after} more after it");
        run.add(&MISPLACED_INDEX, HASH_INDEX, cause);
    } else if last_offset > index.header_offset {
        run.add(&MISPLACED_INDEX, HASH_INDEX, "other entries lie after it");
    }

    // The index of a package that has lost half its entries is still read, to say so exactly.
    let record_bytes = RECORD_BYTES as u64;
    if index.size % record_bytes != 0 || index.size / record_bytes > 2 * entries {
        let cause = format_args!(
            "has {} bytes, where {entries} entries need {}",
            index.size,
            entries * record_bytes
        );
        run.add(&STALE_INDEX, HASH_INDEX, cause);
        return Ok(());
    }
    match read(package, &index) {
        Ok(records) => compare(package, records, run),
        Err(damage @ Error::Damaged(_)) => {
            run.add(&DAMAGED_ENTRY, HASH_INDEX, damage);
            Ok(())
        }
        Err(other) => Err(other),
    }
}

fn nameless(record: directory::Record<'_>) -> directory::Record<'static> {
    directory::Record {
        name: b"",
        unicode_name: None,
        ..record
    }
}

fn read(package: &Package, index: &directory::Record<'_>) -> Result<Vec<Record>> {
    let bytes = (package.read_record(HASH_INDEX, index)?).to_vec(HASH_INDEX, u64::MAX)?;
    Ok(bytes.as_chunks().0.iter().map(Record::parse).collect())
}

fn compare(package: &Package, mut records: Vec<Record>, run: &Run) -> Result<()> {
    let sorted = records.is_sorted_by_key(|record| record.digest);
    records.sort_unstable();
    let (mut files, mut found, mut lost) = (0u64, 0, 0u64);
    let mut first_lost = None;
    package.scan_records(|entry| {
        if entry.name == HASH_INDEX.as_bytes() {
            return;
        }
        let is_file = !entry.name.ends_with(b"/");
        files += u64::from(is_file);
        let record = |name: &[u8]| Record::new(name, entry.header_offset);
        let has = |name: &[u8]| records.binary_search(&record(name)).is_ok();
        // Esri hashes the name as it is, and the standard says to hash it in lower case.
        if has(entry.name) || has(&entry.name.to_ascii_lowercase()) {
            found += 1;
        } else if is_file {
            lost += 1;
            first_lost.get_or_insert_with(|| String::from_utf8_lossy(entry.name).into_owned());
        }
    })?;
    let cause = match (first_lost, records.len().saturating_sub(found)) {
        (Some(first), _) => format!("does not lead to {lost} of {files} entries, such as {first}"),
        (None, surplus @ 1..) => format!("{surplus} of its records lead to no entry"),
        _ if !sorted => "its records are out of order".to_owned(),
        _ => return Ok(()),
    };
    run.add(&STALE_INDEX, HASH_INDEX, cause);
    Ok(())
}

//! Checks what only the zip directory shows.

use foldhash::HashSet;

use super::hash_index;
use crate::check::problems::{
    BACKSLASH, COMPRESSED_ENTRY, DATA_DESCRIPTOR, DUPLICATE_ENTRY, MISPLACED_LAYER, NEEDLESS_ENTRY,
    UNSAFE_NAME,
};
use crate::check::run::Run;
use crate::format::keys;
use crate::format::zip::{Method, names};
use crate::source::Result;
use crate::source::package::Package;
use crate::store::decode::Key;

/// Returns the number of files that are left to read.
pub fn check(package: &Package, run: &Run) -> Result<u64> {
    let mut seen = HashSet::default();
    let mut top_layer: Option<String> = None;
    let mut files = 0;
    package.scan_records(|record| {
        let name = package.decode_name(&record);
        let parts = || name.split(['/', '\\']);
        if name.contains('\\') {
            run.add(&BACKSLASH, &name, "has \\ for /");
        }
        if name.starts_with(['/', '\\']) || parts().any(|part| part == "..") {
            run.add(&UNSAFE_NAME, &name, "starts with / or has .. in it");
        }
        if name.ends_with(['/', '\\']) {
            return run.add(&NEEDLESS_ENTRY, &name, "a folder");
        }
        if record.method != Method::STORE {
            let cause = format_args!("compressed with {}", record.method);
            run.add(&COMPRESSED_ENTRY, &name, cause);
        }
        if record.has_descriptor {
            run.add(&DATA_DESCRIPTOR, &name, "has a data descriptor");
        }
        if parts().any(names::is_litter) {
            return run.add(&NEEDLESS_ENTRY, &name, "left by a file manager");
        }
        if !seen.insert(Key::of(record.name)) {
            return run.add(&DUPLICATE_ENTRY, &name, "an earlier entry has this name");
        }
        let leaf = parts().next_back().unwrap_or_default();
        files += u64::from(!names::is_container_entry(leaf));
        if keys::stem(leaf).eq_ignore_ascii_case(keys::LAYER_DOCUMENT)
            && top_layer.as_ref().is_none_or(|top| name.len() < top.len())
        {
            top_layer = Some(name.to_string());
        }
    })?;
    drop(seen);
    if let Some(name) = top_layer
        && let Some((folder, _)) = name.rsplit_once(['/', '\\'])
    {
        let cause = format_args!("the folder \"{folder}\" was zipped instead of its content");
        run.add(&MISPLACED_LAYER, &name, cause);
    }
    hash_index::check(package, run)?;
    Ok(files)
}

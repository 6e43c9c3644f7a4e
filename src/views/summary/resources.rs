//! Counts a source's entries by kind.

use std::collections::BTreeMap;

use serde::Serialize;

/// The tally of each kind of entry that there is.
pub type Resources = BTreeMap<&'static str, Tally>;

/// The number and the stored size of the entries of one kind.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Tally {
    pub count: u64,
    pub stored_bytes: u64,
}

pub fn count(resources: &mut Resources, kind: &'static str, stored_bytes: u64) {
    let tally = resources.entry(kind).or_default();
    tally.count += 1;
    tally.stored_bytes = tally.stored_bytes.saturating_add(stored_bytes);
}

//! The earlier listings of a directory that changes.
//!
//! The kernel does not report that a directory is opened or closed, which saves two requests for
//! each. So a reader's offset names the listing that it began with, and this gives that back.

use std::ops::Range;
use std::sync::Arc;

use crate::format::natural;
use crate::limits;
use crate::store::cache::{self, Key};
use crate::tree::Listed;

/// The listings of one directory, numbered from 1.
pub struct ListingHistory {
    key: Key,
    latest: u32,
    /// Each name comes with the numbers of the listings that have it. They are in natural order.
    names: Vec<(Listed, Range<u32>)>,
}

impl Default for ListingHistory {
    fn default() -> Self {
        Self {
            key: Key::unique(),
            latest: 0,
            names: Vec::new(),
        }
    }
}

impl ListingHistory {
    /// Returns the number of a sorted listing, which is new only if the directory has changed.
    pub fn record(&mut self, listing: &[Listed]) -> u32 {
        if self.latest > 0 && self.names_in(self.latest).eq(listing) {
            return self.latest;
        }
        self.latest += 1;
        let mut new = foldhash::HashSet::from_iter(listing);
        for (listed, numbers) in &mut self.names {
            if numbers.contains(&self.latest) && !new.remove(listed) {
                numbers.end = self.latest;
            }
        }
        let oldest = self.latest.saturating_sub(limits::LATER_LISTINGS);
        self.names.retain(|(_, numbers)| numbers.end > oldest);
        let added = listing.iter().filter(|it| new.contains(it));
        (self.names).extend(added.map(|it| (it.clone(), self.latest..u32::MAX)));
        (self.names).sort_by(|a, b| natural::compare(&a.0.name, &b.0.name));
        self.latest
    }

    /// Returns `None` for a listing that is too old, or that never was.
    pub fn get(&self, number: u32) -> Option<Arc<[Listed]>> {
        self.latest
            .checked_sub(number)
            .filter(|age| *age <= limits::LATER_LISTINGS)?;
        let make = || Ok(self.names_in(number).cloned().collect());
        cache::get_or_make(self.key.part(number.into()), make).ok()
    }

    fn names_in(&self, number: u32) -> impl Iterator<Item = &Listed> {
        let names = self.names.iter();
        names.filter_map(move |(listed, numbers)| numbers.contains(&number).then_some(listed))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::tree::FileKind;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn every_listing_comes_back_as_it_was(states in vec(btree_set(0..12u8, 0..12), 1..20)) {
            let mut history = ListingHistory::default();
            let file = |name: &u8| Listed::new(name.to_string(), FileKind::File);
            let listings = Vec::from_iter(states.iter().map(|it| Vec::from_iter(it.iter().map(file))));
            let numbers = Vec::from_iter(listings.iter().map(|it| history.record(it)));
            for (number, listing) in numbers.iter().zip(&listings) {
                prop_assert_eq!(&history.get(*number).unwrap()[..], &listing[..]);
            }
            prop_assert!(history.get(history.latest + 1).is_none());
        }
    }
}
